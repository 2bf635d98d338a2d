"""The joint solver. `solver` gives the outline."""
