"""Hi-C and Pore-C contacts, and the walks of long reads."""
