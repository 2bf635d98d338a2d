"""Where relatives' reads differ from one haplotype of a child, and who carries which allele there."""
