import numpy as np
import pandas as pd
import pytest

from simulated import assert_each_fix_works, calibrate, people, project, refused, succeeded, term
from steelyard.progress import Progress

AGES = {"16-29": 20.0, "30-49": 35.0, "50-64": 25.0, "65+": 20.0}
MEAN, TOTAL = ({"statistic": statistic, "variable": "y"} for statistic in ("mean", "total"))


def shares(name, targets, n=400):
    """Percentages with the standard errors of a simple random sample."""
    errors = {label: (p * (100 - p) / n) ** 0.5 for label, p in targets.items()}
    return {"by": [name], "targets": targets, "unit": "percent", "standard_errors": errors}


def run(frame, *terms, estimates=(MEAN,), later=(), step=None, **more):
    return succeeded(frame, project(calibrate(*terms, **(step or {})), *later, estimates=estimates, **more))


def added(frame, *terms, **more):
    """The variance that the standard errors add to the first estimate."""
    exact = [one | {"standard_errors": {}} for one in terms]
    return run(frame, *terms, **more).estimates[0].se ** 2 - run(frame, *exact, **more).estimates[0].se ** 2


def cell_means(frame, name):
    return ((frame.y * frame.d).groupby(frame[name]).sum() / frame.groupby(name).d.sum()).to_numpy()


@pytest.mark.parametrize("method", ["linearization", "jackknife", "bootstrap"])
def test_post_stratification_adds_the_multinomial_variance(method):
    frame, p = people(), np.array(list(AGES.values())) / 100
    means = cell_means(frame, "age")
    found = added(frame, shares("age", AGES), variance={"method": method})
    assert found == pytest.approx(means @ (np.diag(p) - np.outer(p, p)) @ means / 400, rel=1e-5)


def test_fractions_have_standard_errors_in_fractions():
    frame, percent = people(), shares("age", AGES)
    fractions = percent | {key: {k: v / 100 for k, v in percent[key].items()} for key in ("targets", "standard_errors")}
    assert added(frame, fractions) == pytest.approx(added(frame, percent))


@pytest.mark.parametrize("method", ["linearization", "jackknife"])
def test_counts_are_independent_unless_the_size_is_known(method):
    frame, more = people(), {"estimates": [TOTAL], "variance": {"method": method}}
    means, sex = cell_means(frame, "sex"), term(frame, "sex", standard_errors={"F": 120, "M": 90})
    assert added(frame, sex, **more) == pytest.approx((120 * means[0]) ** 2 + (90 * means[1]) ** 2, rel=1e-5)
    sex["standard_errors"]["M"] = 120
    found = added(frame, sex, population={"size": frame.true.sum()}, **more)
    assert found == pytest.approx((120 * (means[0] - means[1])) ** 2, rel=1e-5)


def test_percentages_follow_an_estimated_size():
    frame = people()
    terms = (shares("age", AGES) | {"standard_errors": {}}, term(frame, standard_errors={"": 300}))
    mean = run(frame, *terms).estimates[0].estimate
    assert added(frame, *terms, estimates=[TOTAL]) == pytest.approx((300 * mean) ** 2)
    assert added(frame, *terms) == pytest.approx(0, abs=1e-12)


def test_a_numeric_total_adds_its_slope_squared():
    frame = people()
    slope = np.polyfit(frame.income, frame.y, 1, w=frame.d**0.5)[0]
    terms = (term(frame), term(frame, numeric="income", standard_errors={"": 5000}))
    assert added(frame, *terms, estimates=[TOTAL], step={"distance": "linear"}) == pytest.approx((5000 * slope) ** 2)


@pytest.mark.parametrize("method", ["linearization", "jackknife"])
def test_overlapping_margins_stay_consistent_and_keep_their_standard_errors(method):
    frame = people()
    terms = [term(frame, "sex", name) for name in ("age", "region")]
    for one in terms:
        percent = {label: 100 * total / frame.true.sum() for label, total in one["targets"].items()}
        one |= shares("", percent) | {"by": one["by"]}
    frame["cell"] = 100.0 * ((frame.sex == "F") & (frame.age == "65+"))
    estimates = [{"statistic": "mean", "variable": "cell"}]
    analysis = run(frame, *terms, estimates=estimates, later=[{"kind": "scale"}], variance={"method": method})
    assert analysis.estimates[0].se == pytest.approx(terms[0]["standard_errors"]["F*65+"], rel=1e-4)
    assert not {"failed-replicates", "standard-error-changed"} & {problem.code for problem in analysis.problems}


def test_groups_with_the_same_targets_share_their_error():
    frame = people().assign(y=lambda rows: 100.0 * (rows.sex == "F"))
    found = run(frame, shares("sex", {"F": 50, "M": 50}), step={"within": ["region"]})
    assert found.estimates[0].se == pytest.approx(2.5)


def test_merged_counts_add_their_variances():
    frame = people().assign(y=lambda rows: 1.0 * rows.age.isin(["50-64", "65+"]))
    ages = term(frame, "age", standard_errors=dict(zip(AGES, (10, 20, 30, 40), strict=True)), merge=[["50-64", "65+"]])
    assert run(frame, ages, estimates=[TOTAL]).estimates[0].se == pytest.approx(50)


def test_exported_replicates_carry_the_errors():
    frame = people().assign(y=lambda rows: 100.0 * (rows.age == "65+"))
    analysis = run(frame, shares("age", AGES), variance={"method": "bootstrap", "replicates": 20})
    made = analysis.replication.weights(Progress())
    assert made.values.shape[1] == 23
    assert made.scales @ (frame.y.to_numpy() @ made.values / made.values.sum(axis=0) - 20) ** 2 == pytest.approx(4)
    assert "independent" in analysis.weighting.steps[0].description


def test_errors_that_shares_cannot_have_are_pointed_out():
    analysis = run(people(), shares("sex", {"F": 50, "M": 50}) | {"standard_errors": {"F": 1, "M": 3}})
    assert "standard-error-changed" in [problem.code for problem in analysis.problems]


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"standard_errors": {"F": 1}}, "incomplete"),
        ({"standard_errors": {"F": 1, "M": 1, "X": 1}}, "unmatched-standard-error"),
        ({"level": "sample", "targets": {}, "unit": None}, "unused-setting"),
    ],
)
def test_errors_that_cannot_be_used_are_refused(changes, code):
    frame, plan = people(), project(calibrate(shares("sex", {"F": 50, "M": 50}) | changes))
    assert_each_fix_works(frame, plan, refused(frame, plan, code))


def test_the_two_phase_variance_grows_by_as_much_as_the_linearised_one():
    frame, who = people(), {"column": "status", "values": ["yes"]}

    def variance(method, **errors):
        step = calibrate(term(frame, "age", **errors), distance="linear", respondents=who)
        return succeeded(frame, project(step, estimates=[MEAN], variance={"method": method})).estimates[0].se[0] ** 2

    errors = dict.fromkeys(AGES, 200)
    added = [variance(method, standard_errors=errors) - variance(method) for method in ("two-phase", "linearization")]
    assert added[0] == pytest.approx(added[1])
    assert added[0] > 0


def test_what_cannot_carry_the_errors_refuses_them():
    frame, ages = people(), term(people(), "age", standard_errors=dict.fromkeys(AGES, 50))
    plan = project(calibrate(ages, distance="linear"), estimates=[MEAN])
    assert "standard errors" in plan.steps[0].beyond_simulation
    who = {"column": "status", "values": ["yes"]}
    model = {"kind": "nonresponse", "method": "propensity", "respondents": who, "terms": [ages]}
    refused(frame, project(model), "unused-setting", "calibration")


def test_intervals_cover_in_simulated_samples_with_simulated_benchmarks():
    rng, p, covered = np.random.default_rng(2), np.array(list(AGES.values())) / 100, []
    for _ in range(150):
        ages = rng.choice(4, 300, p=p)
        frame = pd.DataFrame({"age": np.array(list(AGES))[ages], "y": 2 * ages + rng.normal(size=300)})
        published = dict(zip(AGES, (rng.multinomial(400, p) / 4).tolist(), strict=True))
        found = run(frame, shares("age", published), design={}).estimates[0]
        covered.append(abs(found.estimate[0] - 2 * np.arange(4) @ p) < 1.97 * found.se[0])
    assert 0.9 <= np.mean(covered) <= 0.99


@pytest.mark.parametrize("method", ["linearization", "jackknife"])
def test_a_known_mean_is_estimated_with_its_own_standard_error(method):
    mean = {"numeric": "y", "unit": "mean", "by": ["sex"], "targets": {"F": 15, "M": 11}}
    terms = (shares("age", AGES), mean | {"standard_errors": {"F": 0.2, "M": 0.3}})
    found = run(people(), *terms, estimates=[MEAN | {"by": ["sex"]}], variance={"method": method})
    np.testing.assert_allclose(found.estimates[0].se, [0.2, 0.3], rtol=0.01)


@pytest.mark.parametrize("method", ["linearization", "jackknife"])
@pytest.mark.parametrize("unit", ["count", "percent"])
def test_household_targets_are_estimated_with_their_own_standard_errors(method, unit):
    frame = people().assign(half=lambda rows: rows.true / 2)
    frame = frame[frame.id % 6 > 0].reset_index(drop=True)
    frame["y"] = (frame.region == "East") / frame.groupby("household").id.transform("size")
    frame["one"] = 0.01 / frame.groupby("household").id.transform("size")
    if unit == "count":
        own = term(frame, "region", weights="half", standard_errors={"East": 40, "North": 50, "West": 60})
        estimate, expected = TOTAL, 40
    else:
        own = shares("region", {"East": 36, "North": 34, "West": 30})
        estimate, expected = {"statistic": "ratio", "variable": "y", "denominator": "one"}, 2.4
    terms = (own | {"per": "household"}, term(frame, "sex", weights="d"))
    step = {"same_weight_within": "household", "distance": "linear"}
    found = run(frame, *terms, estimates=[estimate], step=step, variance={"method": method})
    assert found.estimates[0].se == pytest.approx(expected, rel=0.01)


def test_ignored_blanks_do_not_inflate_the_errors():
    frame = people()
    frame.loc[::4, "sex"] = None
    frame["y"] = frame.sex.map({"F": 100.0, "M": 0.0})
    rule = {"kind": "blanks", "name": "sex", "rule": "ignore"}
    assert run(frame, shares("sex", {"F": 50, "M": 50}), variables=[rule]).estimates[0].se == pytest.approx(2.5)


def test_nested_shares_keep_their_errors_and_those_of_their_wholes():
    frame = people().assign(y=lambda rows: 100.0 * ((rows.sex == "F") & (rows.age == "65+")))
    nested = shares("", {f"{sex}*{age}": p for sex in "FM" for age, p in AGES.items()}) | {"by": ["sex", "age"]}
    found = run(frame, nested, shares("sex", {"F": 50, "M": 50}))
    assert found.estimates[0].se == pytest.approx(np.hypot(0.5 * 2, 0.2 * 2.5))
    assert "standard-error-changed" not in [problem.code for problem in found.problems]


def codes(analysis):
    return [problem.code for problem in analysis.problems]


def test_fractions_beside_percentages_are_doubted():
    right = shares("age", AGES)
    wrong = right | {"standard_errors": {label: error / 100 for label, error in right["standard_errors"].items()}}
    assert "standard-errors-too-small" not in codes(run(people(), right))
    (found,) = (one for one in run(people(), wrong).problems if one.code == "standard-errors-too-small")
    assert "4,000,000" in found.message
    assert found.fixes[0].edits[0][1] == pytest.approx(right["standard_errors"])


def test_figures_are_quoted_as_typed():
    sex = {"by": ["sex"], "unit": "percent", "targets": {"F": 0.65, "M": 0.35}, "standard_errors": {"F": 0.1, "M": 1.5}}
    problem = refused(people(), project(calibrate(sex)), "invalid-standard-error")
    assert "1.5, is larger than its target of 0.35" in problem.message


def test_supplied_replicates_add_the_multinomial_variance():
    frame, p = people(), np.array(list(AGES.values())) / 100
    factors = np.random.default_rng(2).choice([0.0, 2.0], (12, len(frame)))
    frame = frame.assign(**{f"r{k + 1}": frame.d * row for k, row in enumerate(factors)})
    found = added(frame, shares("age", AGES), variance={"method": "supplied", "prefix": "r", "type": "bootstrap"})
    means = cell_means(frame, "age")
    assert found == pytest.approx(means @ (np.diag(p) - np.outer(p, p)) @ means / 400, rel=1e-5)
