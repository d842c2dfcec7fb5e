"""The route of large fits, tried on small tables and held against the exact route and dense algebra."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import eigh

import lexismap
from benchmarks.routes import MODELS, assembled, awkward_table, compare
from benchmarks.studies import Layout, area_ids, lattice, simulate
from lexismap.inference.approximation import WarmStart
from lexismap.inference.by_frequency import FrequencyLaplace
from lexismap.inference.laplace import Laplace
from lexismap.inference.route_error import marginals_at, route_errors
from lexismap.latent import terms
from lexismap.latent.structures import icar
from lexismap.linalg import iterative
from lexismap.linalg.area_layout import MapPrior
from lexismap.linalg.backends import single_threaded
from lexismap.linalg.high_frequencies import HighFrequencies
from lexismap.models.disease import checks, cost, recording
from lexismap.tables.territory import Territory
from tests.engine.models.test_redrawing import assert_same_draws, reopened
from tests.simulated import AREAS, PAIRS, map_matrix, pseudo_inverse, study


@pytest.fixture(autouse=True)
def _one_thread():
    with single_threaded():
        yield


class Units:
    """In place of noise, so that draws are the columns of a root of their covariance."""

    def standard_normal(self, shape):
        rows = int(np.prod(shape[:-1]))
        return np.eye(rows, shape[-1]).reshape(shape)


def test_high_frequencies_agree_with_dense_algebra():
    graph = Territory.from_ids(AREAS, PAIRS).graph
    structure, weights = icar(graph), np.random.default_rng(0).gamma(1, 2, (len(AREAS), 3))
    weights[5:7, 1] = 0  # a part of the map without data
    high = HighFrequencies(MapPrior(structure.matrix, structure.constraints, structure.anchors), 3)
    high.factorise(weights)
    values, vectors = np.linalg.eigh(pseudo_inverse(map_matrix()))
    free = vectors[:, values > 1e-9]
    precisions = [free.T @ (map_matrix() + np.diag(each)) @ free for each in weights.T]
    assert high.log_determinant == pytest.approx(sum(np.linalg.slogdet(each)[1] for each in precisions), abs=1e-5)
    solved, root = high.solve(np.repeat(np.eye(len(AREAS))[:, None], 3, axis=1)), high.draw(24, Units())
    for number, precision in enumerate(precisions):
        covariance = free @ np.linalg.solve(precision, free.T)
        assert_allclose(solved[:, number], covariance, atol=1e-5)
        assert_allclose(high.variances()[:, number], np.diag(covariance), rtol=1e-5)
        assert_allclose(root[:, number] @ root[:, number].T, covariance, atol=1e-5)


def test_iteration_gives_the_solves_and_the_draws_of_the_exact_precision():
    random = np.random.default_rng(0)
    noise, rough = random.normal(0, 0.03, (60, 60)), np.diag(random.uniform(1, 9, 60))
    exact = np.sqrt(rough) @ (np.eye(60) + noise + noise.T) @ np.sqrt(rough)
    operators, right = (exact.__matmul__, np.linalg.inv(rough).__matmul__), random.normal(size=(60, 3)) * [1, 0, 1e6]
    assert_allclose(iterative.conjugate_gradients(*operators, right, 1e-10), np.linalg.solve(exact, right), rtol=1e-6)
    (low, high), values = iterative.eigenvalue_range(*operators, right[:, 0]), eigh(exact, rough)[0]
    assert 0.85 * values[0] < low < values[0] < values[-1] < high < 1.15 * values[-1]
    root = iterative.corrected_draws(*operators, np.sqrt(np.linalg.inv(rough)), iterative.inverse_root(low, high))
    assert_allclose(np.linalg.eigvals(root @ root.T @ exact).real, 1, atol=0.009)
    with pytest.raises(iterative.PoorPreconditionerError):
        iterative.inverse_root(1e-3, 1)
    with pytest.raises(iterative.PoorPreconditionerError):
        iterative.conjugate_gradients((-exact).__matmul__, operators[1], right, 1e-3)


def at_the_start(assembly, coupled=None):
    layout = assembly.layout()
    laplace = FrequencyLaplace(assembly.field, assembly.likelihood, layout, coupled or layout.frequencies)
    theta = np.array([each.start for each in laplace.hyperparameters]) - 1
    return Laplace(assembly.field, assembly.likelihood), laplace, theta


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"interaction": "IV", "spatial": "leroux", "area_trends": "leroux", "likelihood": "binomial"},
        {"interaction": "IV", "walk": 1, "spatial": "bym", "area_trends": "iid", "age_interaction": "IV"},
        {"interaction": "IV", "spatial": "none", "area_trends": "none", "knots": {"interaction": {"period": 5}}},
    ],
)
def test_with_every_frequency_coupled_it_is_exact(keys):
    ids, random = area_ids(16), np.random.default_rng(0)
    table = simulate(Layout(ids, np.arange(0, 81, 20), 2000 + np.arange(9), strata=2), 2e4, random)
    territory = Territory.from_ids(ids, [*lattice(12), (ids[13], ids[14])])
    assembly = assembled(table.sample(frac=0.9, random_state=0), territory, {"strata": ["group"], **keys})
    exact, laplace, theta = at_the_start(assembly)
    rises = []
    for each in (exact, laplace):
        rises.append(each.mode(theta + np.cos(np.arange(len(theta)))).log_posterior - each.mode(theta).log_posterior)
    assert rises[1] == pytest.approx(rises[0], abs=1e-5)
    theirs, ours = (each.gradient_at(each.mode(theta)) for each in (exact, laplace))
    assert_allclose(ours.gradient, theirs.gradient, atol=1e-5)
    assert_allclose(ours.variance, theirs.variance, rtol=1e-6)
    for readout in assembly.readouts.values():
        variances = (each.variances_of(readout)(each.gaussian.covariance()) for each in (laplace, exact))
        assert_allclose(*variances, rtol=1e-6)


def test_a_rough_factor_still_gives_the_exact_mode_and_draws():
    assembly = assembled(*awkward_table("patchy", 25, 12), MODELS["automatic"])
    (exact, laplace, theta), field = at_the_start(assembly, 2), assembly.field
    mode = exact.mode(theta)
    sd = np.sqrt(exact.moments(mode).eta_variance)
    assert_allclose(field.predictor(laplace.mode(theta).x - mode.x) / sd, 0, atol=1e-4)
    gaussian, ratios = laplace.by_frequency, []
    for eigenvalues in ((1 - 1e-9, 1 + 1e-9), gaussian.eigenvalue_range()):
        gaussian.eigenvalues = eigenvalues
        draws = gaussian.draw(20_000, np.random.default_rng(0))
        assert abs(field.constraints @ draws).max() < 1e-9
        ratios.append(field.predictor(draws).std(axis=1) / sd)
    # Each SD of so many draws has a standard error of 0.5%. The first polynomial is not fitted to this factor.
    assert abs(ratios[1] - 1).max() < 0.022 < abs(ratios[0] - 1).max()


@pytest.mark.parametrize("kind", ["large counts", "patchy", "late starters", "one outbreak", "national shock"])
def test_the_measured_error_is_near_the_true_one(kind):
    assembly = assembled(*awkward_table(kind, 49, 16), MODELS["automatic"])
    _, whole, theta = at_the_start(assembly)
    guess, (rough, finer) = WarmStart(whole.mode(theta).x), (at_the_start(assembly, each)[1] for each in (2, 4))
    truth, ours = marginals_at(whole, theta, guess), marginals_at(rough, theta, guess)
    mean_error, sd_error = route_errors(ours, marginals_at(finer, theta, guess), finer)
    # A route is taken at half of the error that is promised.
    assert 0.5 < sd_error / abs(ours.sd / truth.sd - 1).max() < 4
    assert mean_error / (abs(ours.mean - truth.mean) / truth.sd).max() > 0.5


@pytest.mark.parametrize(
    ("kind", "model", "route"),
    [
        ("sparse", "automatic", "low-frequencies"),
        ("large counts", "published", "low-frequencies"),
        ("patchy", "published", None),
        ("late starters", "published", None),
        ("national shock", "automatic", None),
        ("outbreaks", "published", "exact"),
    ],
)
def test_whichever_route_is_taken_keeps_the_promise(kind, model, route):
    found = compare(assembled(*awkward_table(kind, 64, 18), MODELS[model]))
    assert found.mean_error < 0.05
    assert found.sd_error < 0.02
    assert route in (None, found.route["name"])


def fitted(keys=None, **options):
    table = simulate(Layout(area_ids(36), np.array([0, 40, 80]), 2000 + np.arange(13)), 2e4, np.random.default_rng(0))
    table["x"] = np.cos(np.arange(len(table)))
    return lexismap.fit(table, model=keys or {"interaction": "IV"}, neighbours=lattice(36), **options)


@pytest.fixture
def _forced(monkeypatch):
    monkeypatch.setattr(cost, "_MANY_AREAS", 0)
    monkeypatch.setattr(cost, "_MUCH_WORK", 0)


def test_a_fit_names_its_route_and_gives_the_same_risks(request):
    exact = fitted()
    request.getfixturevalue("_forced")
    fit = fitted()
    assert exact.summary["route"] == {"name": "exact"}
    assert fit.summary["route"]["name"] == "low-frequencies"
    assert 0 < fit.summary["route"]["sd_error"] <= 0.01
    assert fit.summary["waic"] == pytest.approx(exact.summary["waic"], abs=0.2)
    widths = [each.areas["rr_upper"] - each.areas["rr_lower"] for each in (fit, exact)]
    assert (widths[0] / widths[1]).mean() == pytest.approx(1, abs=0.01)
    assert (abs(fit.areas["rr"] - exact.areas["rr"]) < 0.0125 * widths[1]).all()


@pytest.mark.usefixtures("_forced")
def test_a_saved_fit_is_drawn_again_by_its_own_route(monkeypatch):
    fit = fitted({"likelihood": "negative-binomial"})
    assert fit.summary["route"] == json.loads(json.dumps(fit.summary["route"])) != {"name": "exact"}
    monkeypatch.undo()
    assert_same_draws(reopened(fit), fit)
    fit.summary["route"]["coupled"] = 99
    with pytest.raises(ValueError, match="not of this table"):
        recording.from_record(recording.to_record(fit))


@pytest.mark.usefixtures("_forced")
def test_a_covariate_of_areas_and_the_sampler_take_the_exact_route():
    assert fitted({"interaction": "IV", "covariates": ["x"]}).summary["route"] == {"name": "exact"}
    assert fitted(method="mcmc", draws=25).summary["route"] == {"name": "exact"}


def test_misfits_do_not_depend_on_how_many_cells_are_simulated_at_once(monkeypatch):
    cell_draws = lexismap.fit(study(), model={"interaction": "IV"}, neighbours=PAIRS).detail.cell_draws
    monkeypatch.setattr(checks, "_REPLICATES", 16)
    whole = checks.misfits(cell_draws)
    monkeypatch.setattr(checks, "_SIMULATED_VALUES", 500)
    for ours, theirs in zip(checks.misfits(cell_draws), whole, strict=True):
        assert (ours.ratio, ours.z, ours.error) == pytest.approx((theirs.ratio, theirs.z, theirs.error))


def test_a_large_term_is_multiplied_factor_by_factor(monkeypatch):
    whole = assembled(*awkward_table("sparse", 25, 12), MODELS["published"]).field
    monkeypatch.setattr(terms, "_MANY_ENTRIES", 50)
    field, x = assembled(*awkward_table("sparse", 25, 12), MODELS["published"]).field, np.cos(np.arange(whole.size))
    assert field.terms[-1].is_large
    assert_allclose(field.matrix_products(x), whole.matrix_products(x), atol=1e-9)


@pytest.mark.usefixtures("_forced")
def test_threads_give_the_same_bits(monkeypatch):
    monkeypatch.setattr("lexismap.inference.approximation._WORTH_THREADS", 0)
    one, two = (fitted(n_jobs=count) for count in (1, 2))
    assert one.summary["route"] == two.summary["route"] != {"name": "exact"}
    assert_same_draws(one, two)
