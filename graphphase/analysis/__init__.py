"""What follows a phasing."""
