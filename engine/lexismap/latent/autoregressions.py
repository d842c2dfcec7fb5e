"""Terms whose correlation is a hyperparameter: the AR(1), and BYM2 with a soft constraint."""

import numpy as np
from scipy import sparse
from scipy.special import expit, log_expit

from lexismap.arrays import Floats, Sparse, block_diagonal, identity
from lexismap.latent.hyperpriors import Hyperparameter
from lexismap.latent.terms import Unconstrained


class AR1(Unconstrained):
    """Stationary, with marginal SD σ and correlation r = 2 expit θ − 1: precision (I + r²D − rA) / (σ²(1 − r²))."""

    def __init__(self, name: str, size: int, sd: Hyperparameter, correlation: Hyperparameter) -> None:
        shift = sparse.eye_array(size, k=1, format="csr")
        inner = sparse.diags_array((shift + shift.T).sum(axis=0) - 1, format="csr")
        super().__init__(
            name, (sd, correlation), identity(size), (identity(size), inner, sparse.csr_array(shift + shift.T))
        )

    def weights(self, theta: Floats) -> tuple[Floats, Floats]:
        r, rest = np.tanh(theta[1] / 2), np.cosh(theta[1] / 2) ** -2
        precision = np.exp(-2 * theta[0]) / rest
        weights = precision * np.array([1, r * r, -r])
        return weights, np.column_stack([-2 * weights, r * weights + precision * rest * np.array([0, r, -0.5])])

    def log_normaliser(self, theta: Floats) -> tuple[float, Floats]:
        value = (self.size - 1) * np.log(np.cosh(theta[1] / 2)) - self.size * theta[0]
        return value, np.array([-self.size, (self.size - 1) * np.tanh(theta[1] / 2) / 2])


class PairedBYM2(Unconstrained):
    """x is the effect u, then its structured part v: u ~ Normal(σ√φ v, σ²(1 − φ)), and v has precision `structure`."""

    def __init__(self, name: str, structure: Sparse, sd: Hyperparameter, mixing: Hyperparameter) -> None:
        self._areas = areas = structure.shape[0]
        u, v = identity(2 * areas)[:areas], identity(2 * areas)[areas:]
        matrices = u.T @ u, u.T @ v + v.T @ u, v.T @ v, block_diagonal([Sparse((areas, areas)), structure])
        super().__init__(name, (sd, mixing), u, tuple(map(sparse.csr_array, matrices)))

    def weights(self, theta: Floats) -> tuple[Floats, Floats]:
        inverse, phi, rest = np.exp(-theta[0]), expit(theta[1]), expit(-theta[1])
        weights = np.array([inverse**2 / rest, -inverse * np.sqrt(phi) / rest, phi / rest, 1])
        return weights, weights[:, None] * np.array([[-2, phi], [-1, phi + rest / 2], [0, 1], [0, 0]])

    def log_normaliser(self, theta: Floats) -> tuple[float, Floats]:
        return -self._areas * (theta[0] + log_expit(-theta[1]) / 2), self._areas * np.array([-1, expit(theta[1]) / 2])
