"""Latent Gaussian terms, their hyperpriors, and how they enter the linear predictor."""
