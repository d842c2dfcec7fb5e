"""From a table with roles to long rows of canonical labels and numbers."""
