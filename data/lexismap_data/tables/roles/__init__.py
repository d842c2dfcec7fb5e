"""From a table with a header to one whose columns, and whose file, have roles."""
