"""`graphphase progeny`: variants phased with progeny."""
