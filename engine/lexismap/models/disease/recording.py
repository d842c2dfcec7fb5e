"""A disease-mapping fit to and from its record."""

from lexismap.inference.mixture import Mixture
from lexismap.inference.sampled import Marginals, Sampled
from lexismap.measures.cells import Cells
from lexismap.measures.rates import Rates
from lexismap.measures.risk import RiskDraws
from lexismap.models.disease.model import SCALES, Model
from lexismap.models.disease.result import DiseaseFit, FitDetail, detail_of
from lexismap.models.disease.surface import Surface
from lexismap.models.record import Record, grouped, recorded_territory, territory_tables
from lexismap.tables.cases import check_table

_RESULTS = ("cells", "areas", "effects", "hyperparameters")


def to_record(fit: DiseaseFit) -> Record:
    detail, surface = detail_of(fit), detail_of(fit).surface
    tables = {name: getattr(fit, name) for name in _RESULTS} | territory_tables(detail.territory)
    tables |= {"observations": detail.table.to_frame(), "densities": detail.densities}
    arrays = {
        "fitted_counts": detail.rates.fitted,
        "count_variances": detail.rates.variance,
        "left_out": detail.left_out,
        "area_totals": detail.risks.fitted,
        "group_totals": detail.risks.territory,
        "kept": detail.kept,
    }
    arrays |= grouped("effects", surface.effects) | grouped("hyperparameters", surface.hyperparameters)
    if isinstance(spatial := detail.spatial, Mixture):
        arrays |= grouped(
            "spatial", {"weights": spatial.weights, "means": spatial.means, "variances": spatial.variances}
        )
    elif spatial:
        arrays["spatial/draws"] = spatial.draws
    return Record(tables, arrays, {"summary": fit.summary})


def from_record(record: Record) -> DiseaseFit:
    summary, arrays, frame = record.facts["summary"], record.arrays, record.tables["observations"]
    model, territory = Model.from_dict(summary["model"]), recorded_territory(record) if "area" in frame else None
    table = check_table(frame, territory, SCALES[model.likelihood], model.strata, model.covariates)
    cells, of_areas = Cells.from_table(table), record.group("spatial")
    if arrays["area_totals"].shape[:2] != cells.shape[:2] or len(arrays["fitted_counts"]) != len(cells):
        raise ValueError("the results are not of this table")
    spatial: Marginals | None = None
    if of_areas:
        spatial = Sampled(of_areas["draws"]) if "draws" in of_areas else Mixture(**of_areas)
    detail = FitDetail(
        table,
        Rates(cells, arrays["fitted_counts"], arrays["count_variances"]),
        RiskDraws.from_totals(cells, arrays["area_totals"], arrays["group_totals"]),
        Surface(table, cells, model, record.group("effects"), record.group("hyperparameters")),
        arrays["kept"],
        spatial,
        arrays["left_out"],
        record.tables["densities"],
    )
    estimates, areas, effects, hyperparameters = (record.tables[name] for name in _RESULTS)
    return DiseaseFit(estimates, areas, effects, hyperparameters, summary, model, detail)
