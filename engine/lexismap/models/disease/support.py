"""Which choices a table can support, and the model that is fitted when some cannot be."""

from dataclasses import dataclass, replace
from typing import Any, Self

from lexismap.models.disease.model import TERMS, Model
from lexismap.tables.cases import CaseTable

_NEEDS_NEIGHBOURS = {"icar": "iid", "bym": "iid", "bym2": "iid", "leroux": "iid", "III": "I", "IV": "II"}
_AXES = {
    "spatial": ("areas",),
    "interaction": ("areas", "periods"),
    "area_trends": ("areas", "periods"),
    "age_interaction": ("areas", "age groups"),
    "period_noise": ("periods",),
    "age": ("age groups",),
    "period": ("periods",),
    "cohort": ("age groups", "periods"),
}


@dataclass(frozen=True)
class Support:
    areas: int
    ages: int
    periods: int
    has_neighbours: bool

    @classmethod
    def from_table(cls, table: CaseTable) -> Self:
        graph = table.territory.graph
        return cls(len(graph), len(table.ages or ()), len(table.periods or ()), bool(graph.components))

    def obstacle(self, key: str, value: Any = True) -> str | None:
        """What the data lack for this value of a model key or, with the key 'age', 'period' or 'cohort', that term."""
        if value in ("none", "auto", False):
            return None
        levels = {"areas": self.areas, "age groups": self.ages, "periods": self.periods}
        for axis in _AXES.get(key, ()):
            if levels[axis] < 2:
                return f"needs two or more {axis}"
        if value in _NEEDS_NEIGHBOURS and not self.has_neighbours:
            return "needs a map on which areas have neighbours"
        return None


def resolve(model: Model, table: CaseTable) -> tuple[Model, list[str]]:
    """The model with every key settled, and a warning for each choice that had to give way."""
    resolved, warnings = resolve_for(model, Support.from_table(table))
    return replace(resolved, strata=table.strata), warnings


def resolve_for(model: Model, support: Support) -> tuple[Model, list[str]]:
    warnings = []

    def settled(key: str, default: str) -> Any:
        asked = getattr(model, key)
        wanted = default if asked in (None, "auto") else asked
        obstacle = support.obstacle(key, wanted)
        if obstacle is None:
            return wanted
        simpler = _NEEDS_NEIGHBOURS.get(wanted, wanted)
        value = simpler if support.obstacle(key, simpler) is None else False if wanted is True else "none"
        if asked == wanted or (key == "spatial" and value == "iid"):
            outcome = "was left out" if value in ("none", False) else f"was replaced by '{value}'"
            warnings.append(f"The model's {key}{'' if wanted is True else f' {wanted!r}'} {obstacle}, and {outcome}.")
        return value

    terms = [term for term in (TERMS if model.terms is None else model.terms) if not support.obstacle(term)]
    warnings += [
        f"The {term} term {support.obstacle(term)}, and was left out."
        for term in model.terms or ()
        if term not in terms
    ]
    spatial, interaction = settled("spatial", "bym2"), settled("interaction", "IV")
    walks = model.walk == 2 and interaction in ("II", "IV")
    trends = settled("area_trends", {"II": "iid", "IV": "icar"}[interaction] if walks else "none")
    if walks and support.periods == 2:
        # Two periods leave a second-order walk nothing but its straight line, which the area trends supply.
        if model.interaction is not None:
            rest = "" if trends == "none" else "; the area trends carry each area's change"
            warnings.append(f"A second-order interaction needs three or more periods, and was left out{rest}.")
        interaction = "none"
    resolved = replace(
        model,
        terms=terms,
        spatial=spatial,
        interaction=interaction,
        area_trends=trends,
        period_noise=settled("period_noise", ""),
        age_interaction=settled("age_interaction", "none"),
    )
    return resolved, warnings
