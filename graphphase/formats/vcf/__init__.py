"""VCF and BCF, and the fragment files that refer to them."""
