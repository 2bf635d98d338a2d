"""The default solver of read graphs. `solver` gives the model."""
