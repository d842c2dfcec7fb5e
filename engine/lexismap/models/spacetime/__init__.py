"""Effects of age, period, cohort, season, areas and strata, and their interactions, on any set of cells."""
