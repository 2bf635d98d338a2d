"""Finding and cutting out parts of a graph. These work on bare columns, and lie below the classes of graphs."""
