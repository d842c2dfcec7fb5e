"""All that a model needs to know of a distribution for its observations."""

from abc import ABC, abstractmethod
from typing import ClassVar, Literal, TypeAlias

import numpy as np

from lexismap.arrays import Floats
from lexismap.likelihoods.density import Expansion, Sensitivity
from lexismap.likelihoods.links import Scale

Extra: TypeAlias = Floats | float
"""A family's own parameter on its natural scale, perhaps one for each draw. It is ignored where there is none."""


class Family(ABC):
    """An instance is the `Density` of given observations; the static methods describe the distribution itself.

    `size` is the exposure, the number of trials or the standard deviation, and `rate` the inverse link of η.
    """

    name: ClassVar[str]
    title: ClassVar[str]  # for a menu
    meaning: ClassVar[str]  # one sentence of help
    method: ClassVar[str]  # for a paper; {offset} is filled in
    scale: ClassVar[Scale]
    parameter: ClassVar[Literal["sd", "rho"] | None] = None
    remedy: ClassVar[str | None] = None  # the family to use if the observations vary more than this one allows

    @abstractmethod
    def __init__(self, outcome: Floats, size: Floats, theta: Floats) -> None: ...

    @abstractmethod
    def log_density(self, eta: Floats) -> Floats: ...

    @abstractmethod
    def expand(self, eta: Floats) -> Expansion: ...

    @abstractmethod
    def sensitivity(self, eta: Floats) -> Sensitivity: ...

    @staticmethod
    @abstractmethod
    def rough_eta(outcome: Floats, size: Floats) -> Floats: ...

    @staticmethod
    @abstractmethod
    def variance(rate: Floats, size: Floats, extra: Extra) -> Floats: ...

    @staticmethod
    @abstractmethod
    def simulate(rate: Floats, size: Floats, extra: Extra, random: np.random.Generator) -> Floats: ...

    @staticmethod
    @abstractmethod
    def at_most(outcome: Floats, rate: Floats, size: Floats, extra: float) -> Floats:
        """The probability of this outcome or a smaller one."""


class Overdispersed(Family):
    """Each cell has a rate of its own, scattered about the underlying one. A size of zero stands for no count."""

    @staticmethod
    @abstractmethod
    def to_theta(extra: float) -> Floats: ...

    @staticmethod
    @abstractmethod
    def prior_cases(rate: Floats, extra: Extra) -> Extra:
        """How many cases the underlying rate is worth, beside a cell's own."""

    @staticmethod
    @abstractmethod
    def own_rates(rate: Floats, count: Floats, size: Floats, extra: Extra, random: np.random.Generator) -> Floats:
        """A draw of each cell's own rate, given its count. `rate` is cells × draws."""

    @staticmethod
    @abstractmethod
    def own_mean(rate: Floats, count: Floats, size: Floats, extra: Extra) -> Floats: ...

    @staticmethod
    @abstractmethod
    def own_cumulants(rate: Floats, count: Floats, size: Floats, extra: Extra) -> tuple[Floats, Floats, Floats]:
        """The first three, of the link of the cell's own rate."""
