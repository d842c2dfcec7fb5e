"""Disease mapping with age, period and cohort."""
