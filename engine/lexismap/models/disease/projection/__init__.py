"""Projections of a disease map: damped and back-tested, undamped, or by Nordpred."""
