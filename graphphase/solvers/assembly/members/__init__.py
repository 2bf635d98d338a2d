"""The family solver for the reads of a pedigree's members."""
