"""What inference asks of a likelihood."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from lexismap.arrays import Floats, Ints
from lexismap.latent.hyperpriors import Hyperparameter


class Expansion(NamedTuple):
    """By observation: the log density ℓ, its slope ∂ℓ/∂η and its weight −∂²ℓ/∂η²."""

    value: Floats
    slope: Floats
    weight: Floats


class Sensitivity(NamedTuple):
    """The derivative of the weight in η, and that of the whole expansion in each of the likelihood's θ."""

    weight_slope: Floats
    in_theta: tuple[Expansion, ...] = ()


class Density(Protocol):
    """The observations' distribution at given hyperparameters."""

    def log_density(self, eta: Floats) -> Floats: ...

    def expand(self, eta: Floats) -> Expansion: ...

    def sensitivity(self, eta: Floats) -> Sensitivity: ...


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Observations of the distinct cells `cells`. `rough_eta` is what each alone suggests, and starts the search."""

    cells: Ints
    given: Callable[[Floats], Density]
    rough_eta: Floats
    hyperparameters: tuple[Hyperparameter, ...] = ()
