"""Systolic and diastolic blood pressure together, across countries and years."""
