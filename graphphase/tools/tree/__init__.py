"""Trees of the haplotypes of phased blocks."""
