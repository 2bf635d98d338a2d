"""Long, accurate sequences against each other."""
