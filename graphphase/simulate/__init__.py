"""Simulated genomes, crosses and reads, with their truth."""
