"""The graphs over variants: of reads, and of markers in progeny."""
