"""Figures as plain descriptions, and how they are laid out and printed. No Panel."""
