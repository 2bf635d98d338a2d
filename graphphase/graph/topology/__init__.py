"""What an assembly graph's links say."""
