"""Bayesian disease mapping by age, period and cohort: tables in, labelled tables out."""

from lexismap.errors import FitError, InputError
from lexismap.models.disease.fitting import fit
from lexismap.models.disease.model import Model
from lexismap.models.disease.result import DiseaseFit
from lexismap.version import __version__

__all__ = ["DiseaseFit", "FitError", "InputError", "Model", "__version__", "fit"]
