"""Age-period-cohort analyses without priors: the NCI method, and factor, spline and penalised-spline fits."""

from lexismap.models.classical.fitting import METHODS, fit_classical
from lexismap.models.classical.regrouping import EqualIntervals, equal_intervals
from lexismap.models.classical.result import TrendFit
from lexismap.models.classical.table import AgePeriodTable

__all__ = ["METHODS", "AgePeriodTable", "EqualIntervals", "TrendFit", "equal_intervals", "fit_classical"]
