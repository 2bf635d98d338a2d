"""What follows a phasing. No tool imports another."""
