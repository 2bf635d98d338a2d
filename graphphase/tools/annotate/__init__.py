"""What a family's transmissions confirm in an assembly."""
