"""Log densities of the observations, with their derivatives in the linear predictor."""
