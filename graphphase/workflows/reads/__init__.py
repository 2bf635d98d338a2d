"""`graphphase reads`: variants phased with aligned reads."""
