"""Bayesian disease mapping by age, period and cohort: tables in, labelled tables out."""

from lexismap.errors import FitError, InputError
from lexismap.models.classical import TrendFit
from lexismap.models.disease.comparing import compare
from lexismap.models.disease.fitting import fit
from lexismap.models.disease.model import Model
from lexismap.models.disease.projection import Projection, project
from lexismap.models.disease.result import DiseaseFit
from lexismap.models.disease.trends import trends
from lexismap.version import __version__

__all__ = [
    "DiseaseFit",
    "FitError",
    "InputError",
    "Model",
    "Projection",
    "TrendFit",
    "__version__",
    "compare",
    "fit",
    "project",
    "trends",
]
