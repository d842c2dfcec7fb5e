"""One browser session, or one command: its states, and the steps that change several of them together."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import ClassVar, Generic, Self, cast

import pandas as pd
import param
from typing_extensions import TypeVar

from lexismap import InputError
from lexismap.inference.progress import Progress
from lexismap.models.result import Fit
from lexismap.models.specification import Specification
from lexismap_app.jobs.runners import Task
from lexismap_app.settings import Settings
from lexismap_app.state.analysis import Analysis
from lexismap_app.state.data import DataState
from lexismap_app.state.job import JobState, Workers
from lexismap_app.state.model import FitRequest, ModelState
from lexismap_app.state.preparation import Preparation
from lexismap_app.state.results import ResultState
from lexismap_app.state.selection import DisplayState, SelectionState, reset, values_of
from lexismap_app.state.source import Source
from lexismap_data.dataset import About
from lexismap_data.families.registry import Family
from lexismap_data.saved import SavedAnalysis

UNDIVIDED = "This server hides small counts, so its data cannot be filtered or regrouped."

OwnAnalysis = TypeVar("OwnAnalysis", bound=Analysis, default=Analysis, covariant=True)
OwnModel = TypeVar("OwnModel", bound=Specification, default=Specification, covariant=True)
OwnSource = TypeVar("OwnSource", bound=Source, default=Source, covariant=True)


class Session(Generic[OwnAnalysis, OwnModel, OwnSource]):
    """Views depend on the states' parameters and set them, and never call each other.

    Without workers, it works on the caller's thread.
    """

    family: ClassVar[Family]
    analysis_type: ClassVar[type[Analysis]]
    display_type: ClassVar[type[DisplayState]]
    first_entry: ClassVar[str]

    def __init__(self, source: Source, workers: Workers | None = None) -> None:
        self.workers = workers
        self.data = DataState(source=source, files=Preparation(workers))
        self.choice = ModelState(model=self.first_model(source))
        self.selection, self.display = SelectionState(), self.display_type()
        self.job, self.results = JobState(workers), ResultState(workers.schedule if workers else None)
        self.selection.param.watch(self._keep_possible, list(values_of(self.selection)))
        self.results.param.watch(self._keep_possible, "analysis")
        self.least_hidden = Settings.from_environment().hide_below
        self.display.param.watch(self._keep_hidden, "hide_below")
        self._keep_hidden()

    # What each family says for itself.

    @classmethod
    def catalogue(cls) -> Mapping[str, About]:
        """The data sets on offer. The page opens on `first_entry`."""
        raise NotImplementedError

    @classmethod
    def catalogue_source(cls, name: str) -> Source:
        raise NotImplementedError

    @classmethod
    def saved_source(cls, saved: SavedAnalysis) -> Source:
        raise NotImplementedError

    @classmethod
    def first_model(cls, source: Source) -> Specification:
        return source.default_model

    def viewed(self, analysis: Analysis) -> Analysis:
        """As the options want it shown, if that changes its estimates."""
        return analysis

    def reveal(self, area: str) -> None:
        """Set whatever must be set for this area to be on the map."""

    def task(self, request: FitRequest) -> Task:
        tables, territory = request.source.tables_of(request.stratum), request.source.territory
        return Task(self.family.fit, (tables, territory, request.model, request.seed, request.draws))

    # The states, under the family's own types.

    @property
    def source(self) -> OwnSource:
        return cast(OwnSource, self.data.source)

    @property
    def model(self) -> OwnModel:
        return cast(OwnModel, self.choice.model)

    @property
    def analysis(self) -> OwnAnalysis:
        """For whoever knows that there are results."""
        assert self.results.analysis
        return cast(OwnAnalysis, self.results.analysis)

    @property
    def analysed_model(self) -> OwnModel:
        """As it was asked for, of the results on screen."""
        return cast(OwnModel, self.results.request.model)

    @property
    def request(self) -> FitRequest:
        return FitRequest(self.source, self.model, self.choice.stratum, self.choice.seed, self.choice.draws)

    @property
    def outdated(self) -> bool:
        return (
            self.results.analysis is not None and self.results.request._replace(draws=self.choice.draws) != self.request
        )

    @property
    def interim(self) -> str:
        """What to say of outdated results that only stand in for the fit that is running."""
        return ""

    # Steps.

    def schedule(self, function: Callable[[], None]) -> None:
        (self.workers.schedule if self.workers else lambda now: now())(function)

    def later(self, function: Callable[[], None]) -> None:
        (self.workers.later if self.workers and self.workers.later else self.schedule)(function)

    @property
    def is_crowded(self) -> bool:
        return bool(self.workers and self.workers.is_crowded())

    def _keep_possible(self, *events: param.parameterized.Event) -> None:
        """Nothing stays selected that these results lack, and an age, a period and a generation agree."""
        if not (analysis := self.results.analysis):
            return
        chosen, ages, periods = self.selection, analysis.axis("age"), analysis.axis("period")
        age, period, group = (
            label if label in known else None
            for label, known in (
                (chosen.age, analysis.ages),
                (chosen.period, analysis.periods),
                (chosen.group, analysis.groups),
            )
        )
        cohort, born = chosen.cohort, analysis.born(age, period)
        if cohort is not None and not (
            ages and periods and periods.starts[0] - ages.ends[-1] < cohort < periods.ends[-1] - ages.starts[0]
        ):
            cohort = None
        elif cohort is not None and born is not None and born != cohort:
            age, cohort = (None, cohort) if {each.name for each in events} == {"cohort"} else (age, born)
        areas = tuple(analysis.ids[place] for place in analysis.places(chosen.areas))
        possible = {"areas": areas, "period": period, "age": age, "group": group, "cohort": cohort}
        if changed := {name: value for name, value in possible.items() if value != getattr(chosen, name)}:
            chosen.param.update(**changed)

    def _keep_hidden(self, *events: param.parameterized.Event) -> None:
        if self.display.hide_below < self.least_hidden:
            self.display.hide_below = self.least_hidden

    @property
    def can_be_divided(self) -> bool:
        """A hidden count follows from the difference between a table and a part of it."""
        return not (self.least_hidden and self.source.entry)

    def describe(self, **words: object) -> None:
        """In the user's own words for the title, what is counted, the place and the source."""
        self.source.describe(**words)
        self.data.param.trigger("source")
        if self.results.analysis:
            self.results.analysis = self.viewed(self.analysis_type(self.analysis.whole_fit, self.source.about))

    def open(self, source: Source) -> None:
        """Switch to other data, and fit their default model."""
        self.close()
        self.results.forget()
        self.results.extras = {}
        reset(self.selection)
        reset(self.display, "tab", "hide_below")
        self.data.param.update(source=source, preparation=None)
        self.refit(model=self.first_model(source), stratum=())

    def change_model(self, **keys: object) -> None:
        """Results fitted before come back at once; otherwise those on screen stay, marked out of date."""
        try:
            model = replace(self.choice.model, **keys)
        except InputError as error:
            self.job.error = str(error)
            return
        self.job.error = ""
        if model != self.model:
            self.job.cancel()
            self.choice.param.update(model=model, draws=None)
            self._recall()

    def refit(self, **choices: object) -> None:
        """With another model, stratum or number of draws."""
        if choices.get("stratum") and not self.can_be_divided:
            raise InputError(UNDIVIDED)
        self.job.cancel()
        self.choice.param.update(**{"draws": None, **choices})
        self.fit()

    def fit(self) -> None:
        if not (self.job.running or self._recall()):
            key = (self.family.name, self.request) if self.source.is_shared else None
            self.job.start(self.task(self.request), self.show, key)

    def fit_here(self, progress: Progress | None) -> None:
        task = self.task(self.request)
        self.show(task.function(*task.arguments, progress=progress))

    def show(self, fit: Fit) -> None:
        """Take a fit as that of the current choices."""
        if self.source.fits.get(self.request) is None:
            self.source.fits.put(self.request, self.analysis_type(fit, self.source.about))
        self._recall()

    def _recall(self) -> bool:
        request, results = self.request, self.results
        if known := results.analysis if results.request == request else self.source.fits.get(request):
            self.job.error = ""
            earlier = results.earlier if results.request == request else None
            if results.analysis and results.request != request == results.request._replace(model=request.model):
                earlier = results.request, results.analysis.fit.summary
            results.param.update(analysis=self.viewed(known), request=request, earlier=earlier)
        return known is not None

    def run_batch(self, name: str, tasks: Mapping[str, Task], collect: Callable[[dict], pd.DataFrame]) -> None:
        """Keeps the extra `name` at `collect` of the results so far."""
        self.results.set_extra(name, None)
        self.job.start_batch(name, tasks, lambda results: self.results.set_extra(name, collect(results)))

    def become(self, other: Self) -> None:
        """Share the other's data and results, but none of its running work."""
        self.close()
        self.results.forget()
        kept = "source", "own_source", "uploads", "matches", "region_column"
        self.data.param.update(**{x: getattr(other.data, x) for x in kept})
        self.data.preparation, self.job.error = None, other.job.error
        for own, given in (
            (self.choice, other.choice),
            (self.selection, other.selection),
            (self.display, other.display),
        ):
            own.param.update(**values_of(given))
        self.results.take_over(other.results)

    def copy(self, workers: Workers | None = None) -> Self:
        copy = type(self)(self.source, workers)
        copy.become(self)
        copy.data.files.take_over(self.data.files)
        copy.data.preparation = copy.data.files if self.data.preparation is self.data.files else None
        return copy

    def as_analysed(self) -> Self:
        """A copy without workers, whose choices are those of the results on screen."""
        copy, request = self.copy(), self.results.request
        copy.choice.param.update(model=request.model, stratum=request.stratum, seed=request.seed, draws=request.draws)
        return copy

    def close(self) -> None:
        self.job.close()
        for preparation in filter(None, (self.data.files, self.data.preparation)):
            preparation.cancel()
