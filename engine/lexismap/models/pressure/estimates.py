"""From draws of the effects to estimates in mmHg and the share with raised pressure: by age, and for all adults."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from lexismap.arrays import Floats
from lexismap.measures.risk import interval
from lexismap.models.draws import key_grid, on_natural_scales
from lexismap.models.pressure.assembly import Assembly
from lexismap.models.pressure.draws import PressureDraws
from lexismap.models.pressure.measurements import USUAL_CORRELATION
from lexismap.models.pressure.model import PressureModel
from lexismap.models.pressure.raised import RAISED, corrections
from lexismap.models.pressure.standardised import adult_ages, adult_weights
from lexismap.models.pressure.studies import EVERYONE, Studies

_DRAWS_FOR_SHARES = 400


def _columns(draws: Floats) -> dict[str, Floats]:
    rows = draws.reshape(-1, draws.shape[-1])
    _, lower, upper = interval(rows)
    return {
        "mean": rows.mean(axis=1, dtype=float),
        "lower": lower.astype(float),
        "upper": upper.astype(float),
        "sd": rows.std(axis=1).astype(float),
    }


class Estimates:
    """Of one sex. Study effects are left out of the estimates."""

    def __init__(
        self,
        studies: Studies,
        sex: str,
        model: PressureModel,
        assembly: Assembly,
        x: Floats,
        theta: Floats,
        random: np.random.Generator,
    ) -> None:
        self._studies, self._sex, self._assembly = studies, sex, assembly
        self._rows = studies.rows[studies.rows["sex"] == sex]
        self._theta = dict(zip((each.name for each in assembly.laplace.hyperparameters), theta, strict=True))
        shape, outcomes, self._draws = (len(studies.territory.ids), len(studies.periods)), assembly.outcomes, x.shape[1]
        area, period = np.indices(shape).reshape(2, -1)
        covariates = (
            np.reshape([studies.covariate(name, sex) for name in model.covariates], (-1, len(area))).T
            if model.covariates
            else np.empty((len(area), 0))
        )
        levels = (
            (assembly.design(assembly.levels(area, period, covariates)) @ x)
            .astype(np.float32)
            .reshape(*shape, len(outcomes), -1)
        )
        curves = (
            (assembly.design(assembly.coefficients()) @ x)
            .astype(np.float32)
            .reshape(shape[0], len(outcomes), assembly.columns, self._draws)
        )
        steepening = [
            self._theta.get(f"steepening_{name}.{column + 1}", 0 * x[0])
            for name in outcomes
            for column in range(assembly.columns)
        ]
        spreads, noise = self._spreads(), random.standard_normal((len(studies.ages), self._draws))
        self.joint = PressureDraws(
            levels,
            curves,
            np.reshape(steepening, curves.shape[1:]).astype(np.float32),
            on_natural_scales(assembly.laplace.hyperparameters, theta),
            assembly.centre,
            assembly.scale,
            spreads,
            corrections(self._rows, list(studies.ages), spreads, noise),
            assembly.has_covariance,
        )

    def _spreads(self) -> Floats:
        """By age group, pooled over the studies: the SDs of the two pressures between people, and their correlation."""
        rows, found = self._rows[self._rows["has_data"]], []
        rows = rows.assign(size=rows["size"].fillna(rows["size"].dropna().median()))
        for name in ("dbp_sd", "sbp_sd", "correlation"):
            own = rows.dropna(subset=name)
            means = (own[name] * own["size"]).groupby(own["age"]).sum() / own["size"].groupby(own["age"]).sum()
            found.append(
                means.reindex(list(self._studies.ages)).fillna(own[name].mean() if len(own) else USUAL_CORRELATION)
            )
        return np.array(found)[..., None]

    def tables(self) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, Floats]]:
        """The means and the shares by age; and by outcome, areas × periods × draws of the figure for all adults."""
        studies, outcomes, ages = self._studies, self._assembly.outcomes, np.array(list(self._studies.ages.values()))
        means, shares, weights = [], [], adult_weights(studies.ages)
        adults: dict[str, list[Floats]] = {}
        some = np.flatnonzero(np.arange(self._draws) // 2 % max(self._draws // _DRAWS_FOR_SHARES, 1) == 0)
        fewer = self.joint.only(some)
        for area, levels in enumerate(self.joint.levels):
            draws = self.joint.reported(self.joint.means(levels, area, ages))
            means.append(pd.DataFrame(_columns(draws)))
            by_outcome = {name: draws[:, number] for number, name in enumerate(outcomes)}
            if studies.has_spreads:
                by_outcome[RAISED] = fewer.raised(draws[..., some])
                shares.append(pd.DataFrame(_columns(by_outcome[RAISED])))
            for name, own in by_outcome.items() if weights is not None else ():
                adults.setdefault(name, []).append((weights @ own).astype(np.float32))
        keys = {
            "area": studies.territory.ids,
            "period": studies.periods.labels,
            "outcome": outcomes,
            "sex": [self._sex],
            "age": list(studies.ages),
        }
        cells = key_grid(**keys)
        estimates = pd.concat(
            [cells[["outcome", "area", "period", "sex", "age"]], pd.concat(means, ignore_index=True)], axis=1
        )
        raised = cells[cells["outcome"] == outcomes[0]].drop(columns="outcome").reset_index(drop=True)
        return (
            estimates,
            pd.concat([raised, pd.concat(shares, ignore_index=True)], axis=1) if shares else estimates.iloc[:0, 1:],
            {name: np.array(each) for name, each in adults.items()},
        )


def no_estimates() -> pd.DataFrame:
    return pd.DataFrame(columns=["outcome", "area", "period", "sex", "age", "mean", "lower", "upper", "sd"])


def standardised_table(
    studies: Studies, by_sex: Mapping[str, Mapping[str, Floats]], random: np.random.Generator
) -> pd.DataFrame:
    """In the columns of the estimates. Women and men count equally in the sex `all`."""
    if set(by_sex) == {"female", "male"}:
        # The fast fit draws for both sexes from one seed, so the men's draws are shuffled.
        both = {
            name: (women + by_sex["male"][name][..., random.permutation(women.shape[-1])]) / 2
            for name, women in by_sex["female"].items()
        }
        by_sex = {EVERYONE: both, **by_sex}
    cells = {"area": studies.territory.ids, "period": studies.periods.labels}
    parts = [
        key_grid(outcome=[name], **cells, sex=[sex], age=[adult_ages(studies.ages)]).assign(**_columns(draws))
        for sex, own in by_sex.items()
        for name, draws in own.items()
    ]
    return pd.concat(parts, ignore_index=True) if parts else no_estimates()
