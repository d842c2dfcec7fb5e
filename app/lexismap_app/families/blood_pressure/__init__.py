"""Systolic and diastolic blood pressure."""
