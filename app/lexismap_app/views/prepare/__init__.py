"""The page on which files are read and checked, and data are filtered and regrouped."""
