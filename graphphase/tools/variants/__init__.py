"""Phased variants from haplotigs."""
