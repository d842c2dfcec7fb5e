"""What every stage shares: the user's choices, the findings so far, the vocabulary and the canonical form."""
