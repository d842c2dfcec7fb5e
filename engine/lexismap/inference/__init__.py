"""Posterior inference for any latent field and likelihood. Nothing here knows which model it fits."""
