"""Using a phased VCF: `stats`, `compare`, `haplotag`, `split` and `consensus`."""
