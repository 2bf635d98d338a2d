"""The contacts solver. `solver` gives the model and the outline."""
