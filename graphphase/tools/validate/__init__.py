"""Checking an assembly without a truth."""
