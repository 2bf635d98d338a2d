"""`graphphase family`: a child, assembled with the reads of its family."""
