"""The canonical table of cases and the areas it refers to, checked and put in order."""
