"""The files of the model families that do not take a table of cases."""
