"""Which allele each aligned read has at each variant, and how surely."""
