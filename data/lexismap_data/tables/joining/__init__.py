"""From the long rows of several files to one table with its denominators."""
