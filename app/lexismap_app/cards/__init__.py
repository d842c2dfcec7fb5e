"""Cards that the pages of several model families share."""
