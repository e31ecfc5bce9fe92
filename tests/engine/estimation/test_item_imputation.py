"""Imputing a yes/no item, against a plain logistic fit, its numerical derivatives, and R's survey package."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from simulated import assert_each_fix_works, calibrate, project, refused, succeeded
from steelyard.analysis.review import review

NHANES = Path(__file__).resolve().parents[4] / "shared" / "conformance" / "data" / "nhanes.csv"
MODEL = {"terms": [{"numeric": "x"}, {"by": ["sex"]}]}
N = 120


def sample(n=N):
    rng = np.random.default_rng(4)
    frame = pd.DataFrame({"x": rng.normal(size=n), "sex": rng.choice(["F", "M"], n), "d": rng.uniform(1, 5, n)})
    frame["y"] = np.where(rng.random(n) < expit(frame.x - 1), np.nan, rng.random(n) < expit(frame.x))
    frame["answer"] = frame.y.map({0: "no", 1: "yes"}).fillna("")
    return frame.assign(area=rng.choice(list("abc"), n), traced=rng.choice(["yes", "no"], n, p=[0.7, 0.3]))


def filled(frame, w, fitted=True):
    x, known = np.c_[np.ones(len(frame)), frame.x, frame.sex == "M"], frame.y.notna().to_numpy()
    y, trials, b = frame.y.fillna(0).to_numpy(), w * known * np.asarray(fitted), np.zeros(3)
    for _ in range(8):
        p = expit(x @ b)
        b += np.linalg.solve((x.T * trials * p * (1 - p)) @ x, x.T @ (trials * (y - p)))
    return np.where(known, y, expit(x @ b))


def plan(*steps, more=None, **settings):
    return project(*steps, estimates=[{"variable": "y", "fill_blanks": MODEL, **settings}], **(more or {}))


def standard_error(figure, d, method):
    if method == "jackknife":
        dropped = np.array([figure(d * (1 - row) * N / (N - 1)) for row in np.eye(N)])
        return np.sqrt(((dropped - figure(d)) ** 2).sum(axis=0) * (N - 1) / N)
    scores = np.array([figure(d * (1 + row)) - figure(d * (1 - row)) for row in 1e-5 * np.eye(N)]) / 2e-5
    return np.sqrt(N * scores.var(axis=0, ddof=1))


@pytest.mark.parametrize("method", ["linearization", "jackknife"])
@pytest.mark.parametrize("statistic", ["mean", "total"])
def test_domains_and_differences_of_a_subpopulation_allow_for_the_fit_and_the_chain(statistic, method):
    frame = sample()
    men, traced = (frame.sex == "M").to_numpy(), (frame.traced == "yes").to_numpy()
    domains = np.array([frame.area == "a", frame.area == "b"])

    def figure(d):
        w = d * np.where(men, 300 / d[men].sum(), 200 / d[~men].sum())
        levels = domains @ (w * filled(frame, w, traced)) / (domains @ w if statistic == "mean" else 1)
        return np.append(levels, levels[1] - levels[0])

    wanted = plan(
        calibrate({"by": ["sex"], "targets": {"F": 200, "M": 300}, "unit": "count"}),
        more={"variance": {"method": method}},
        statistic=statistic,
        by=["area"],
        versus="a",
        where=[{"column": "area", "values": ["a", "b"]}],
        fill_blanks={**MODEL, "followed_up": {"column": "traced", "values": ["yes"]}},
    )
    (found,) = succeeded(frame, wanted).estimates
    np.testing.assert_allclose(found.estimate, figure(frame.d.to_numpy()), rtol=1e-6)
    np.testing.assert_allclose(found.se, standard_error(figure, frame.d.to_numpy(), method), rtol=1e-5)


@pytest.mark.parametrize("statistic", ["proportion", "total"])
def test_both_categories_get_their_share_or_count(statistic):
    frame = sample()

    def figure(w):
        yes = w @ filled(frame, w)
        return np.array([w.sum() - yes, yes]) / (w.sum() if statistic == "proportion" else 1)

    analysis = succeeded(frame, plan(statistic=statistic, variable="answer"))
    (found,), d = analysis.estimates, frame.d.to_numpy()
    assert found.category == ["no", "yes"]
    np.testing.assert_allclose([found.estimate, found.se], [figure(d), standard_error(figure, d, "")], rtol=1e-6)
    assert "logistic regression on x and sex" in review(analysis).methods


@pytest.mark.parametrize("intervals", [{}, {"intervals": "classic"}])
def test_a_model_without_predictors_changes_nothing_and_says_so(intervals):
    more = {"variance": intervals}
    analysis = succeeded(sample(), plan(fill_blanks={"terms": []}, more=more))
    (found,), (plain,) = analysis.estimates, succeeded(sample(), plan(fill_blanks=None, more=more)).estimates
    for name in ("estimate", "se", "n", "deff", "df", "ci_low", "ci_high"):
        np.testing.assert_allclose(getattr(found, name), getattr(plain, name), rtol=1e-6, err_msg=name)
    assert "no-predictors" in [one.code for one in analysis.problems]
    assert "no-predictors" not in [one.code for one in succeeded(sample(), plan()).problems]


@pytest.mark.parametrize("answers", [0, 1])
def test_a_domain_with_hardly_an_answer_keeps_its_standard_error_but_has_no_design_effect(answers):
    frame = sample()
    inside = frame.y.isna() | frame.index.isin(frame.y.dropna().index[:answers])
    analysis = succeeded(frame.assign(area=np.where(inside, "a", "b")), plan(by=["area"]))
    (found,) = analysis.estimates
    assert found.n[0] == answers and found.se[0] > 0 and np.isnan(found.deff[0])
    assert found.ci_low[0] < found.estimate[0] < found.ci_high[0]
    assert ("Answered only" in review(analysis).estimates[0].text) == bool(answers)


def test_the_table_shows_the_figure_of_those_who_answered():
    frame = sample()
    analysis = succeeded(frame, plan(calibrate({"by": ["sex"], "targets": {"F": 200, "M": 300}, "unit": "count"})))
    section, known = review(analysis).estimates[0], frame.y.notna()
    (shown,) = [field.values for field in section.exhibits[1].fields if field.title == "Answered only"]
    assert shown[0] == pytest.approx(np.average(frame.y[known], weights=analysis.weighting.final[known]))
    assert "imputed in every column but" in section.text


def test_households_are_imputed_once_each():
    frame = sample().assign(home=np.arange(N))
    persons = frame.loc[frame.index.repeat(1 + frame.home % 3)].reset_index(drop=True)
    by_home = {"design": {"weight": "d", "clusters": ["home"]}}
    (found,) = succeeded(persons, plan(per="home", more=by_home)).estimates
    (expected,) = succeeded(frame, plan()).estimates
    np.testing.assert_allclose([found.estimate, found.se, found.n], [expected.estimate, expected.se, expected.n])


def test_release_rules_count_only_those_who_answered():
    frame = sample()
    answers = int(frame.y.count())
    for base in (answers, answers + 1):
        (found,) = succeeded(frame, plan(more={"release": {"minimum_base": base}})).estimates
        assert found.is_withheld[0] == (base > answers)


@pytest.mark.parametrize(
    "settings",
    [
        {"statistic": "gini"},
        {"variable": "d"},
        {"statistic": "proportion", "variable": "area"},
        {"where": [{"column": "y", "values": ["1"]}]},
        {"by": ["sex"], "versus": "F", "decompose": ["area"]},
    ],
)
def test_what_cannot_be_imputed_is_refused(settings):
    frame, wanted = sample(), plan(**settings)
    assert_each_fix_works(frame, wanted, refused(frame, wanted, "cannot-impute"))


def test_a_model_that_the_answers_do_not_settle_is_refused():
    frame = sample()
    refused(frame.assign(y=frame.y.where(frame.sex == "F")), plan(), "separation", "no answers", '"M"')
    refused(frame.assign(y=frame.y.where(frame.sex == "F", 1)), plan(), "separation", "one kind", '"M"')
    refused(frame.assign(y=(frame.x > 0) + 0 * frame.y), plan(), "separation", "certainty")
    twins = plan(fill_blanks={"terms": [{"by": ["sex"]}, {"by": ["twin"]}]})
    refused(frame.assign(twin=frame.sex.where(frame.y.notna(), "F")), twins, "separation", "combination")


def test_a_finite_population_correction_does_not_hide_the_imputation():
    wanted = plan(more={"design": {"population_sizes": ["size"]}})
    refused(sample().assign(size=N), wanted, "cannot-impute", "certain")
    assert "imputed-with-correction" in [one.code for one in succeeded(sample().assign(size=2 * N), wanted).problems]


@pytest.mark.skipif(not NHANES.exists(), reason="The NHANES extract is not shipped.")
@pytest.mark.parametrize(("method", "se"), [("linearization", 0.0053958), ("jackknife", 0.0054003)])
def test_high_cholesterol_in_nhanes(method, se):
    design = {"weight": "WTMEC2YR", "strata": ["SDMVSTRA"], "clusters": ["SDMVPSU"]}
    model = {"terms": [{"by": [name]} for name in ("agecat", "race", "RIAGENDR")]}
    wanted = plan(variable="HI_CHOL", fill_blanks=model, more={"design": design, "variance": {"method": method}})
    (found,) = succeeded(pd.read_csv(NHANES), wanted).estimates
    assert found.estimate[0] == pytest.approx(0.10928871, rel=1e-6)
    assert found.se[0] == pytest.approx(se, rel=1e-4)
    assert found.n[0] == 8591 - 745
