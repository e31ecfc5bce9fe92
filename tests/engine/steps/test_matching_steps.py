"""Matching, mass imputation and the mixed estimator, against literal formulas."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from simulated import assert_derivative_is_exact, assert_each_fix_works, calibrate, project, refused, succeeded
from steelyard.analysis.review import review
from steelyard.export.outputs import write_imputed
from steelyard.progress import Progress
from steelyard.project.edits import edited
from steelyard.project.matching import EQUATIONS, Match, Mixed
from steelyard.project.presets.matching import PRESETS
from steelyard.project.steps import Calibrate, Nonresponse, Term
from steelyard.project.volunteers import EmpiricalLikelihood, PseudoWeights
from studies.papers import marella

X, SEX = {"numeric": "x"}, {"by": ["sex"]}
SIZE, TOTAL = 3000.0, 29_000.0
KNOWN = [{"targets": {"": SIZE}, "unit": "count"}, {**X, "targets": {"": TOTAL}, "unit": "count"}]
N = 60


def samples(seed=0, volunteers=150):
    """The reference survey comes first, in three strata. Volunteers have smaller x."""
    rng = np.random.default_rng(seed)
    x = np.append(rng.gamma(2, 5, N), rng.gamma(2, 4, volunteers))
    row = np.arange(len(x))
    frame = pd.DataFrame({"x": x, "sex": rng.choice(["F", "M"], len(x)), "part": np.where(row < N, "ref", "web")})
    frame["y"] = np.where(row < N, np.nan, 2 + 0.5 * x + rng.normal(0, 2, len(x)))
    frame["member"] = np.where(row < N, np.where(rng.random(len(x)) < expit(1 - x / 10), "yes", "no"), "")
    frame["status"] = np.where(row % 7 == 3, "no", "yes")
    return frame.assign(stratum=row % 3, d=np.where(row < N, rng.uniform(30, 70, len(x)), np.nan))


def match(estimator="M1", **settings):
    terms = {} if estimator == "M1" else {"terms": KNOWN}
    return {"kind": "match", "reference": "ref", "covariates": [X], "estimator": estimator, **terms, **settings}


def mixed(**settings):
    usual = {"reference": "ref", "covariates": [X], "study": [{"numeric": "y"}]}
    return {"kind": "mixed-imputation", **usual, "members": {"column": "member", "values": ["yes"]}, **settings}


def plan(*steps, **more):
    rows, design = [{"column": "part", "values": ["ref"]}], {"weight": "d", "strata": ["stratum"]}
    others = [{"name": "ref", "filters": rows, "design": design}]
    return project(*steps, design={}, other_samples=others, estimates=[{"statistic": "total", "variable": "y"}], **more)


def partners(values, order, replacement=False):
    free, found = list(range(N, len(values))), np.zeros(N, dtype=int)
    for unit in order:
        found[unit] = min(free, key=lambda row: abs(values[row] - values[unit]))
        if not replacement:
            free.remove(found[unit])
    return found


def stratified(frame, values):
    return (pd.Series(values).groupby(frame.stratum[:N]).var() * N / 3).sum()


def logistic(x, outcome, weights):
    b = np.zeros(x.shape[1])
    for _ in range(30):
        p = expit(x @ b)
        b += np.linalg.solve((x.T * weights * p * (1 - p)) @ x, x.T @ (weights * (outcome - p)))
    return b


def problem(analysis, code):
    (found,) = (one for one in analysis.problems if one.code == code)
    return found


@pytest.mark.parametrize(("estimator", "equation"), [(e, k) for e in EQUATIONS for k in (*EQUATIONS[e], "auto")])
def test_weights_and_variances_are_liu_and_valliants(estimator, equation):
    frame = samples()
    d = frame.d[:N].to_numpy()
    rows = partners(frame.x.to_numpy(), np.argsort(-d))
    own, x, y = np.c_[np.ones(N), frame.x[:N]], np.c_[np.ones(N), frame.x[rows]], frame.y[rows].to_numpy()

    def cal(w, x):
        return w * (1 + x @ np.linalg.solve((x.T * w) @ x, [SIZE, TOTAL] - w @ x))

    def spread(u):
        return N / (N - 1) * ((d * u - (d * u).mean()) ** 2).sum()

    w = {"M1": d, "M2": cal(d, own), "MC1": cal(d, x), "MC2": cal(cal(d, own), x)}[estimator]
    b = np.linalg.solve((x.T * d) @ x, x.T @ (d * y))
    e, p = y - x @ b, stratified(frame, d * (own @ b))
    s, final, fit = ((d * e) ** 2).sum(), ((w * e) ** 2).sum(), spread(x @ b)
    expected = {6: spread(y), 7: s, 10: s + fit, 11: final, 14: spread(y) + p, 16: s + fit + p}
    expected |= {21: final, 23: spread(e), 24: s, 26: spread(e) + p, 27: s + p}
    left = y - own @ np.linalg.solve((own.T * d) @ own, own.T @ (d * y))
    expected["auto"] = {"M1": stratified(frame, d * y), "M2": stratified(frame, w * left)}.get(estimator, final)
    analysis = succeeded(frame, plan(match(estimator, variance=equation)))
    np.testing.assert_allclose(analysis.weighting.final, np.bincount(rows, w, len(frame)))
    assert analysis.estimates[0].se[0] ** 2 == pytest.approx(expected[equation])
    assert analysis.margins == [] or analysis.margins[1].final[0] == pytest.approx(w @ x[:, 1])


def test_the_clusters_of_the_reference_survey_count_unless_an_equation_is_asked_for():
    frame = samples()
    frame["psu"] = frame.x[:N].rank() // 6
    design = [(("other_samples", 0, "design"), {"weight": "d", "clusters": ["psu"]})]
    auto, published = (
        succeeded(frame, edited(plan(match("MC1", terms=KNOWN[:1], variance=variance)), design))
        for variance in ("auto", 21)
    )
    d = frame.d[:N] * SIZE / frame.d.sum()
    y = frame.y.to_numpy()[partners(frame.x.to_numpy(), np.argsort(-d))]
    totals = (d * (y - d @ y / SIZE)).groupby(frame.psu).sum()
    assert auto.estimates[0].se[0] ** 2 == pytest.approx(len(totals) * totals.var())
    assert published.estimates[0].se[0] < 0.7 * auto.estimates[0].se[0]
    assert problem(published, "clusters-ignored").fixes
    assert "clusters-ignored" not in [one.code for one in auto.problems]


def test_the_order_is_the_stated_one_and_the_seed_fixes_a_random_one():
    frame = samples(volunteers=70)

    def weights(**settings):
        return succeeded(frame, plan(match(**settings))).weighting.final

    expected = np.bincount(partners(frame.x.to_numpy(), range(N)), frame.d[:N], len(frame))
    np.testing.assert_allclose(weights(order="file"), expected)
    assert (weights(order="random") == weights(order="random")).all()
    assert (weights(order="random") != weights(order="random", seed=2)).any()


def test_numbers_count_in_standard_deviations_and_another_category_as_one():
    frame = samples()
    x, sex, d = frame.x.to_numpy(), frame.sex.to_numpy(), frame.d[:N]
    for metric, unit in (("standardized", np.sqrt(np.cov(x[:N], aweights=d, ddof=0))), ("euclidean", 1)):
        squares = ((x[:N, None] - x[N:]) / unit) ** 2 + (sex[:N, None] != sex[N:])
        found = succeeded(frame, plan(match(covariates=[X, SEX], metric=metric, replacement=True))).weighting
        np.testing.assert_allclose(found.final, np.bincount(N + squares.argmin(axis=1), d, len(frame)))


def test_propensity_matching_takes_the_nearest_log_odds():
    frame = samples()
    x = np.c_[np.ones(len(frame)), frame.x, frame.sex == "F"]
    scores = x @ logistic(x, (frame.part == "web").to_numpy() * 1.0, frame.d.fillna(1).to_numpy())
    analysis = succeeded(frame, plan(match(covariates=[X, SEX], metric="propensity", order="file")))
    expected = np.bincount(partners(scores, range(N)), frame.d[:N], len(frame))
    np.testing.assert_allclose(analysis.weighting.final, expected)
    (section,) = analysis.weighting.steps[0].sections()
    assert "Overlap of propensities" in [one.title for one in section.exhibits]
    assert "assume that volunteering is unrelated" in review(analysis).methods


def test_ties_are_not_settled_by_the_order_of_the_file_and_are_spread_over_volunteers():
    frame = samples(volunteers=2000)
    final = succeeded(frame, plan(match(covariates=[SEX], replacement=True))).weighting.final
    assert np.count_nonzero(final) == N
    assert 800 < np.flatnonzero(final).mean() < 1300


def test_units_beyond_the_caliper_are_counted_with_their_weight():
    frame = samples()
    x, d = frame.x.to_numpy(), frame.d[:N]
    far = np.abs(x[:N, None] - x[N:]).min(axis=1) > 0.1
    settings = plan(match(metric="euclidean", caliper=0.1, replacement=True))
    analysis = succeeded(frame, settings)
    assert analysis.weighting.final.sum() == pytest.approx(d[~far].sum())
    found = problem(analysis, "unmatched")
    assert found.severity == "warning"
    assert f"{far.sum()} units of the reference survey, with {d[far].sum() / d.sum():.1%}" in found.message
    assert_each_fix_works(frame, settings, found)


def test_a_unit_that_is_dropped_for_a_blank_is_counted_too():
    frame = samples()
    frame.loc[[0, N], "x"] = np.nan
    refused(frame, plan(match()), "blank-weighting-variable", "x is blank")
    analysis = succeeded(frame, plan(match(), variables=[{"kind": "blanks", "name": "x", "rule": "drop"}]))
    assert "1 unit of the reference survey" in problem(analysis, "unmatched").message
    assert analysis.weighting.final[N] == 0


def test_poor_matches_are_warned_of_unless_they_are_calibrated():
    frame = samples(volunteers=N)
    assert "in x" in problem(succeeded(frame, plan(match())), "poor-balance").message
    assert "poor-balance" not in [one.code for one in succeeded(frame, plan(match("MC1"))).problems]


def test_mass_imputation_counts_the_noise_of_a_shared_volunteer_once():
    frame = samples(volunteers=30)
    d, rows = frame.d[:N].to_numpy(), partners(frame.x.to_numpy(), range(N), replacement=True)
    w, is_shared = np.bincount(rows, d, len(frame)), np.bincount(rows, minlength=len(frame)) > 1
    y = frame.y.fillna(0).to_numpy()
    fitted = np.polyval(np.polyfit(frame.x, y, 1, w=np.sqrt(w)), frame.x)
    noise = np.append((w * (y - fitted))[is_shared], 0.0)
    expected = stratified(frame, d * np.where(is_shared, fitted, y)[rows]) + len(noise) * noise.var(ddof=1)
    found = succeeded(frame, plan(match(replacement=True))).estimates[0]
    assert found.estimate[0] == pytest.approx(d @ y[rows])
    assert found.se[0] ** 2 == pytest.approx(expected)
    resampled = succeeded(frame, plan(match(replacement=True), variance={"method": "bootstrap", "replicates": 50}))
    varied = resampled.weighting.repeat(resampled.replication.replicates.design_weights(range(50)))
    assert varied.min() == 0
    assert not varied[w == 0].any()


def test_matches_stay_fixed_in_replicates_which_only_the_reference_survey_needs():
    frame = samples()
    analysis = succeeded(frame, plan(match(order="file"), variance={"method": "jackknife"}))
    replicates = analysis.replication.replicates
    assert (len(replicates), replicates.degrees_of_freedom) == (N, N - 3)
    varied = replicates.design_weights(range(N))
    np.testing.assert_allclose(analysis.weighting.repeat(varied)[partners(frame.x.to_numpy(), range(N))], varied[:N])


RESPONSE = {"kind": "nonresponse", "respondents": {"column": "status", "values": ["yes"]}, "by": ["part", "sex"]}
ESTIMATED = [{**X, "level": "sample"}, {**SEX, "level": "sample"}]
SHARES = [{**SEX, "targets": {"F": 52, "M": 48}, "unit": "percent"}]
CHAINS = [
    *([match(estimator, replacement=again)] for estimator in EQUATIONS for again in (False, True)),
    *([RESPONSE, match(estimator, terms=SHARES, replacement=True)] for estimator in ("M2", "MC1", "MC2")),
    [match("MC1", terms=ESTIMATED, distance="raking"), {"kind": "trim", "cap": 1.4}],
    [RESPONSE, match(replacement=True, caliper=0.05), calibrate(*ESTIMATED, reference="ref")],
    [mixed()],
    [RESPONSE, mixed(intercept=False, covariates=[X]), calibrate(*KNOWN)],
]


@pytest.mark.parametrize("steps", CHAINS)
def test_derivatives_agree_with_central_differences(steps):
    analysis = succeeded(samples(), plan(*steps))
    assert_derivative_is_exact(analysis.weighting)
    assert not analysis.weighting.final[:N].any()
    assert review(analysis).diagnostics


def test_trimming_keeps_the_targets_and_takes_the_variance_through_the_chain():
    frame = samples()
    analysis = succeeded(frame, plan(match("MC1"), {"kind": "trim", "cap": 1.3}))
    final = analysis.weighting.final
    assert (final.sum(), final @ frame.x, final.max()) == pytest.approx((SIZE, TOTAL, 1.3 * SIZE / N))
    assert "equation" not in review(analysis).methods


def test_an_ordinary_calibration_after_m1_gives_mc1():
    apart = succeeded(samples(), plan(match(), calibrate(*KNOWN, distance="linear"))).weighting
    np.testing.assert_allclose(apart.final, succeeded(samples(), plan(match("MC1"))).weighting.final)


@pytest.mark.parametrize(
    ("settings", "code", "mention"),
    [
        (plan(match(variance=21)), "unsuited-variance", "not for M1"),
        (plan(match("MC1", variance=21), {"kind": "trim"}), "unsuited-variance", "trimming follows"),
        (plan(match("MC1", variance=23), variance={"method": "jackknife"}), "unsuited-variance", "another variance"),
        (plan(match("MC1", variance=21, terms=ESTIMATED)), "unsuited-variance", "known totals"),
        (plan(RESPONSE, match("MC2", variance=26)), "unsuited-variance", "earlier step"),
        (plan(match(variance=6, replacement=True)), "unsuited-variance", "once at most"),
        (plan(RESPONSE, match("MC1"), variance={"method": "two-phase"}), "unsuited-variance", "two-phase"),
        (plan(match(terms=KNOWN)), "unused-setting", "M1 does not calibrate"),
        (plan(match("M2", terms=ESTIMATED)), "unused-setting", "cannot come from"),
        (plan(match(caliper=0)), "no-matches", "caliper"),
        (plan(match(covariates=[{"by": ["part"]}], metric="propensity")), "separation", "no volunteer is like"),
    ],
)
def test_what_does_not_fit_is_refused_with_fixes_that_work(settings, code, mention):
    assert_each_fix_works(samples(), settings, refused(samples(), settings, code, mention))


def test_too_few_volunteers_are_refused_and_missing_settings_asked_for():
    few = samples(volunteers=20)
    assert_each_fix_works(few, plan(match()), refused(few, plan(match()), "too-few-volunteers", "20 volunteers"))
    refused(samples(), plan(match(reference=None)), "incomplete", "reference survey")
    refused(samples(), plan(match(covariates=[])), "incomplete", "variables to match on")
    refused(samples(), plan(match("MC2", terms=[])), "incomplete", "variables to weight by")
    refused(samples(), plan(match(), match()), "no-weights", "no weights left")
    refused(samples(), plan(mixed(study=[])), "incomplete", "study variables")


@pytest.mark.parametrize("intercept", [True, False])
def test_the_mixed_estimator_applies_a_fit_on_imputed_values_to_real_ones(intercept):
    frame = samples()
    y = frame.y.to_numpy()
    filled = np.append(y[partners(frame.x.to_numpy(), range(N), replacement=True)], y[N:])
    x = np.c_[frame.x, filled, np.ones((len(frame), int(intercept)))]
    b = logistic(x[:N], (frame.member[:N] == "yes").to_numpy() * 1.0, frame.d[:N].to_numpy())
    final = succeeded(frame, plan(mixed(intercept=intercept))).weighting.final
    np.testing.assert_allclose(final[N:], 1 / expit(x[N:] @ b))


@pytest.mark.parametrize("intercept", [True, False])
def test_the_empirical_likelihood_form_smooths_the_mixed_weights(intercept):
    frame = samples()
    w = succeeded(frame, plan(mixed(intercept=intercept))).weighting.final[N:]
    x = np.c_[np.ones(len(frame)), frame.x, frame.y][N:]
    v = np.exp(x @ np.linalg.lstsq(x, np.log(w), rcond=None)[0])
    weighting = succeeded(frame, plan(mixed(intercept=intercept, form="empirical-likelihood"))).weighting
    np.testing.assert_allclose(weighting.final, np.append(np.zeros(N), v * w.sum() / v.sum()))
    assert_derivative_is_exact(weighting)


def test_the_empirical_likelihood_form_has_the_reference_biases_in_marellas_simulation():
    """The reference biases × 100 come from a separate prototype. Four Monte Carlo errors are allowed."""
    rng, runs = np.random.default_rng(1), 10
    population = marella.mixed_population(10_000, rng)
    volunteers = population[population.member == 1].assign(reference=0)
    step = mixed(form="empirical-likelihood", study=marella.numbers(["y1", "y2"]))
    step["members"] = {"column": "member", "values": ["1"]}
    projects = [marella.mixed_project("mean", **step, intercept=intercept) for intercept in (False, True)]
    found = np.mean([marella.mixed_run(projects, population, volunteers, rng) for _ in range(runs)], axis=0)
    biases = 100 * (found - population[["y1", "y2"]].mean().to_numpy())
    deviations = np.array([[1.4, 0.3], [2.1, 0.5]])
    np.testing.assert_array_less(abs(biases - [[16.9, 0.0], [21.1, 1.3]]), 4 * deviations / np.sqrt(runs))


def test_the_mixed_estimator_refuses_what_it_cannot_fit():
    frame = samples()
    refused(frame, plan(mixed(members={"column": "member", "values": ["yes", "no"]})), "separation", "Every unit")
    refused(frame.assign(member=np.where(frame.x < 8, "yes", "no")), plan(mixed()), "separation", "perfectly")
    without = plan(mixed(covariates=[X, SEX], intercept=False))
    assert_each_fix_works(frame, without, refused(frame, without, "unused-setting", "sex", "intercept"))
    frame.loc[N, "sex"] = "X"
    refused(frame, plan(mixed(covariates=[X, SEX])), "separation", '"X"')


def test_presets_take_each_others_place_between_nonresponse_and_calibration():
    matching, imputation, both = PRESETS
    steps = matching.apply((Nonresponse(), Calibrate(terms=KNOWN)))
    assert [step.kind for step in steps] == ["nonresponse", "match", "calibrate"]
    own = {"reference": "ref", "covariates": (Term(**X),)}
    steps = (Match(**own, estimator="MC1", terms=(Term(),), variance=23),)
    assert matching.apply(steps) == steps
    assert imputation.apply(steps) == (Match(**own, replacement=True),)
    assert both.apply(steps) == (Mixed(**own),)
    assert matching.apply((PseudoWeights(reference="ref", terms=(Term(**X),)),)) == (Match(**own),)
    assert matching.apply((EmpiricalLikelihood(reference="ref", terms=KNOWN),)) == (Match(**own),)
    for preset in PRESETS:
        assert [other.fits(preset.apply(both.apply(steps))) for other in PRESETS] == [o is preset for o in PRESETS]


@pytest.mark.parametrize("is_raked", [False, True])
def test_saving_imputed_values_warns_when_they_do_not_give_the_reported_estimate(is_raked, tmp_path):
    frame = samples()
    later = [calibrate({**SEX, "targets": {"F": 2500, "M": 500}, "unit": "count"})] if is_raked else []
    analysis = succeeded(frame, plan(match(replacement=True), *later, output={"imputed": ["y"]}))
    said = write_imputed(analysis, tmp_path / "imputed.csv", Progress())
    joined = pd.read_csv(tmp_path / "imputed.csv").y @ frame.d[:N]
    assert np.isclose(joined, analysis.estimates[0].estimate[0]) != is_raked
    assert [(one.code, one.severity) for one in said] == (
        [("imputed-before-later-steps", "warning")] if is_raked else []
    )
