"""The keys of the model file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Self

from lexismap.errors import InputError, listing, nearest, raise_together
from lexismap.measures.raw import Reference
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
class Model:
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
        problems = []
        for key, choices in CHOICES.items():
            value = getattr(self, key)
            if (value is None and key in ("spatial", "interaction")) or _among(value, choices):
                continue
            spelled = [str(choice).lower() if isinstance(choice, bool) else choice for choice in choices]
            quoted = " Write it without quotes." if isinstance(value, str) and not isinstance(choices[0], str) else ""
            problems.append(f"The model's '{key}' cannot be {value!r}. {nearest(value, spelled)}{quoted}")
        for key in ("terms", "strata", "covariates"):
            problems += self._tidy_names(key)
        raise_together(problems)
        if both := set(self.strata or ()) & set(self.covariates):
            raise InputError(f"The model has {listing(sorted(both))} as both a stratum and a covariate. Choose one.")
        object.__setattr__(self, "prior", check_overrides(self.prior))

    def _tidy_names(self, key: str) -> list[str]:
        value = getattr(self, key)
        if value is None and key != "covariates":
            return []
        names = [value] if isinstance(value, str) else value
        if not isinstance(names, Sequence) or not all(isinstance(name, str) for name in names):
            return [f"The model's '{key}' must be a list of names in quotes, not {value!r}."]
        kept = [term for term in TERMS if term in names] if key == "terms" else dict.fromkeys(names)
        object.__setattr__(self, key, tuple(kept))
        return [
            f"The model's '{key}' cannot hold '{name}'. {nearest(name, TERMS)}" for name in names if name not in kept
        ]

    @classmethod
    def from_dict(cls, keys: Mapping[str, Any]) -> Self:
        """From the contents of a model file."""
        known = [each.name for each in fields(cls)]
        raise_together([f"The model has no key '{key}'. {nearest(key, known)}" for key in keys if key not in known])
        return cls(**keys)

    def to_dict(self) -> dict[str, Any]:
        """As a model file would hold it."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        kept = {key: value for key, value in values.items() if value is not None and value != {}}
        return {key: list(value) if isinstance(value, tuple) else value for key, value in kept.items()}


def _among(value: Any, choices: tuple[Any, ...]) -> bool:
    """In Python, True == 1; in a model file it is not."""
    return isinstance(value, bool) == isinstance(choices[0], bool) and value in choices
