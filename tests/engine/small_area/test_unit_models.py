"""The logit and beta models of small areas, against lme4, glmmTMB, numerical integration and simulated truth."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.special import expit

from simulated import assert_each_fix_works, project, refused, succeeded
from steelyard.analysis.analyse import analyse
from steelyard.calibration.random_effects import GroupedModel, Posterior, fit_effects
from steelyard.calibration.responses import Beta
from steelyard.progress import Cancelled, Progress
from steelyard.tables.table import from_data_frame
from steelyard_resources import examples

POVERTY = Path(__file__).parents[4] / "shared" / "conformance" / "data" / "areas-poverty.csv"
SCHOOLS = Path(examples.__file__).parent / "schools-stratified.csv"
TERMS = [{"by": ["kind"]}, {"numeric": "x"}]
GRID = np.linspace(-8, 8, 801)


def population(areas=30, size=60):
    rng, area = np.random.default_rng(0), np.arange(areas).repeat(size)
    rows = pd.DataFrame(
        {"area": area, "kind": rng.choice(["a", "b"], len(area)), "x": rng.integers(0, 9, len(area)) / 4}
    )
    mean = expit(-1 + 0.8 * (rows.kind == "b") + 0.4 * rows.x + 0.6 * rng.normal(size=areas)[area])
    own = expit(-1 + 0.4 * rows.x + 0.6 * rng.normal(size=len(area)))
    return rows.assign(
        yes=rng.binomial(1, mean),
        mean=mean,
        rate=rng.beta(19 * mean, 19 * (1 - mean)),
        own=own,
        own_rate=rng.beta(19 * own, 19 * (1 - own)),
        n=20,
        d=rng.uniform(1, 5, len(area)),
    )


ROWS = population()
SAMPLE = ROWS[(ROWS.index % 5 == 0) & (ROWS.area > 0)]


@pytest.fixture
def plan(tmp_path):
    def make(variable="yes", frame=ROWS, design=None, estimate=None, **settings):
        frame.to_csv(tmp_path / "frame.csv", index=False)
        settings = {"model": "logit", "terms": TERMS, "draws": 20, **settings}
        estimates = [{"variable": variable, "by": ["area"], "small_area": settings, **(estimate or {})}]
        return project(design=design, population={"frame": str(tmp_path / "frame.csv")}, estimates=estimates)

    return make


def modelled(rows, plan):
    return succeeded(rows, plan).small_areas[0]


def parameters(found):
    return [*(one.estimate for one in found.parameters[0].coefficients), found.parameters[0].area_sd]


@pytest.mark.skipif(not POVERTY.exists(), reason="needs the shared reference data")
def test_poverty_is_that_of_lme4(tmp_path):
    cells = pd.read_csv(POVERTY).rename(columns={"province": "area"})
    cells.to_csv(tmp_path / "frame.csv", index=False)
    rows = cells.loc[cells.index.repeat(cells.n)]
    rows = rows.assign(yes=(rows.groupby(level=0).cumcount() < rows.poor) * 1, d=1.0)
    settings = {"model": "logit", "terms": [{"by": ["labor"]}], "penalty": False}
    estimates = [{"variable": "yes", "by": ["area"], "small_area": settings}]
    frame = {"frame": str(tmp_path / "frame.csv"), "frame_weight": "N"}
    found = modelled(rows, project(population=frame, estimates=estimates))
    np.testing.assert_allclose(parameters(found), [-1.162106, -0.687818, 0.244950, 0.364111, 0.377926], atol=1e-5)
    np.testing.assert_allclose(found.modelled.estimate[[0, 7, 41]], [0.298106, 0.277404, 0.173199], atol=1e-5)
    np.testing.assert_allclose(found.modelled.se[[0, 7, 41]], [0.0330, 0.0106, 0.0528], rtol=0.15)


def schools(**settings):
    rows = pd.read_csv(SCHOOLS)
    groups, counties = pd.factorize(rows.cnum)
    x, rates = np.column_stack([np.ones(len(rows)), rows.meals / 100]), Beta.alike(rows.api00.to_numpy() / 1000)
    return GroupedModel(x, groups, len(counties), rates, **settings)


def test_beta_regression_is_that_of_glmmtmb():
    """Without effects, with one node (Laplace's approximation), and with fifteen."""
    plain = Posterior(schools(), np.array([1.303437, -1.432763, 0, np.log(33.71878)]))
    np.testing.assert_allclose(np.linalg.solve(plain.information, plain.score), 0, atol=1e-5)
    full, laplace = fit_effects(schools(), Progress()), schools(nodes=1)
    assert full.spread == pytest.approx(0.097277, abs=1e-5)
    best = optimize.minimize(lambda at: -Posterior(laplace, at).log_likelihood, full.parameters, jac="3-point").x
    np.testing.assert_allclose(best, [1.306118, -1.466908, 0.096966, np.log(36.25263)], atol=1e-5)


@pytest.mark.parametrize("penalty", [False, True])
def test_the_score_and_the_information_are_derivatives_of_the_likelihood(penalty):
    base, at, steps = schools(), np.array([1.2, -1.3, 0.2, 3.0]), 1e-5 * np.eye(4)
    rates = Beta.of_sizes(base.responses.rates, 5.0 + np.arange(len(base.x)) % 20)
    model = GroupedModel(base.x, base.groups, base.count, rates, penalty)
    pairs = [(Posterior(model, at + step), Posterior(model, at - step)) for step in steps]
    slopes = [(up.log_likelihood - down.log_likelihood) / 2e-5 for up, down in pairs]
    np.testing.assert_allclose(Posterior(model, at).score, slopes, rtol=1e-5)
    curvatures = [(down.score - up.score) / 2e-5 for up, down in pairs]
    np.testing.assert_allclose(Posterior(model, at).information, curvatures, rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("variable", ["yes", "rate"])
def test_the_fit_and_the_predictions_are_those_of_plain_integration(plan, variable):
    """The logit model has weights and the penalty. The first area has no sample."""
    by_area, grid = SAMPLE.groupby("area").d, GRID[::4]
    counts = (SAMPLE.d * by_area.transform("sum") / by_area.transform(lambda d: (d**2).sum())).to_numpy()[:, None]
    y, members = SAMPLE[variable].to_numpy()[:, None], np.eye(30)[SAMPLE.area].T

    def means(rows, at):
        return expit((at[0] + at[1] * (rows.kind == "b") + at[2] * rows.x).to_numpy()[:, None] + at[3] * grid)

    def masses(at):
        p = means(SAMPLE, at)
        if variable == "yes":
            logs = counts * (y * np.log(p) + (1 - y) * np.log1p(-p))
        else:
            logs = stats.beta.logpdf(y, p * at[4], (1 - p) * at[4])
        return np.exp(members @ logs - grid**2 / 2)

    def objective(at):
        return np.log(masses(at).sum(axis=1)).sum() + np.log(at[3])

    found = modelled(SAMPLE, plan(variable, model="logit" if variable == "yes" else "beta"))
    at = np.array([*parameters(found), 1.0])
    if variable == "rate":
        at[4] = optimize.minimize_scalar(lambda phi: -objective([*at[:4], phi]), bounds=(10, 40)).x
    slopes = [(objective(at + step) - objective(at - step)) / 2e-5 for step in 1e-5 * np.eye(5)]
    np.testing.assert_allclose(slopes, 0, atol=1e-3)
    chances = masses(at) / masses(at).sum(axis=1, keepdims=True)
    expected = pd.Series((means(ROWS, at) * chances[ROWS.area]).sum(axis=1)).groupby(ROWS.area).mean()
    np.testing.assert_allclose(found.modelled.estimate, expected, atol=1e-5)
    assert found.shrinkage[0] == 0
    assert np.isnan(found.residual[0])


@pytest.mark.parametrize(
    ("variable", "truth", "settings"),
    [
        ("yes", "yes", {}),
        ("rate", "rate", {"model": "beta"}),
        ("rate", "mean", {"model": "beta", "rate_size": "n", "effect": "area"}),
        ("own_rate", "own", {"model": "beta", "rate_size": "n"}),
    ],
)
def test_the_errors_are_of_the_stated_size_and_below_the_direct_ones(plan, variable, truth, settings):
    found = modelled(SAMPLE, plan(variable, **settings))
    means = ROWS.groupby("area")[truth].mean().to_numpy()
    errors, direct = ((own.estimate - means)[1:] for own in (found.modelled, found.direct))
    assert 0.6 < np.sqrt(np.mean((errors / found.modelled.se[1:]) ** 2)) < 1.4
    assert errors @ errors < direct @ direct
    assert 0.6 < np.nanstd(found.residual) < 1.4


def test_covariates_from_a_table_of_areas_need_no_frame(plan, tmp_path):
    rows = ROWS.assign(level=ROWS.area % 7)
    rows.groupby("area")["level"].first().to_csv(tmp_path / "areas.csv")
    sample, terms = rows.loc[SAMPLE.index], [{"numeric": "level"}]
    settings = {"model": "logit", "terms": terms, "draws": 20, "covariates": str(tmp_path / "areas.csv")}
    alone = project(estimates=[{"variable": "yes", "by": ["area"], "small_area": settings}])
    expected = modelled(sample, plan(frame=rows, terms=terms)).modelled.estimate
    np.testing.assert_allclose(modelled(SAMPLE, alone).modelled.estimate, expected, rtol=1e-7)


def test_a_proportion_takes_the_logit_model_and_can_be_benchmarked(plan):
    rows = SAMPLE.assign(answer=np.where(SAMPLE.yes == 1, "yes", "no"))
    share = {"variable": "answer", "estimate": {"statistic": "proportion"}, "model": None}
    no, yes = modelled(rows, plan(**share)).modelled.estimate.reshape(-1, 2).T
    np.testing.assert_allclose([1 - no, yes], [modelled(rows, plan()).modelled.estimate] * 2, atol=1e-7)
    shifted = modelled(rows, plan(**share, category="yes", benchmark=True)).modelled.estimate
    assert shifted.mean() == pytest.approx(np.average(rows.yes, weights=rows.d))


def test_rows_that_repeat_within_clusters_add_no_information(plan):
    single = SAMPLE.assign(psu=SAMPLE.index)
    once = modelled(single, plan(draws=60))
    thrice = modelled(pd.concat([single] * 3), plan(design={"weight": "d", "clusters": ["psu"]}, draws=60))
    np.testing.assert_allclose(thrice.modelled.estimate, once.modelled.estimate, atol=0.015)
    assert thrice.modelled.se.mean() == pytest.approx(once.modelled.se.mean(), rel=0.1)


def test_the_bootstrap_reports_progress_and_can_be_cancelled(plan):
    def listen(activity, fraction):
        if activity.startswith("Bootstrapping") and fraction > 0.2:
            progress.cancel()

    progress = Progress(listen)
    with pytest.raises(Cancelled):
        analyse(plan(), sample=from_data_frame(SAMPLE, "sample"), progress=progress)


@pytest.mark.parametrize(
    ("rows", "settings", "code", "words"),
    [
        (SAMPLE.assign(yes=SAMPLE.yes * (SAMPLE.kind == "a")), {}, "area-model-failed", "separation"),
        (SAMPLE.assign(yes=0), {}, "area-model-failed", "the same value"),
        (SAMPLE.assign(yes=SAMPLE.area % 2), {}, "area-model-failed", "fails"),
        (SAMPLE[SAMPLE.kind == "a"], {}, "unsampled-covariate", "kind"),
        (SAMPLE.assign(x=1.0), {}, "unsampled-covariate", "effect of x"),
        (SAMPLE.assign(x=SAMPLE.x.mask(SAMPLE.area == 3)), {}, "blank-covariate", "x is blank"),
        (SAMPLE, {"frame": ROWS[ROWS.kind == "a"]}, "unmatched-covariate", "kind"),
        (SAMPLE, {"estimate": {"where": [{"column": "kind", "values": ["a"]}]}}, "subpopulation-classes", "frame"),
        (SAMPLE.assign(n=1), {"variable": "rate", "model": "beta", "rate_size": "n"}, "invalid-rate-size", "above 1"),
        (SAMPLE, {"variable": "rate", "model": "beta", "effect": "row"}, "incomplete", "sample size"),
    ],
)
def test_what_cannot_be_fitted_is_refused(plan, rows, settings, code, words):
    refused(rows, plan(**settings), code, words)


@pytest.mark.parametrize(
    ("variable", "model", "code"), [("rate", "logit", "not-yes-or-no"), ("yes", "beta", "not-a-rate")]
)
def test_the_wrong_model_for_a_variable_has_a_fix(plan, variable, model, code):
    wrong = plan(variable, model=model)
    assert_each_fix_works(SAMPLE, wrong, refused(SAMPLE, wrong, code, variable))
