"""Fuzz targets for the parsers. `python -m fuzz --help` tells how to run them."""
