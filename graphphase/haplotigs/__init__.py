"""From labelled nodes to paths, scaffolds and sequence."""
