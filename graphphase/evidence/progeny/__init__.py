"""A family's allele depths, as a marker graph."""
