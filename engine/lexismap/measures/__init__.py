"""What officials read from a fit: relative risks, exceedance probabilities and raw figures."""
