"""Estimates and variances against the papers' own formulas, with literal double sums over pairs of rows.

Lundström and Särndal (1999), "Calibration as a standard method for treatment of nonresponse", and Särndal and
Swensson (1985), on estimation for two phases of selection. Numbers in brackets are their equations.
The data are simulated.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest

from simulated import analysed, calibrate, project, succeeded, term

RESPONDED = {"column": "status", "values": ["yes"]}
GROUPED = {
    "subsample": {"kind": "subsample", "selected": RESPONDED, "by": ["group"]},
    "nonresponse": {"kind": "nonresponse", "respondents": RESPONDED, "by": ["group"], "rates": "unweighted"},
}


@dataclass
class FirstPhase:
    frame: pd.DataFrame
    design: dict
    joint: np.ndarray
    """The joint inclusion probability of each pair of rows; the diagonal has each row's own."""

    @property
    def r(self):
        return (self.frame.status == "yes").to_numpy()

    def __getitem__(self, column):
        return self.frame[column].to_numpy()


def joint_in_strata(strata, drawn, available):
    """For simple random samples of `drawn` from `available`, independent between strata."""
    strata, drawn, available = (np.asarray(values) for values in (strata, drawn, available))
    f = drawn / available
    joint = np.where(strata[:, None] == strata, (f * (drawn - 1) / (available - 1))[:, None], np.outer(f, f))
    np.fill_diagonal(joint, f)
    return joint


def measured(frame, design, joint, seed):
    """Groups cut across strata and clusters. Nonrespondents have no y, and the weights `true` give the targets."""
    rng, n = np.random.default_rng(seed), len(frame)
    group = rng.choice(3, n, p=[0.45, 0.3, 0.25])
    responded = rng.random(n) < np.array([0.75, 0.6, 0.5])[group]
    frame = frame.assign(
        d=1 / joint.diagonal(),
        group=np.array(["a", "b", "c"])[group],
        band=rng.choice(["1", "2"], n),
        x=rng.uniform(2, 12, n) + 2 * group,
        z=rng.uniform(1, 3, n),
        status=np.where(responded, "yes", "no"),
    )
    frame["y"] = (5 + 3 * frame.x + 4 * frame.z + 6 * group + rng.normal(0, 1.5 * np.sqrt(frame.x))).where(responded)
    frame["true"] = frame.d * rng.uniform(0.6, 1.4, n) * np.array([1.15, 0.9, 1.05])[group]
    return FirstPhase(frame, design, joint)


def simple():
    frame = pd.DataFrame({"N": np.full(300, 832)})
    phase = measured(frame, {"population_sizes": ["N"]}, joint_in_strata(frame.N, np.full(300, 300), frame.N), 1)
    phase.frame["true"] *= 832 / phase.frame.true.sum()
    return phase


def stratified():
    """Strata of unequal sample sizes and fractions, the last of them taken whole."""
    drawn = np.array([20, 45, 90, 12])
    stratum = np.arange(4).repeat(drawn)
    frame = pd.DataFrame({"stratum": stratum, "N": np.array([400, 150, 140, 12])[stratum]})
    joint = joint_in_strata(stratum, drawn[stratum], frame.N)
    return measured(frame, {"strata": ["stratum"], "population_sizes": ["N"]}, joint, 2)


def two_stage():
    """4 of 11 and 9 of 20 classes, then some of the students of each."""
    rng = np.random.default_rng(3)
    stratum = np.arange(2).repeat([4, 9])
    classes, drawn = np.array([11, 20])[stratum], rng.integers(6, 20, 13)
    students = drawn + rng.integers(3, 25, 13)
    of = np.arange(13).repeat(drawn)
    first = joint_in_strata(stratum, np.array([4, 9])[stratum], classes)[np.ix_(of, of)]
    frame = pd.DataFrame(
        {"stratum": stratum[of], "class": of, "student": np.arange(len(of)), "N1": classes[of], "N2": students[of]}
    )
    design = {"strata": ["stratum"], "clusters": ["class", "student"], "population_sizes": ["N1", "N2"]}
    return measured(frame, design, first * joint_in_strata(of, drawn[of], students[of]), 4)


SIMPLE = simple()
PHASES = {"simple": SIMPLE, "stratified": stratified(), "two-stage": two_stage()}
each_first_phase = pytest.mark.parametrize("phase", PHASES.values(), ids=PHASES)
each_kind = pytest.mark.parametrize("groups", GROUPED.values(), ids=GROUPED)
each_level = pytest.mark.parametrize("level", ["sample", "population"])


def found(phase, *steps, method="two-phase", **spec):
    """The estimate and the two parts of its variance, for each domain."""
    estimates = [{"statistic": "total", "variable": "y", **spec}]
    plan = project(*steps, design=phase.design, variance={"method": method}, estimates=estimates)
    one = succeeded(phase.frame, plan).estimates[0]
    np.testing.assert_allclose(one.se**2, one.variance_sampling + one.variance_nonresponse)
    return np.column_stack([one.estimate, one.variance_sampling, one.variance_nonresponse]).squeeze()


def exactly(*expected):
    return pytest.approx(expected, rel=1e-7)


def known(phase, level, *by, numeric=None):
    if level == "sample":
        return {"by": by, "numeric": numeric, "level": "sample"}
    return term(phase.frame, *by, numeric=numeric)


def linear(*terms, **settings):
    return calibrate(*terms, distance="linear", **settings)


def dummies(phase, column):
    return pd.get_dummies(phase.frame[column]).to_numpy(float)


def slope(x, y, weights):
    return np.linalg.solve(x.T @ (weights[:, None] * x), x.T @ (weights * y))


def factors(x, d, q, totals):
    return 1 + q * (x @ np.linalg.solve(x.T @ ((d * q)[:, None] * x), totals - d @ x))


def lundstrom_sarndal(phase, level, x, f2, q=1.0):
    """(2.4) with (3.12) for Info-S, and (2.2) with (3.14) for Info-U. `f2` is the square of Table 3's factor."""
    r, d, q = phase.r, phase["d"], q * np.ones(len(x))
    totals = (d if level == "sample" else phase["true"]) @ x
    v, g = factors(x[r], d[r], q[r], d @ x), factors(x, d, q, totals)[r]
    x, d, q, y = x[r], d[r], q[r], phase["y"][r]
    fe = np.sqrt(f2) * (y - x @ slope(x, y, d * v * q))
    a = y if level == "sample" else g * fe
    pairs = (np.outer(d, d) - 1 / phase.joint[np.ix_(r, r)]) * np.outer(v * a, v * a)
    return (
        d * factors(x, d, q, totals) @ y,
        pairs.sum() - np.sum(d * (d - 1) * v * (v - 1) * a**2),
        np.sum(d**2 * v * (v - 1) * fe**2),
    )


def respondents_in_group(phase):
    return phase.frame[phase.r].groupby("group").y.transform("size").to_numpy()


def group_summary(phase, level):
    """Each group's size and mean of x at the level of the information, and its respondents."""
    frame = phase.frame.assign(w=phase["d" if level == "sample" else "true"])
    for _, rows in frame.groupby("group"):
        yield rows.w.sum(), np.average(rows.x, weights=rows.w), rows[rows.status == "yes"]


@each_level
def test_no_auxiliary_information_gives_the_expansion_estimator(level):
    """Example 5.1, where Table 3 has f = 1."""
    y = SIMPLE.frame.y.dropna()
    result = found(SIMPLE, linear(known(SIMPLE, level), respondents=RESPONDED))
    assert result[0] == pytest.approx(832 * y.mean())
    assert result == exactly(*lundstrom_sarndal(SIMPLE, level, np.ones((300, 1)), 1.0))
    assert result[1:].sum() == pytest.approx(832**2 * (1 - len(y) / 832) * y.var() / len(y), rel=0.03)


@each_level
def test_one_classification_gives_the_weighting_class_and_poststratified_estimators(level):
    """Example 5.2: (5.2) and (5.3)."""
    result = found(SIMPLE, linear(known(SIMPLE, level, "group"), respondents=RESPONDED))
    groups = [(size, rows.y) for size, _, rows in group_summary(SIMPLE, level)]
    assert result[0] == pytest.approx(sum(size * y.mean() for size, y in groups))
    if level == "population":
        as_if_stratified = sum(size**2 * (1 - len(y) / size) * y.var() / len(y) for size, y in groups)
        assert result[1:].sum() == pytest.approx(as_if_stratified, rel=0.05)


@each_level
def test_a_classification_and_a_number_give_the_separate_regression_estimator(level):
    """Example 5.3: (5.6) and the form after it."""
    terms = known(SIMPLE, level, "group"), known(SIMPLE, level, "group", numeric="x")
    expected = sum(
        size * (rows.y.mean() + (mean - rows.x.mean()) * rows.x.cov(rows.y) / rows.x.var())
        for size, mean, rows in group_summary(SIMPLE, level)
    )
    assert found(SIMPLE, linear(*terms, respondents=RESPONDED))[0] == pytest.approx(expected)


@each_first_phase
@each_level
@pytest.mark.parametrize("vector", ["groups", "slopes", "two-way"])
def test_one_step_calibration_has_the_published_variance(phase, level, vector):
    """The vectors of Examples 5.2 to 5.4, each with its column of Table 3."""
    x, terms, m = dummies(phase, "group"), [known(phase, level, "group")], respondents_in_group(phase)
    f2 = (m - 1) / (m - 2)
    if vector == "slopes":
        x, f2 = np.hstack([x, x * phase["x"][:, None]]), (m - 1) / (m - 3)
        terms.append(known(phase, level, "group", numeric="x"))
    elif vector == "two-way":
        x, f2 = np.hstack([x, dummies(phase, "band")[:, 1:]]), (len(m) - 1) / (len(m) - 3 - 2 + 1)
        terms.append(known(phase, level, "band"))
    assert found(phase, linear(*terms, respondents=RESPONDED)) == exactly(*lundstrom_sarndal(phase, level, x, f2))


@each_level
def test_a_model_variance_enters_every_factor_of_one_step_calibration(level):
    phase = PHASES["stratified"]
    step = linear(known(phase, level, "group"), respondents=RESPONDED, model_variance="x")
    m = respondents_in_group(phase)
    expected = lundstrom_sarndal(phase, level, dummies(phase, "group"), (m - 1) / (m - 2), 1 / phase["x"])
    assert found(phase, step) == exactly(*expected)


def stratified_second_phase(phase, column="group"):
    """(4.1), for the pairs of rows that are in the second phase."""
    groups = phase.frame.assign(r=phase.r).groupby(column).r
    return joint_in_strata(phase[column], groups.transform("sum"), groups.transform("size"))[np.ix_(phase.r, phase.r)]


def variance_parts(phase, second, a1, a2):
    """The two double sums of (3.3), (5.6), (5.10) and (5.17). `second` has the second phase's joint probabilities."""
    first = phase.joint[np.ix_(phase.r, phase.r)]
    p1, p2 = first.diagonal(), second.diagonal()
    return (
        np.sum((1 - np.outer(p1, p1) / first) * np.outer(a1 / p1, a1 / p1) / second),
        np.sum((1 - np.outer(p2, p2) / second) * np.outer(a2 / (p1 * p2), a2 / (p1 * p2))),
    )


def double_sampling_for_stratification(frame, column, size):
    """Example 1: the estimate (4.5), its two variance components, and their sum as (4.7) gives it."""
    y, n = frame.groupby(column).y, len(frame)
    n_h, m_h, s2 = y.size(), y.count(), y.var()
    w = n_h / n
    between = (y.mean() - w @ y.mean()) ** 2
    first = size**2 * (1 - n / size) / n * (w @ ((1 - (n - n_h) / ((n - 1) * m_h)) * s2 + n / (n - 1) * between))
    second = size**2 * (w**2 @ ((1 - m_h / n_h) * s2 / m_h))
    within = size * (size - 1) * (w @ (((n_h - 1) / (n - 1) - (m_h - 1) / (size - 1)) * s2 / m_h))
    return size * (w @ y.mean()), first, second, within + size * (size - n) / (n - 1) * (w @ between)


@each_kind
def test_double_sampling_for_stratification_has_its_closed_form(groups):
    *expected, variance = double_sampling_for_stratification(SIMPLE.frame, "group", 832)
    result = found(SIMPLE, groups)
    assert result == exactly(*expected)
    assert result[1:].sum() == pytest.approx(variance)


@each_first_phase
@each_kind
def test_the_expanded_sum_has_the_unbiased_variance(phase, groups):
    """(4.2) and (4.4)."""
    second, y = stratified_second_phase(phase), phase["y"][phase.r]
    estimate = phase["d"][phase.r] / second.diagonal() @ y
    assert found(phase, groups) == exactly(estimate, *variance_parts(phase, second, y, y))


@each_first_phase
def test_a_domain_mean_enters_the_double_sums_through_its_derivative(phase):
    second, y = stratified_second_phase(phase), phase["y"][phase.r]
    result = found(phase, GROUPED["subsample"], statistic="mean", by=["band"])
    for row, band in zip(result, dummies(phase, "band")[phase.r].T, strict=True):
        weights = phase["d"][phase.r] / second.diagonal() * band
        mean = np.average(y, weights=weights)
        a = band * (y - mean) / weights.sum()
        assert row == exactly(mean, *variance_parts(phase, second, a, a))


@each_first_phase
@pytest.mark.parametrize("groups", [*GROUPED.values(), {**GROUPED["subsample"], "by": []}], ids=[*GROUPED, "one"])
@pytest.mark.parametrize("estimator", ["1REG", "2REG", "3REG"])
def test_the_regression_estimators_under_the_ratio_model(phase, groups, estimator):
    """Example 4, whose second phase has one stratum, and Example 5."""
    phase = phase if groups["by"] else FirstPhase(phase.frame.assign(group="all"), phase.design, phase.joint)
    second, r, d, x = stratified_second_phase(phase), phase.r, phase["d"], phase["x"]
    y, weights = phase["y"][r], d[r] / second.diagonal()
    b, mean_x = weights @ y / (weights @ x[r]), d @ x / d.sum()
    e = y - b * x[r]
    ratio = linear(known(phase, "population" if estimator == "2REG" else "sample", numeric="x"), model_variance="x")
    steps, estimate, a1 = {
        "1REG": ([groups, ratio], d @ x * b, y),
        "2REG": ([groups, ratio], phase["true"] @ x * b, e),
        "3REG": ([linear(term(phase.frame)), groups, ratio], phase["true"].sum() * mean_x * b, y - b * mean_x),
    }[estimator]
    assert found(phase, *steps) == exactly(estimate, *variance_parts(phase, second, a1, e))


def regression(phase):
    """(5.2) for a line in x: the second phase, the weights 1/π*, the model's matrix and its coefficients."""
    second, x = stratified_second_phase(phase), np.column_stack([np.ones(len(phase.r)), phase["x"]])
    weights = phase["d"][phase.r] / second.diagonal()
    return second, weights, x, slope(x[phase.r], phase["y"][phase.r], weights)


@each_first_phase
@each_kind
@each_level
def test_the_first_two_regression_estimators_with_an_intercept(phase, groups, level):
    """(5.4) with (5.6), and (5.8) with (5.10)."""
    second, weights, x, b = regression(phase)
    y = phase["y"][phase.r]
    e = y - x[phase.r] @ b
    estimate = phase["d" if level == "sample" else "true"] @ x @ b + weights @ e
    result = found(phase, groups, linear(known(phase, level), known(phase, level, numeric="x")))
    assert result == exactly(estimate, *variance_parts(phase, second, y if level == "sample" else e, e))


@each_first_phase
def test_the_third_regression_estimator_in_general_is_the_published_one_to_first_order(phase):
    """(5.15) with (5.13) and (5.17). The targets miss the sample's own totals by sampling error only."""
    frame = phase.frame.assign(true=phase["d"] * np.random.default_rng(5).uniform(0.6, 1.4, len(phase.r)))
    phase = FirstPhase(frame, phase.design, phase.joint)
    second, weights, x, b = regression(phase)
    r, d, y, z = phase.r, phase["d"], phase["y"][phase.r], np.column_stack([x[:, 0], phase["z"]])
    e, pseudo = y - x[r] @ b, x @ b
    pseudo[r] += e / second.diagonal()
    b1 = slope(z, pseudo, d)
    estimate = phase["true"] @ z @ b1 + d @ (x @ b - z @ b1) + weights @ e
    parts = variance_parts(phase, second, y - z[r] @ b1, e)
    result = found(
        phase,
        linear(term(frame), term(frame, numeric="z")),
        GROUPED["subsample"],
        linear(known(phase, "sample"), known(phase, "sample", numeric="x")),
    )
    assert result[0] == pytest.approx(estimate, abs=0.05 * sum(parts) ** 0.5)
    assert result[1:] == pytest.approx(parts, rel=0.02)


@each_first_phase
@pytest.mark.parametrize("method", ["two-phase", "linearization"])
@pytest.mark.parametrize("probability", [0.6, "p"])
def test_a_bernoulli_second_phase_with_known_probabilities_has_the_unbiased_variance(phase, method, probability):
    """(3.1) and (3.3), where rows enter the second phase independently."""
    phase = FirstPhase(phase.frame.assign(p=phase["z"] / 3), phase.design, phase.joint)
    y = phase["y"][phase.r]
    p = phase["p"][phase.r] if probability == "p" else np.full(len(y), probability)
    second = np.outer(p, p)
    np.fill_diagonal(second, p)
    result = found(phase, {"kind": "subsample", "selected": RESPONDED, "probability": probability}, method=method)
    assert result == exactly(phase["d"][phase.r] / p @ y, *variance_parts(phase, second, y, y))


FOLLOW_UP = {
    "kind": "subsample",
    "selected": {"column": "wave", "values": ["followed up"]},
    "exempt": {"column": "wave", "values": ["at once"]},
}


def followed_up(phase, design=None):
    """Those who answer at once are a stratum of the second phase that is taken whole."""
    at_once = phase.r & (phase["x"] < 9)
    wave = np.select([at_once, phase.r], ["at once", "followed up"], "left")
    return FirstPhase(phase.frame.assign(wave=wave, at_once=at_once), design or phase.design, phase.joint)


@each_first_phase
def test_a_follow_up_of_nonrespondents_has_the_unbiased_variance(phase):
    phase = followed_up(phase)
    second, y = stratified_second_phase(phase, "at_once"), phase["y"][phase.r]
    estimate = phase["d"][phase.r] / second.diagonal() @ y
    assert found(phase, FOLLOW_UP) == exactly(estimate, *variance_parts(phase, second, y, y))


@pytest.mark.parametrize(("method", "tolerance"), [("two-phase", 0.005), ("linearization", 0.01)])
def test_a_follow_up_of_nonrespondents_gives_the_hansen_hurwitz_mean(method, tolerance):
    """The usual form of its variance, for a large population, differs from the unbiased one by terms in 1/n."""
    phase = followed_up(SIMPLE, {"weight": "d"})
    rows, n = phase.frame[phase.r], len(phase.r)
    late, m = rows.y[~rows.at_once], n - rows.at_once.sum()
    w = np.where(rows.at_once, 1, m / len(late))
    mean = w @ rows.y / n
    variance = w @ (rows.y - mean) ** 2 / (n * (n - 1)) + (m / n) ** 2 * (1 / len(late) - 1 / m) * late.var()
    result = found(phase, FOLLOW_UP, method=method, statistic="mean")
    assert result[0] == pytest.approx(mean)
    assert result[1:].sum() == pytest.approx(variance, rel=tolerance)


@each_first_phase
def test_two_bernoulli_phases_in_turn_have_the_variance_of_one_with_the_product_of_their_probabilities(phase):
    middle = phase.r | (np.random.default_rng(6).random(len(phase.r)) < 0.5)
    phase = FirstPhase(phase.frame.assign(middle=np.where(middle, "yes", "no")), phase.design, phase.joint)
    y = phase["y"][phase.r]
    second = np.full((len(y), len(y)), 0.6**2)
    np.fill_diagonal(second, 0.6)
    result = found(
        phase,
        {"kind": "subsample", "selected": {"column": "middle", "values": ["yes"]}, "probability": 0.8},
        {"kind": "subsample", "selected": RESPONDED, "probability": 0.75},
        method="linearization",
    )
    assert result == exactly(phase["d"][phase.r] @ y / 0.6, *variance_parts(phase, second, y, y))


def test_a_known_population_size_takes_the_mean_out_of_the_first_component_beside_sample_level_groups():
    """Part II, Example 1: its fourth estimator is a 3REG with z = 1. With clusters, the mean matters a great deal."""
    phase = PHASES["two-stage"]
    phase = FirstPhase(phase.frame.assign(true=phase["d"]), phase.design, phase.joint)
    second, r, d, x = stratified_second_phase(phase), phase.r, phase["d"], dummies(phase, "group")
    y = phase["y"][r]
    b = slope(x[r], y, d[r] / second.diagonal())
    parts = variance_parts(phase, second, y - d @ x @ b / d.sum(), y - x[r] @ b)
    result = found(phase, GROUPED["nonresponse"], linear(term(phase.frame), known(phase, "sample", "group")))
    assert result == exactly(d @ x @ b, *parts)


@pytest.mark.parametrize("in_one_step", [True, False])
def test_weights_that_do_not_count_the_population_give_no_wrong_published_variance(in_one_step):
    """The formulas take 1/d for a probability. A mean's standard error is the same for d = 1, or is refused."""
    counts = term(SIMPLE.frame, "group")
    steps = [linear(counts, respondents=RESPONDED)] if in_one_step else [GROUPED["nonresponse"], linear(counts)]
    settings = {"variance": {"method": "two-phase"}, "estimates": [{"variable": "y"}]}
    weighted = succeeded(SIMPLE.frame, project(*steps, **settings)).estimates[0]
    plain = analysed(SIMPLE.frame, project(*steps, design={}, **settings))
    if [problem.code for problem in plain.errors] != ["unsuited-variance"]:
        assert plain.estimates[0].se == pytest.approx(weighted.se)
