"""The command line: one small module per command, which translates arguments and nothing else."""
