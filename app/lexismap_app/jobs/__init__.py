"""Work done in other processes, so that pages stay responsive and Cancel really stops it."""
