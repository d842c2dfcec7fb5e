"""Under-five mortality from birth histories."""
