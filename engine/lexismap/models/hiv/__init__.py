"""District HIV estimates: the simplified Naomi model."""
