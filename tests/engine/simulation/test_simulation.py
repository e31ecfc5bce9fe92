import numpy as np
import pandas as pd
import pytest

import steelyard
from simulated import calibrate, people, project, succeeded
from steelyard.export.simulation import write_drawn_sample, write_simulation
from steelyard.problems import Refusal
from steelyard.progress import Cancelled, Progress
from steelyard.project.edits import edited
from steelyard.project.simulation import Responding, Sampling
from steelyard.simulation.measures import measured
from steelyard.simulation.response import Mechanism
from steelyard.simulation.running import prepare, simulate
from steelyard.simulation.sampling import SIZE, STRATUM, WEIGHT, sampler_of
from steelyard.simulation.summary import summarised
from steelyard.tables.table import from_data_frame
from steelyard.tables.workspace import Workspace

FRAME = people(n=1200).assign(industry=[f"{row % 12}.{10 if row % 24 < 12 else 1}" for row in range(1200)])
TOTAL = [{"statistic": "total", "variable": "y"}]
GROUPS = {"kind": "nonresponse", "respondents": {"column": "any", "values": ["1"]}, "by": ["sex"]}


@pytest.fixture
def plan(tmp_path):
    FRAME.to_csv(tmp_path / "frame.csv", index=False)

    def make(*steps, estimates=TOTAL, more=None, **simulation):
        frame = {"frame": str(tmp_path / "frame.csv")}
        return project(*steps, population=frame, estimates=estimates, simulation=simulation, **(more or {}))

    return make


def run(plan, cores=1):
    result = prepare(plan, Workspace(), Progress())
    simulate(result, Progress(), cores)
    return result


def near(measures, name, expected, scheme=0):
    return abs(measures[name].value[scheme, 0] - expected) < 3.5 * measures[name].error[scheme, 0]


@pytest.mark.parametrize(
    "settings",
    [
        {"kind": "simple", "unit": "household"},
        {"kind": "stratified", "strata": ["age"], "allocation": "equal"},
        {"kind": "poisson", "measure": "income"},
        {"kind": "two-stage", "cluster": "big", "measure": "income", "strata": ["stratum"], "unit": "household"},
    ],
    ids=lambda settings: settings["kind"],
)
def test_every_row_is_drawn_as_often_as_its_weight_says(settings):
    frame = FRAME.assign(big=np.where((FRAME.stratum == 0) & (FRAME.psu < 60), -1, FRAME.psu))
    sampler = sampler_of(Sampling(size=60, **settings), from_data_frame(frame, "frame"))
    sums, generator = np.zeros((1500, 12)), np.random.default_rng(0)
    for own in sums:
        drawn = sampler.draw(generator)
        assert len(set(drawn.rows)) == len(drawn.rows)
        if (weights := drawn.columns.get(WEIGHT)) is None:
            units = np.bincount(drawn.columns[STRATUM]) / (2 if "unit" in settings else 1)
            assert units.sum() == 60
            weights = drawn.columns[SIZE] / units[drawn.columns[STRATUM]]
        own += np.bincount(drawn.rows // 100, weights, 12)
    assert (np.abs(sums.mean(axis=0) - 100) < 4 * sums.std(axis=0) / np.sqrt(len(sums))).all()


def test_response_follows_its_curve_with_the_mean_asked_for():
    frame, x = from_data_frame(FRAME, "frame"), FRAME.income.to_numpy()

    def chances(**settings):
        found = Mechanism(Responding(variable="income", rate=0.6, **settings), frame).chances
        assert found.mean() == pytest.approx(0.6)
        return found

    logistic = chances(kind="logistic", odds_ratio=3)
    assert np.polyfit(x / x.std(), np.log(logistic / (1 - logistic)), 1)[0] == pytest.approx(np.log(3))
    assert np.ptp(np.log(1 - chances(kind="exponential")) / x) < 1e-9
    assert np.ptp(np.log(chances(kind="exponential", falling=True)) / x) < 1e-9
    together = Mechanism(Responding(kind="uniform", unit="household"), frame)
    responded = together.draw(np.arange(1200), np.random.default_rng(0))
    assert (responded[::2] == responded[1::2]).all() and 0.62 < responded.mean() < 0.78


def test_measures_and_their_errors_match_the_spread_of_repeated_simulations():
    rng = np.random.default_rng(0)
    estimates, variances = rng.normal(10.5, 2, (400, 1, 3000)), 3 * rng.chisquare(20, (400, 1, 3000)) / 20
    values = np.stack([estimates, variances, rng.random(estimates.shape) < 0.9], axis=-1)
    values[rng.random(estimates.shape) < 0.1] = np.nan
    expected = [0.05, 4, 4.25**0.5, 0.2, -0.25, 0.9, 0.1]
    for measure, truth in zip(measured(values, np.full(3000, 10.0)).values(), expected, strict=True):
        assert measure.value.mean() == pytest.approx(truth, rel=0.025)
        assert measure.error.mean() == pytest.approx(measure.value.std(), rel=0.06)


@pytest.mark.parametrize("kind", ["simple", "poisson"])
def test_the_variance_of_a_total_is_the_textbook_one(plan, kind):
    found = summarised(run(plan(runs=600, sampling={"kind": kind, "size": 400}))).measures
    assert near(
        found, "variance", 1200**2 * (2 / 3) * FRAME.y.var() / 400 if kind == "simple" else 2 * (FRAME.y**2).sum()
    )
    assert near(found, "relative_bias", 0) and near(found, "variance_bias", 0) and near(found, "coverage", 0.95)


@pytest.mark.parametrize("method", ["linearization", "jackknife"])
def test_a_poisson_design_has_its_own_variance(method):
    frame = people()
    design = {"weight": "d", "clusters": ["household"], "poisson": True}
    found = succeeded(frame, project(design=design, estimates=TOTAL, variance={"method": method})).estimates[0]
    totals = (frame.d * frame.y).groupby(frame.household).sum().to_numpy()
    assert found.se[0] ** 2 == pytest.approx((1 - 1 / frame.d[::2].to_numpy()) @ totals**2)


def test_a_scheme_that_models_response_removes_the_bias_that_another_keeps(plan):
    response = {"kind": "groups", "by": ["sex"], "rates": {"F": 0.9, "m": 0.3}}
    more = {"other_schemes": [{"name": "None"}]}
    found = summarised(
        run(plan(GROUPS, estimates=[{"variable": "y"}], more=more, runs=200, response=response))
    ).measures
    biased = np.average(FRAME.y, weights=np.where(FRAME.sex == "F", 0.9, 0.3)) / FRAME.y.mean() - 1
    assert near(found, "relative_bias", 0) and near(found, "relative_bias", biased, scheme=1)


def test_a_run_gives_what_the_project_gives_on_the_same_sample(plan, tmp_path):
    own = {**GROUPS, "respondents": {"column": "simulated response", "values": ["yes"]}}
    settings = plan(own, calibrate({"by": ["age"]}, {"numeric": "income"}), runs=2, response={"kind": "uniform"})
    sample = write_drawn_sample(settings, tmp_path / "drawn.csv", Workspace(), Progress())
    real = steelyard.run(edited(settings, [(("sample",), sample)])).estimates
    np.testing.assert_allclose(run(settings).runs.values[0, 0, 0, :2], [real.estimate[0], real.se[0] ** 2])


def test_the_result_is_the_same_on_two_cores_and_after_a_cancel(plan):
    settings = plan(GROUPS, runs=60, response={"kind": "uniform"})
    whole = run(settings).runs.values
    np.testing.assert_array_equal(run(settings, cores=2).runs.values, whole)
    assert not np.array_equal(run(edited(settings, [(("simulation", "seed"), 2)])).runs.values, whole)
    part, progress = prepare(settings, Workspace(), Progress()), Progress()
    with pytest.raises(Cancelled):
        simulate(part, progress, 1, lambda: len(part) > 2 and progress.cancel())
    assert 2 < len(part) < 60
    np.testing.assert_array_equal(part.runs.values, whole[: len(part)])


def test_failed_runs_are_counted_and_a_missing_category_is_a_share_of_zero(plan):
    shares = [{"statistic": "proportion", "variable": "age"}]
    more = {"other_schemes": [{"name": "None"}]}
    summary = summarised(
        run(plan(calibrate({"by": ["age"]}), estimates=shares, more=more, runs=300, sampling={"size": 6}))
    )
    table = pd.DataFrame(summary.columns()).set_index("scheme")
    assert (table.failed["Main"] > 0.5).all() and (table.failed["None"] == 0).all()
    assert (table.relative_bias.abs() < 3.5 * table.relative_bias_mc_error)["None"].all()
    assert "a category without a respondent" in summary.text


@pytest.mark.parametrize("kind", ["calibrate", "empirical-likelihood"])
def test_typed_targets_give_way_to_the_frame(plan, kind):
    step = {"kind": kind, "terms": [{"by": ["sex"], "targets": {"F": 9000, "M": 1000}}]}
    values = run(plan(step, estimates=[{"statistic": "proportion", "variable": "sex"}], runs=3)).runs.values
    np.testing.assert_allclose(values[:, 0, 0, 0], (FRAME.sex == "F").mean())


def test_codes_that_are_equal_as_numbers_stay_separate_domains(plan):
    figures = summarised(run(plan(estimates=[{"variable": "y", "by": ["industry"]}], runs=2))).figures
    assert {one.domain: one.truth for one in figures} == pytest.approx(FRAME.groupby("industry").y.mean().to_dict())


def test_a_variable_that_the_frame_holds_is_not_derived_again(plan):
    more = {"variables": [{"kind": "bands", "name": "age", "source": "years", "cuts": [30, 50, 65]}]}
    shares = [{"statistic": "proportion", "variable": "age"}]
    values = run(plan(calibrate({"by": ["age"]}), estimates=shares, more=more, runs=2)).runs.values
    np.testing.assert_allclose(values[0, 0, :, 0], FRAME.age.value_counts(normalize=True).sort_index())


def test_a_second_step_for_nonresponse_is_said_to_be_idle(plan):
    texts = [summarised(run(plan(*[GROUPS] * count, runs=2, response={"kind": "uniform"}))).text for count in (1, 2)]
    assert ["only the first was tried" in text for text in texts] == [False, True]


def test_a_gini_split_is_simulated_and_a_correction_for_misclassification_is_refused(plan):
    split = [{"statistic": "gini", "variable": "y", "subgroups": ["sex"]}]
    assert "Elasticity: F" in repr(summarised(run(plan(estimates=split, runs=2))))
    corrected = [{"statistic": "total", "variable": "y", "by": ["sex"], "misclassification": {}}]
    with pytest.raises(Refusal, match="wrongly recorded"):
        run(plan(estimates=corrected, runs=2))


def test_results_never_list_the_rows_of_the_frame(plan, tmp_path):
    split = [{"variable": "y", "by": ["sex"], "versus": "F", "decompose": ["psu"]}]
    result = run(plan(estimates=split, more={"sample": {"id": "psu"}}, runs=2))
    with pytest.raises(Refusal, match="identifier"):
        write_simulation(result, tmp_path / "out", Progress())


@pytest.mark.parametrize(
    ("steps", "settings", "words"),
    [
        ((), {"sampling": {"size": 5000}}, "only 1,200"),
        ((), {"sampling": {"strata": ["age"]}}, "does not apply"),
        ((), {"sampling": {"kind": "stratified", "strata": ["age"], "unit": "household"}}, "must agree on age"),
        ((), {"sampling": {"kind": "poisson", "measure": "stratum"}}, "never be drawn"),
        ((), {"response": {"kind": "groups", "by": ["sex"], "rates": {"X": 0.5}}}, 'no group "X"'),
        ((), {"schemes": ["Other"]}, "no scheme"),
        ((calibrate({"by": ["colour"]}),), {}, "colour"),
        (({"kind": "pseudo-weights", "reference": "r"},), {}, "several samples"),
        ((), {"estimates": [{"variable": "y", "imputation": {}}]}, "does not draw"),
        ((), {"more": {"variance": {"method": "supplied"}}}, "no replicate weights"),
    ],
)
def test_what_cannot_be_simulated_is_refused(plan, steps, settings, words):
    with pytest.raises(Refusal, match=words):
        run(plan(*steps, runs=2, **settings))


def test_runs_without_a_standard_error_are_counted_and_said(plan):
    sampling = {"kind": "simple", "size": 20}
    result = run(plan(estimates=[{"variable": "income", "by": ["industry"]}], sampling=sampling, runs=5))
    summary = summarised(result)
    assert "In 5 runs of" in summary.text and "a figure had no standard error" in summary.text


def test_counts_in_a_subpopulation_that_samples_often_miss_are_unbiased(plan):
    least = FRAME.y.nlargest(20).min()
    spec = {"statistic": "total", "variable": "sex", "where": [{"column": "y", "min": least - 1e-9}]}
    summary = summarised(run(plan(estimates=[spec], runs=200, sampling={"size": 40})))
    assert {one.category: one.truth for one in summary.figures} == pytest.approx(
        FRAME.sex[FRAME.y >= least].value_counts().to_dict()
    )
    assert near(summary.measures, "relative_bias", 0)
