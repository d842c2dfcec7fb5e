"""Measurements with mean η."""

import numpy as np
from scipy.special import ndtr

from lexismap.arrays import Floats
from lexismap.likelihoods.density import Expansion, Sensitivity
from lexismap.likelihoods.family import Extra, Family


class Gaussian(Family):
    """The standard deviation is `sd`, times exp θ where there is a θ. Where there is none, `extra` is 1."""

    name, scale, parameter = "gaussian", "mean", "sd"
    title, meaning = "Measurements (Gaussian)", "The outcome is a measured value, not a count."
    method = "Measurements were modelled as Gaussian"

    def __init__(self, outcome: Floats, sd: Floats, theta: Floats) -> None:
        self._outcome, self._estimated = outcome, len(theta) > 0
        self._precision = (sd * np.exp(theta.sum())) ** -2
        self._constant = np.log(self._precision / (2 * np.pi)) / 2

    @staticmethod
    def rough_eta(outcome: Floats, sd: Floats) -> Floats:
        return outcome

    def log_density(self, eta: Floats) -> Floats:
        return self._constant - self._precision * (self._outcome - eta) ** 2 / 2

    def expand(self, eta: Floats) -> Expansion:
        return Expansion(self.log_density(eta), self._precision * (self._outcome - eta), self._precision)

    def sensitivity(self, eta: Floats) -> Sensitivity:
        residual = self._outcome - eta
        in_theta = Expansion(self._precision * residual**2 - 1, -2 * self._precision * residual, -2 * self._precision)
        return Sensitivity(np.zeros(len(eta)), (in_theta,) if self._estimated else ())

    @staticmethod
    def variance(rate: Floats, size: Floats, extra: Extra) -> Floats:
        return np.broadcast_to((size * extra) ** 2, rate.shape)

    @staticmethod
    def simulate(rate: Floats, size: Floats, extra: Extra, random: np.random.Generator) -> Floats:
        return random.normal(rate, size * extra)

    @staticmethod
    def at_most(outcome: Floats, rate: Floats, size: Floats, extra: float) -> Floats:
        return ndtr((outcome - rate) / (size * extra))
