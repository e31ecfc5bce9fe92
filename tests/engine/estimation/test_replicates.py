import numpy as np
import pytest

import steelyard
from simulated import analysed, assert_each_fix_works, calibrate, people, project, refused, succeeded, term
from steelyard import limits
from steelyard.analysis.analyse import analyse
from steelyard.analysis.review import review
from steelyard.design.hadamard import hadamard
from steelyard.estimation import replication
from steelyard.progress import Cancelled, Progress
from steelyard.tables.table import from_data_frame

DESIGN = {"weight": "d", "strata": ["stratum"], "clusters": ["psu"]}
PAIRS = {"weight": "d", "strata": ["pair"], "clusters": ["psu"]}
TOTAL = [{"statistic": "total", "variable": "y"}]
BOOTSTRAP = {"method": "bootstrap", "replicates": 40}
SUPPLIED = {"method": "supplied", "prefix": "w", "type": "bootstrap"}


@pytest.fixture
def frame():
    frame = people()
    return frame.assign(pair=frame.psu // 2, N=12 + 9 * frame.stratum, M=2 + frame.psu // 2, members=20)


def se(frame, design, *steps, estimates=TOTAL, **variance):
    return succeeded(frame, project(*steps, design=design, variance=variance, estimates=estimates)).estimates[0].se


def raking(frame, **settings):
    return calibrate(term(frame, "sex"), term(frame, "age"), distance="raking", **settings)


def with_columns(frame, values):
    return frame.assign(**{f"w{k}": column for k, column in enumerate(np.asarray(values).T, 1)})


def codes(analysis):
    return {problem.code for problem in analysis.problems}


@pytest.mark.parametrize("least", [2, 3, 5, 9, 13, 25, 37, 81, 101])
def test_hadamard_columns_are_orthogonal(least):
    matrix = hadamard(least).astype(int)
    assert least <= len(matrix) <= least + 8
    assert (matrix[:, 0] == 1).all()
    assert (matrix.T @ matrix == len(matrix) * np.eye(len(matrix))).all()


@pytest.mark.parametrize(
    ("design", "variance"),
    [
        (DESIGN, {"method": "jackknife"}),
        (DESIGN | {"population_sizes": ["N"]}, {"method": "jackknife"}),
        (PAIRS, {"method": "brr"}),
        (PAIRS | {"population_sizes": ["M"]}, {"method": "brr", "fay": 0.3}),
    ],
)
def test_a_total_gets_exactly_the_design_variance(frame, design, variance):
    assert se(frame, design, **variance) == pytest.approx(se(frame, design), rel=1e-10)


@pytest.mark.parametrize("rule", ["certainty", "average", "collapse"])
def test_the_rules_for_lonely_strata_are_followed(frame, rule):
    frame.loc[frame.psu == 0, "stratum"] = 9
    design = DESIGN | {"lonely": rule}
    assert se(frame, design, method="jackknife") == pytest.approx(se(frame, design), rel=1e-10)
    assert se(frame, design, method="bootstrap", replicates=4000) == pytest.approx(se(frame, design), rel=0.04)


def test_the_bootstrap_keeps_the_finite_population_correction(frame):
    design = DESIGN | {"population_sizes": ["N"]}
    assert se(frame, design, method="bootstrap", replicates=4000) == pytest.approx(se(frame, design), rel=0.04)


def test_the_grouped_jackknife_is_unbiased_over_its_groupings(frame):
    variances = [se(frame, DESIGN, method="jackknife", replicates=13, seed=seed) ** 2 for seed in range(200)]
    assert np.std(variances) > 0
    assert np.mean(variances) == pytest.approx(se(frame, DESIGN)[0] ** 2, rel=0.08)


def test_the_jackknife_equals_weighting_each_reduced_sample(frame):
    step, mean = raking(frame), [{"variable": "y"}]

    def estimate(sample):
        return succeeded(sample, project(step, estimates=mean)).estimates[0].estimate[0]

    reduced = (
        frame[frame.psu != psu].assign(d=lambda f, psu=psu: f.d * np.where(f.stratum == psu % 3, 10 / 9, 1))
        for psu in range(30)
    )
    expected = 0.9 * sum((estimate(sample) - estimate(frame)) ** 2 for sample in reduced)
    assert se(frame, DESIGN, step, estimates=mean, method="jackknife") == pytest.approx(expected**0.5, rel=1e-6)


def test_a_difference_of_totals_has_the_same_standard_error_by_either_route(frame):
    estimates = [TOTAL[0] | {"by": ["region"], "versus": "North"}]
    found = se(frame, DESIGN, estimates=estimates, method="jackknife")
    assert len(found) == 5
    assert found == pytest.approx(se(frame, DESIGN, estimates=estimates), rel=1e-10)


def test_a_median_gets_about_the_linearised_standard_error(frame):
    median = [{"statistic": "quantile", "variable": "y"}]
    found = se(frame, DESIGN, estimates=median, method="jackknife")
    assert found == pytest.approx(se(frame, DESIGN, estimates=median), rel=0.05)


def test_the_seed_decides_the_replicates_and_the_batch_size_does_not(frame, monkeypatch):
    def made(**more):
        plan = project(raking(frame), design=DESIGN, variance=BOOTSTRAP | more)
        return steelyard.run(plan, frame).replicate_weights

    whole = made()
    monkeypatch.setattr(replication, "VALUES_AT_ONCE", 7 * len(frame))
    np.testing.assert_allclose(made(), whole, rtol=1e-8)
    assert not np.allclose(made(seed=2), whole)
    np.testing.assert_allclose(whole[frame.sex == "F"].sum(), frame.true[frame.sex == "F"].sum())


def test_failed_replicates_are_counted_alike_in_estimates_and_weights(frame):
    frame.loc[frame.psu == 4, "age"] = "rare"
    plan = project(raking(frame), design=DESIGN, variance={"method": "jackknife"}, estimates=TOTAL)
    result = steelyard.run(plan, frame)
    assert any("1 of 30 replicates" in found["message"] for found in result.diagnostics["warnings"])
    assert "1 replicate could not be weighted" in review(succeeded(frame, plan), Progress()).methods
    with pytest.warns(UserWarning, match="1 of 30 replicates"):
        weights = result.replicate_weights
    assert weights.attrs["scales"] == pytest.approx([0.9 * 30 / 29] * 29)
    deviations = frame.y @ weights - result.estimates.estimate[0]
    assert result.estimates.se[0] ** 2 == pytest.approx(deviations**2 @ np.array(weights.attrs["scales"]))


def test_when_most_replicates_fail_there_is_no_standard_error(frame):
    frame["age"] = frame.age.where(frame.psu > 5, frame.psu.astype(str))
    plan = project(raking(frame), design=DESIGN, variance=BOOTSTRAP, estimates=TOTAL)
    assert_each_fix_works(frame, plan, refused(frame, plan, "failed-replicates", "of 40"))
    assert np.isnan(analysed(frame, plan).estimates[0].se).all()


def test_a_domain_that_some_replicates_lack_is_reported(frame):
    plan = project(design=DESIGN, variance=BOOTSTRAP, estimates=[{"variable": "y", "by": ["pair"]}])
    analysis = succeeded(frame, plan)
    assert "undefined-in-replicates" in codes(analysis)
    assert np.isfinite(analysis.estimates[0].se).all()


@pytest.mark.parametrize(
    ("design", "variance", "code"),
    [
        (DESIGN, {"method": "brr"}, "not-paired"),
        (PAIRS, {"method": "jackknife", "replicates": 20}, "too-many-strata"),
        (DESIGN, {"method": "bootstrap", "fay": 0.5}, "unused-setting"),
        (DESIGN, {"method": "jackknife", "residual_weights": "input"}, "unused-setting"),
        (DESIGN, {"seed": 0}, "unused-setting"),
        (DESIGN | {"strata": ["lone"], "lonely": "center"}, BOOTSTRAP, "lonely-stratum"),
        (DESIGN | {"population_sizes": ["all"]}, BOOTSTRAP, "nothing-to-replicate"),
    ],
)
def test_what_a_method_cannot_honour_is_refused_even_without_estimates(frame, design, variance, code):
    frame = frame.assign(lone=frame.psu == 0, all=10)
    plan = project(design=design, variance=variance)
    assert_each_fix_works(frame, plan, refused(frame, plan, code))


def test_what_replicates_miss_is_said(frame):
    step = raking(frame, respondents={"column": "status", "values": ["yes"]})

    def run(*steps, **design):
        return succeeded(frame, project(*steps, design=DESIGN | design, variance=BOOTSTRAP, estimates=TOTAL))

    assert "replicates-miss-nonresponse" in codes(run(step, population_sizes=["N"]))
    assert "replicates-miss-stages" in codes(run(population_sizes=["N", "members"]))
    assert not any("miss" in code for code in codes(run(step)) | codes(run(population_sizes=["N"])))
    assert np.isnan(run(step).estimates[0].variance_nonresponse[0])
    assert run().estimates[0].variance_nonresponse[0] == 0
    assert "Rao–Wu bootstrap with 40 replicates (seed 1)" in review(run(step)).methods


def test_supplied_replicates_go_through_the_chain(frame):
    plain = steelyard.run(project(design=DESIGN, variance=BOOTSTRAP), frame).replicate_weights
    expected = se(frame, DESIGN, raking(frame), **BOOTSTRAP)
    assert se(with_columns(frame, plain), None, raking(frame), **SUPPLIED) == pytest.approx(expected)
    factors = with_columns(frame, plain.div(frame.d, axis=0))
    plan = project(variance=SUPPLIED)
    assert_each_fix_works(factors, plan, refused(factors, plan, "replicates-out-of-scale"))
    assert se(factors, None, raking(frame), **SUPPLIED, multipliers=True) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("settings", "scales"),
    [
        ({"type": "brr", "fay": 0.5}, 4 / 3),
        ({"type": "jackknife"}, 2 / 3),
        ({"type": "paired-jackknife"}, 1),
        ({"type": "successive-difference"}, 4 / 3),
        ({"type": None, "scale": 0.2}, 0.2),
        ({"type": "other", "scale": [1, 2, 3]}, np.array([1, 2, 3])),
    ],
)
def test_each_type_of_supplied_replicates_has_its_scale(frame, settings, scales):
    values = frame.d.to_numpy()[:, None] * np.random.default_rng(0).uniform(0.5, 1.5, (len(frame), 3))
    expected = np.sum(scales * (frame.y.to_numpy() @ values - frame.y @ frame.d) ** 2)
    assert se(with_columns(frame, values), None, **SUPPLIED | settings) ** 2 == pytest.approx(expected)


def test_faults_in_supplied_replicates_are_named(frame):
    frame = frame.assign(w1=frame.d, w2=frame.d)
    plan = project(variance=SUPPLIED | {"prefix": "rep"})
    assert_each_fix_works(frame, plan, refused(frame, plan, "no-replicate-columns", "rep1"))
    refused(frame, project(variance=SUPPLIED | {"type": None}), "incomplete", "how")
    refused(frame, project(variance=SUPPLIED | {"scale": 2}), "unused-setting")
    refused(frame, project(variance=SUPPLIED | {"type": None, "scale": [1, 2, 3]}), "invalid-setting", "2 replicates")
    refused(frame.assign(w4=frame.d), project(variance=SUPPLIED), "no-replicate-columns", "gap")
    frame.loc[3, "w2"] = np.nan
    refused(frame, project(variance=SUPPLIED), "blank-design-variable", "w2")


def test_replicates_wait_until_asked_for_and_answer_to_that_work_s_cancel(frame):
    heard = []
    first = Progress(lambda activity, _: heard.append(activity))
    plan = project(raking(frame), design=DESIGN, variance=BOOTSTRAP)
    made = analyse(plan, progress=first, sample=from_data_frame(frame, "sample")).replication
    assert not any("replicates" in activity for activity in heard)
    first.cancel()
    assert made.weights(Progress()).values.shape == (len(frame), 40)
    second = Progress(lambda *_: second.cancel())
    with pytest.raises(Cancelled):
        made.weights(second)


def test_too_many_values_are_refused(frame, monkeypatch):
    monkeypatch.setattr(limits, "REPLICATE_VALUES", 39 * len(frame))
    with pytest.raises(steelyard.Refusal, match="fewer replicates"):
        _ = steelyard.run(project(design=DESIGN, variance=BOOTSTRAP), frame).replicate_weights


@pytest.mark.filterwarnings("ignore:.*could not be weighted")
@pytest.mark.parametrize("distance", ["raking", "linear"])
@pytest.mark.parametrize("estimates", [[], TOTAL])
def test_refitting_by_cells_equals_repeating_the_step_on_every_row(frame, distance, estimates):
    frame.loc[frame.psu.isin([4, 5]), "age"] = "rare"
    step = calibrate(term(frame, "sex"), term(frame, "age"), distance=distance)
    found = succeeded(frame, project(step, design=DESIGN, variance=BOOTSTRAP, estimates=estimates))
    assert found.weighting.steps[0].cell_refit()
    by_row = found.weighting.repeat(found.replication.replicates.design_weights(range(40)))
    usable = np.isfinite(by_row).all(axis=0)
    assert 20 < usable.sum() < 40
    np.testing.assert_allclose(found.replication.weights(Progress()).values, by_row[:, usable], rtol=1e-8)


def test_targets_from_the_sample_vary_between_replicates(frame):
    step = calibrate({"by": ["region"], "level": "sample"}, distance="raking")
    weights = steelyard.run(project(step, design=DESIGN, variance=BOOTSTRAP), frame).replicate_weights
    assert weights[frame.region == "North"].sum().std() > 1
