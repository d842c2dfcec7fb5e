"""From a grid to a table with one header."""
