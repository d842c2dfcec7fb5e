"""How the registers bend the posterior, for the exact sampler.

A register fixes the number attending to within a fraction of a per cent. If a clinic's attraction changes, the numbers
of residents on treatment there and next door must follow, and not in a straight line: they solve Γ'A = attending, where
Γ holds the shares of each district's residents who attend in each.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import softmax

from lexismap.arrays import Floats, indicator
from lexismap.inference.approximation import Mode
from lexismap.likelihoods.expressions import evaluate
from lexismap.models.hiv.effects import Effects
from lexismap.models.hiv.model_data import ModelData
from lexismap.models.hiv.process import AWAY, Process

_STEP = 1e-5
_FLOOR = 0.1  # arcsinh(ratio / this) is a logarithm that also takes the negative counts of a hopeless proposal


class AttendanceBend:
    def __init__(self, data: ModelData, effects: Effects, process: Process, top: Mode) -> None:
        field, flows, districts = effects.field, process.register_flows, len(data.graph)
        self.held = np.arange(field.size)[field.place_of("log_or_gamma")]
        self._odds = np.full((districts, districts), -np.inf)
        self._odds[process.home, process.clinic] = AWAY * (process.home != process.clinic)

        # The mode, and then a step along each element.
        points = top.x[:, None] + _STEP * np.eye(field.size, field.size + 1, k=1)
        given = np.vstack([field.predictor(points), np.zeros((len(effects.own), field.size + 1))])
        (logs,), (treated, shares) = (
            evaluate([process.fitted["art"]], given),
            evaluate([process.treated, process.attendance], given[:, :1]),
        )
        slopes, residents = (logs[:, 1:] - logs[:, :1]) / _STEP, flows.residents @ np.exp(treated[:, 0])
        going = np.exp(shares[flows.pair, 0]) * residents[flows.origin]
        # A log count has about its count as its precision, and moves with each origin by that origin's share of it.
        self._loads = slopes.T @ (flows.to_rows @ indicator(flows.origin, len(residents), going))

        self._centre, self._residents = top.x[self.held], residents.reshape(districts, -1)
        self._attending = self._shares(self._centre).T @ self._residents
        self._at_centre, transposed = self._log_residents(self._centre)
        self._tangent = np.array([transposed(unit) for unit in np.eye(len(residents))])

    def _shares(self, attraction: Floats) -> Floats:
        return softmax(self._odds + attraction, axis=1)

    def _log_residents(self, attraction: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        """Those that keep everyone's attendance as it is at the mode; and their Jacobian's transpose."""
        shares = self._shares(attraction)
        try:
            inverse = np.linalg.inv(shares)
        except np.linalg.LinAlgError:  # a wild proposal, which is then rejected
            inverse = np.full_like(shares, np.nan)
        residents, floor = inverse.T @ self._attending, _FLOOR * self._residents

        def transposed(by_log: Floats) -> Floats:
            by_count = by_log.reshape(residents.shape) / np.hypot(residents, floor)
            return (shares.T @ (residents * by_count) - self._attending * (inverse @ by_count)).sum(axis=1)

        return np.arcsinh(residents / floor).ravel(), transposed

    def pull(self, values: Floats) -> tuple[Floats, Callable[[Floats], Floats]]:
        logs, of_logs = self._log_residents(values)

        def transposed(vector: Floats) -> Floats:
            return of_logs(by_log := vector @ self._loads) - by_log @ self._tangent

        return self._loads @ (logs - self._at_centre - self._tangent @ (values - self._centre)), transposed


def attendance_bend(data: ModelData, effects: Effects, process: Process, top: Mode) -> AttendanceBend | None:
    """None without a register, or without neighbours."""
    is_bent = "art" in process.rows and len(process.home) > len(data.graph)
    return AttendanceBend(data, effects, process, top) if is_bent else None
