"""Maps and neighbour lists: reading them, and matching their areas to those of a table."""
