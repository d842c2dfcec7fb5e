"""The state of one browser session. Views read and set its parameters, and never call each other."""

from dataclasses import replace
from functools import partial
from typing import Any

import param

from lexismap import InputError
from lexismap.models.disease.fitting import fit_territory
from lexismap.models.running import DEFAULT_SEED
from lexismap_app.jobs.pool import Job, Pool, Schedule
from lexismap_app.state.analysis import Analysis
from lexismap_app.state.preparation import Preparation
from lexismap_app.state.source import Source, Stratum
from lexismap_data.importing import ImportChoices

_NO_SELECTION = {"areas": (), "period": None, "age": None, "cohort": None}


class Session(param.Parameterized):
    # What to fit.
    source: Any = param.Parameter()
    model: Any = param.Parameter()
    stratum: Any = param.Parameter((), doc="A Stratum: the rows to fit alone")
    draws: Any = param.Parameter(doc="For each chain of the exact sampler; None is the fast fit")

    # Data that are being made ready. While they are, their page takes the place of the results.
    preparation: Any = param.Parameter()
    prepared_changes: Any = param.Integer(0, doc="Counts the changes within any Preparation")
    own_source: Any = param.Parameter(doc="The user's files, as last fitted")

    # The fit.
    analysis: Any = param.Parameter(doc="On screen; it may be of an earlier model, but never of other data")
    analysed_stratum: Any = param.Parameter(())
    outdated: Any = param.Boolean(False)
    progress: Any = param.Parameter(doc="(stage, share) while a fit runs")
    error: Any = param.String("")

    # The selection, by label so that it survives a refit.
    areas: Any = param.Parameter(())
    period: Any = param.String(None, doc="None is all periods")
    age: Any = param.String(None)
    cohort: Any = param.Number(None, doc="The middle year of birth")

    # How results are shown.
    measure: Any = param.Selector(objects=["risk", "raw", "rate", "width", "lasting"])
    lexis_measure: Any = param.Selector(objects=["fitted", "observed", "residual", "relative"])
    grid_measure: Any = param.Selector(objects=["risk", "exceedance"])
    reference: Any = param.Selector(objects=["period", "study"])
    threshold: Any = param.Number(None, doc="None is no difference from the reference")
    fade: Any = param.Boolean(False)
    tab: Any = param.Integer(0, bounds=(0, None))

    def __init__(self, source: Source, pool: Pool, schedule: Schedule) -> None:
        super().__init__(source=source, model=source.default_model)
        self.schedule, self._pool = schedule, pool
        self._job: Job | None = None
        self._shown: tuple[Any, ...] = ()
        self.files = self._followed(Preparation(pool, schedule))

    @property
    def _key(self) -> tuple[Any, ...]:
        return self.source, self.model, self.stratum, self.draws

    def open(self, source: Source) -> None:
        """Switch to other data, and fit their default model."""
        self.cancel()
        reset = {"stratum": (), "draws": None, "analysis": None, "outdated": False, "threshold": None, **_NO_SELECTION}
        self.param.update(source=source, model=source.default_model, preparation=None, **reset)
        self.fit()

    def _followed(self, preparation: Preparation) -> Preparation:
        def count(*events: object) -> None:
            self.prepared_changes += 1

        preparation.param.watch(count, ["uploads", "choices", "prepared", "busy", "error"])
        return preparation

    def regroup(self) -> None:
        """Open the page on which the current data are filtered and regrouped."""
        if self.source.entry is None:
            self.preparation = self.files
            return
        self.preparation = self._followed(Preparation(self._pool, self.schedule, self.source.entry))
        self.preparation.choices = ImportChoices(regrouping=self.source.regrouping)
        self.preparation.read()

    def fit_prepared(self) -> None:
        preparation = self.preparation
        if preparation and preparation.is_ready:
            source = Source.from_import(preparation.prepared.result, preparation.entry, preparation.choices.regrouping)
            if preparation is self.files:
                self.own_source = source
            self.open(source)

    def close(self) -> None:
        self.cancel()
        for preparation in filter(None, (self.files, self.preparation)):
            preparation.cancel()

    def change_model(self, **keys: Any) -> None:
        """Results fitted before come back at once; otherwise those on screen stay, marked out of date."""
        try:
            model = replace(self.model, **keys)
        except InputError as error:
            self.error = str(error)
            return
        self.error = ""
        if model != self.model:
            self.cancel()
            self.param.update(model=model, draws=None)
            self._recall()

    def change_stratum(self, stratum: Stratum) -> None:
        self.cancel()
        self.param.update(stratum=stratum, draws=None)
        self.fit()

    def sample(self, draws: int | None) -> None:
        """Show the exact sampler's results in place of the fast fit's, or with None go back to those."""
        self.cancel()
        self.draws = draws
        self.fit()

    def fit(self) -> None:
        if self._job or self._recall():
            return

        def listener(kind: str, payload: Any) -> None:
            self.schedule(partial(self._receive, job, kind, payload))

        sampling = (DEFAULT_SEED, "mcmc", self.draws) if self.draws else ()
        job = self._job = Job(fit_territory, self.source.fit_arguments(self.model, self.stratum) + sampling, listener)
        self.param.update(progress=("Waiting to start", 0.0), error="")
        self._pool.submit(job)

    def cancel(self) -> None:
        if self._job:
            self._job.cancel()
        self._job, self.progress = None, None

    def clear_selection(self) -> None:
        self.param.update(**_NO_SELECTION)

    def _recall(self) -> bool:
        """Show the remembered fit of the current choices, if there is one."""
        known = self.analysis if self.analysis and self._shown == self._key else self.source.fits.get(self._key)
        if known:
            self._shown = self._key
            self.param.update(analysis=known, analysed_stratum=self.stratum, outdated=False, error="")
        else:
            self.outdated = self.analysis is not None and self._shown[:-1] != self._key[:-1]
        return known is not None

    def _receive(self, job: Job, kind: str, payload: Any) -> None:
        if job is not self._job:
            return
        if kind == "progress":
            self.progress = payload
            return
        self._job, self.progress = None, None
        if kind == "done":
            self.source.fits.put(self._key, Analysis(payload, self.source.dataset.about))
            self._recall()
        else:
            self.error = payload
