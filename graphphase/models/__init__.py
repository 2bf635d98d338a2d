"""Mathematics with no file format or kind of graph in it."""
