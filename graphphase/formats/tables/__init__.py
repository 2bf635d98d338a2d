"""Tables, which all go through one reader."""
