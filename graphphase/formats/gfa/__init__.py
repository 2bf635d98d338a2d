"""Assembly graphs."""
