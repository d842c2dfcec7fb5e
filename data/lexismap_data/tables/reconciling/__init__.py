"""Testing the finished table against itself, whatever its source."""
