"""What a linear predictor stands for: the log of a rate, the logit of a proportion, or a mean."""

from typing import Literal, TypeAlias

import numpy as np
from scipy.special import expit, logit

from lexismap.arrays import Floats

Scale: TypeAlias = Literal["rate", "proportion", "mean"]


def inverse_link(eta: Floats, scale: Scale) -> Floats:
    return eta if scale == "mean" else np.exp(np.clip(eta, -80, 60)) if scale == "rate" else expit(eta)


def link(rate: Floats, scale: Scale) -> Floats:
    return rate if scale == "mean" else np.log(rate) if scale == "rate" else logit(rate)
