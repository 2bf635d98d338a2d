"""One function per command: paths in, files out."""
