"""The likelihoods on offer, by the name that a model file gives them."""

from lexismap.likelihoods.family import Family
from lexismap.likelihoods.gaussian import Gaussian
from lexismap.likelihoods.proportions import BetaBinomial, Binomial
from lexismap.likelihoods.rates import NegativeBinomial, Poisson

_OFFERED: tuple[type[Family], ...] = (Poisson, NegativeBinomial, Binomial, BetaBinomial, Gaussian)
FAMILIES = {family.name: family for family in _OFFERED}
