"""The keys of the model file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from lexismap.errors import InputError, listing, raise_together
from lexismap.measures.raw import Reference
from lexismap.models.keys import Keys
from lexismap.models.priors import check_overrides
from lexismap.tables.outcomes import Scale

TERMS = ("age", "period", "cohort")
_INTERACTIONS = ("none", "I", "II", "III", "IV")
SCALES: dict[str, Scale] = {
    "poisson": "rate",
    "negative-binomial": "rate",
    "binomial": "proportion",
    "beta-binomial": "proportion",
    "gaussian": "mean",
}
CHOICES: dict[str, tuple[Any, ...]] = {
    "likelihood": tuple(SCALES),
    "spatial": ("none", "iid", "icar", "bym", "bym2", "leroux"),
    "interaction": _INTERACTIONS,
    "walk": (1, 2),
    "period_shape": ("smooth", "linear"),
    "period_noise": (False, True),
    "area_trends": ("auto", "none", "iid", "icar", "leroux"),
    "age_interaction": _INTERACTIONS,
    "reference": ("period", "study"),
    "priors": ("pc", "flat", "gamma"),
}


@dataclass(frozen=True, kw_only=True)
class Model(Keys):
    """A disease-mapping model. A key left as None takes the richest choice that the data support."""

    likelihood: str = "poisson"
    terms: Sequence[str] | None = None
    spatial: str | None = None
    interaction: str | None = None
    walk: int = 2
    period_shape: str = "smooth"
    period_noise: bool = False
    area_trends: str = "auto"
    age_interaction: str = "none"
    strata: Sequence[str] | None = None
    covariates: Sequence[str] = ()
    reference: Reference = "period"
    priors: str = "pc"
    prior: Mapping[str, Mapping[str, Any]] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        problems = self._check_choices(CHOICES, optional=("spatial", "interaction"))
        problems += self._tidy_names("terms", TERMS, optional=True)
        problems += self._tidy_names("strata", optional=True) + self._tidy_names("covariates")
        raise_together(problems)
        if both := set(self.strata or ()) & set(self.covariates):
            raise InputError(f"The model has {listing(sorted(both))} as both a stratum and a covariate. Choose one.")
        object.__setattr__(self, "prior", check_overrides(self.prior))
