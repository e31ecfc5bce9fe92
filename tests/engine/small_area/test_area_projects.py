"""Projects with a Fay–Herriot model, against a calculation with full matrices on simulated data."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats
from scipy.special import expit, logit

from steelyard import load_project
from steelyard.analysis.analyse import analyse
from steelyard.analysis.review import review
from steelyard.estimation.table import as_columns
from steelyard.export.guards import inputs_of
from steelyard.progress import Progress
from steelyard.project.columns import column_settings
from steelyard.project.model import Project
from steelyard.project.storage import save_project

AREAS, SAMPLED = 16, 14
JOBS = [{"numeric": "jobs"}]


class Study:
    """The last two areas have no sample, and the first has one row."""

    def __init__(self, folder):
        rng, self.folder = np.random.default_rng(5), folder
        area = np.repeat(np.arange(AREAS), rng.integers(60, 120, AREAS))
        jobs = rng.uniform(size=AREAS)[area] + rng.normal(0, 0.1, len(area))
        pay = np.exp(2 + jobs + rng.normal(0, 0.25, AREAS)[area] + rng.normal(0, 0.5, len(area)))
        self.frame = pd.DataFrame({"area": [f"A{k + 1}" for k in area], "jobs": jobs, "pay": pay})
        self.frame["sector"] = np.where(rng.uniform(size=len(area)) < 0.2 + area / 30, "public", "private")
        self.frame["poor"], self.frame["hours"] = (pay < 12) * 1, rng.uniform(20, 40, len(area))
        counts = [1, *rng.integers(8, 25, SAMPLED - 1)]
        self.sample = self.frame.iloc[[r for k, n in enumerate(counts) for r in np.flatnonzero(area == k)[:n]]].copy()
        self.sample["w"] = rng.uniform(3, 9, len(self.sample))
        grouped = self.frame.groupby("area", sort=False)
        self.areas = grouped.agg(jobs=("jobs", "mean"), size=("jobs", "size")).reset_index()
        self.x = np.column_stack([np.ones(AREAS), self.areas.jobs])

    def project(self, model=None, top=None, design=None, **estimate):
        for name in ("sample", "frame"):
            getattr(self, name).to_csv(self.folder / f"{name}.csv", index=False)
        self.areas[::-1].to_csv(self.folder / "areas.csv", index=False)
        model = {"model": "area", "covariates": str(self.folder / "areas.csv"), "terms": JOBS} | (model or {})
        sample = {"path": str(self.folder / "sample.csv"), "design": {"weight": "w"} | (design or {})}
        estimates = [{"name": "direct", "variable": "pay", "by": ["area"], "small_area": model} | estimate]
        return Project.model_validate({"sample": sample, "estimates": estimates} | (top or {}))

    def run(self, *settings, **estimate):
        analysis = analyse(self.project(*settings, **estimate))
        assert not analysis.errors
        return analysis.small_areas[0]

    def error(self, *settings, **estimate):
        analysis = analyse(self.project(*settings, **estimate))
        assert analysis.estimates and not analysis.small_areas
        return analysis.errors[0]

    @property
    def with_frame(self):
        return {"population": {"frame": str(self.folder / "frame.csv")}}

    def direct(self, y="pay", x=None):
        """Each sampled area's ratio, its linearised variance, its rows and its effective size."""
        found, n = [], len(self.sample)
        for _, own in self.sample.groupby("area", sort=False):
            below = own[x] if x else 1.0
            total = (own.w * below).sum()
            ratio = (own.w * own[y]).sum() / total
            variance = n / (n - 1) * ((own.w * (own[y] - ratio * below) / total) ** 2).sum()
            found.append((ratio, variance, len(own), own.w.sum() ** 2 / (own.w**2).sum()))
        return np.array(found).T

    def smoothed(self, *columns):
        y, variance, k, effective = self.direct(*columns)
        used = variance > 1e-20
        psi = (k * variance * effective)[used].sum() / (k[used] - 1).sum() / effective
        return by_matrices(self.x, np.arange(SAMPLED), y, psi)


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path)


def by_matrices(x, rows, y, psi):
    """Maximise the restricted likelihood itself. Return the predictions, their MSE and their conditional variance."""

    def parts(a):
        inverse = np.diag(1 / (a + psi))
        q = np.linalg.inv(x[rows].T @ inverse @ x[rows])
        return inverse, q, q @ x[rows].T @ inverse @ y

    def deviance(a):
        inverse, q, b = parts(a)
        return np.log(a + psi).sum() - np.linalg.slogdet(q)[1] + (y - x[rows] @ b) @ inverse @ (y - x[rows] @ b)

    def best(function):
        return optimize.minimize_scalar(function, bounds=(0, 10 * y.var()), options={"xatol": 1e-13}).x

    if (a := best(deviance)) < 1e-7 * y.var():
        a = best(lambda a: deviance(a) - 2 * np.log(a))
    _, q, b = parts(a)
    theta, g1, g2, g3 = x @ b, np.full(len(x), a), np.diag(x @ q @ x.T).copy(), np.zeros(len(x))
    theta[rows] += a / (a + psi) * (y - theta[rows])
    g1[rows], g2[rows] = a * psi / (a + psi), g2[rows] * (psi / (a + psi)) ** 2
    g3[rows] = psi**2 / (a + psi) ** 3 * 2 / ((a + psi) ** -2.0).sum()
    return theta, g1 + g2 + 2 * g3, g1


def close(values):
    return pytest.approx(values, rel=1e-5)


def test_means_with_smoothed_variances(study):
    found, (theta, mse, _) = study.run(), study.smoothed()
    assert found.modelled.domain == list(study.areas.area)
    assert found.modelled.estimate == close(theta)
    assert found.modelled.se == close(mse**0.5)
    assert found.modelled.ci_high == close(theta + 1.959964 * mse**0.5)
    assert list(found.shrinkage[SAMPLED:]) == list(found.direct.n[SAMPLED:]) == [0, 0]


def test_unsmoothed_an_area_of_one_row_counts_as_unsampled(study):
    analysis, (y, variance, *_) = analyse(study.project({"smooth": False})), study.direct()
    expected = by_matrices(study.x, np.arange(1, SAMPLED), y[1:], variance[1:])[0]
    assert analysis.small_areas[0].modelled.estimate == close(expected)
    assert any(one.code == "areas-as-unsampled" and "A1" in one.message for one in analysis.problems)


def test_filled_blanks_are_not_modelled(study):
    analysis = analyse(study.project(variable="poor", fill_blanks={"terms": JOBS}))
    assert analysis.errors and not analysis.small_areas


def test_a_ratio(study):
    assert study.run(statistic="ratio", denominator="hours").modelled.estimate == close(
        study.smoothed("pay", "hours")[0]
    )


def test_a_total_is_the_mean_times_the_size_from_table_or_frame(study):
    theta, mse, _ = study.smoothed()
    for settings in (({"area_size": "size"},), ({"covariates": None}, study.with_frame), ({}, study.with_frame)):
        found = study.run(*settings, statistic="total").modelled
        assert found.estimate == close(theta * study.areas["size"].to_numpy())
        assert found.se == close(mse**0.5 * study.areas["size"].to_numpy())


def test_shares_and_counts(study):
    expected, sizes = study.smoothed("poor")[0].clip(0, 1), study.areas["size"].to_numpy()
    assert study.run(statistic="proportion", variable="poor").modelled.estimate[1::2] == close(expected)
    counts = study.run({"category": "1", "area_size": "size"}, statistic="total", variable="poor", counts=True)
    assert counts.modelled.estimate == close(expected * sizes)


def test_an_area_whose_rows_all_agree_does_not_count_towards_the_smoothing(study):
    study.sample.loc[study.sample.area.isin(["A3", "A5", "A6"]), "poor"] = 1
    found, expected = study.run(statistic="proportion", variable="poor"), study.smoothed("poor")[0].clip(0, 1)
    assert found.modelled.estimate == close(np.column_stack([1 - expected, expected]).ravel())


def test_categories_are_shares_in_the_frame_and_indicators_in_a_table(study):
    study.x[:, 1] = (study.frame.sector == "public").groupby(study.frame.area, sort=False).mean()
    terms = {"terms": [{"by": ["sector"]}]}
    assert study.run(terms | {"covariates": None}, study.with_frame).modelled.estimate == close(study.smoothed()[0])
    study.x[:, 1], study.areas["sector"] = np.arange(AREAS) % 2, ["x", "y"] * (AREAS // 2)
    assert study.run(terms).modelled.estimate == close(study.smoothed()[0])


def test_gini_coefficients(study):
    found, (_, _, n, effective) = study.run(statistic="gini"), study.direct()
    rows = np.arange(1, SAMPLED)
    factor, n = effective[rows] / (effective[rows] - 1), n[rows]
    gini, variance = found.direct.estimate[rows] * factor, (found.direct.se[rows] * factor) ** 2
    f = gini**2 * (1 - gini**2) / 2
    psi = f / (n * (n * f / variance).sum() / (n**2).sum()) / (gini * (1 - gini)) ** 2
    theta, mse, spread = by_matrices(study.x, rows, logit(gini), psi)
    expected = integrate.quad_vec(lambda z: expit(theta + spread**0.5 * z) * stats.norm.pdf(z), -9, 9)[0]
    assert found.modelled.estimate == close(expected)
    assert found.modelled.ci_low == close(expit(theta - 1.959964 * mse**0.5))
    assert found.modelled.se == pytest.approx(expected * (1 - expected) * mse**0.5, rel=0.35)


@pytest.mark.parametrize(("statistic", "variable"), [("mean", "pay"), ("total", "pay"), ("mean", "poor")])
def test_benchmarked_figures_add_up_to_the_overall_one(study, statistic, variable):
    plain, moved = (
        study.run({"area_size": "size", "benchmark": on}, statistic=statistic, variable=variable).modelled
        for on in (False, True)
    )
    total = (study.sample.w * study.sample[variable]).sum()
    if statistic == "total":
        assert moved.estimate.sum() == close(total)
    else:
        assert np.average(moved.estimate, weights=study.areas["size"]) == close(total / study.sample.w.sum())
    assert moved.se**2 == close(plain.se**2 + (moved.estimate - plain.estimate) ** 2)
    link, inside = logit if variable == "poor" else np.log, (plain.estimate != 0) & (plain.estimate != 1)
    assert np.ptp(link(moved.estimate[inside]) - link(plain.estimate[inside])) < 1e-9


def test_an_enumerated_area_keeps_its_figure(study):
    study.sample = study.sample[study.sample.area != "A1"].copy()
    is_whole = study.sample.area == "A2"
    study.sample["count"], study.sample["w"] = np.where(is_whole, is_whole.sum(), 100), np.where(is_whole, 1, 6)
    design = {"strata": ["area"], "population_sizes": ["count"]}
    found = study.run({"benchmark": True, "area_size": "size"}, None, design).modelled
    assert (found.estimate[1], found.se[1], found.remark[1]) == (close(study.sample.pay[is_whole].mean()), 0, "exact")


def test_subpopulations_households_and_replicates_are_applied(study):
    study.sample["home"] = np.arange(len(study.sample))
    single, expected = study.sample, study.smoothed()[0]
    study.sample = pd.concat([single, single[::3]])
    assert study.run(None, None, {"clusters": ["home"]}, per="home").modelled.estimate == close(expected)
    study.sample = single
    replicated = study.run({"smooth": False}, {"variance": {"method": "jackknife"}})
    assert replicated.direct_se[1:SAMPLED] == close(replicated.direct.se[1:SAMPLED])
    assert replicated.direct_se[1:SAMPLED] != close(study.direct()[1][1:] ** 0.5)
    inside = study.run(where=[{"column": "area", "values": [f"A{k}" for k in range(1, 11)]}]).modelled
    study.sample, study.areas = single[single.area.isin(inside.domain)], study.areas[:10]
    assert inside.estimate == pytest.approx(study.run().modelled.estimate, rel=2e-3)


def test_release_rules_withhold_without_changing_the_model(study):
    found, theta = study.run(None, {"release": {"minimum_base": 12}}), study.smoothed()[0]
    small = found.direct.n < 12
    assert list(found.modelled.is_withheld) == list(small)
    assert found.modelled.estimate[~small] == close(theta[~small])
    assert np.isnan([found.modelled.estimate[small], found.residual[small], found.direct_se[small]]).all()


def test_a_waived_minimum_base_withholds_only_the_direct_figures(study):
    found = study.run({"waive_minimum_base": True}, {"release": {"minimum_base": 12}})
    small = found.direct.n < 12
    assert found.modelled.estimate == close(study.smoothed()[0])
    assert small[:SAMPLED].any() and np.isnan([found.direct.estimate[small], found.residual[small]]).all()


def test_the_modelled_rows_follow_the_direct_ones_and_are_marked(study):
    analysis = analyse(study.project())
    columns = as_columns(analysis.estimates)
    assert columns["name"] == ["direct"] * SAMPLED + ["direct, modelled"] * AREAS
    assert set(columns["remark"][SAMPLED:]) == {"model-based"}
    assert 0 in review(analysis, Progress()).estimates


def test_a_table_with_other_spellings_and_a_sum_line(study):
    expected = study.smoothed()[0]
    study.areas = study.areas.assign(area=study.areas.area.str.lower()).rename(columns={"area": "code", "jobs": "Jobs"})
    study.areas.loc[AREAS] = ["Total", 0.5, 1000]
    assert study.run({"key": "code"}).modelled.estimate == close(expected)
    assert "code" not in column_settings(study.project({"key": "code"})).values()


def test_the_table_is_an_input(study):
    project, path = study.project(), study.folder / "p.steelyard"
    save_project(project, path)
    assert 'covariates = "areas.csv"' in path.read_text()
    assert load_project(path) == project
    assert study.folder / "areas.csv" in inputs_of(project)


@pytest.mark.parametrize(
    ("column", "value", "code", "named"),
    [
        ("area", "B3", "unmatched-areas", "A3"),
        ("area", "A4", "duplicate-id", "A4"),
        ("area", None, "blank-area", "row 15"),
        ("jobs", np.nan, "blank-covariate", "A3"),
        ("size", 0, "invalid-area-size", "A3"),
    ],
)
def test_a_faulty_table_is_refused(study, column, value, code, named):
    study.areas.loc[2, column] = value
    error = study.error({"area_size": "size"})
    assert error.code == code and named in error.message


@pytest.mark.parametrize(
    ("model", "estimate", "code"),
    [
        ({}, {"versus": "A2"}, "unused-setting"),
        ({}, {"statistic": "quantile"}, "unused-setting"),
        ({}, {"by": []}, "incomplete"),
        ({}, {"statistic": "total"}, "no-area-sizes"),
        ({"benchmark": True}, {}, "no-area-sizes"),
        ({"benchmark": True}, {"statistic": "gini"}, "unused-setting"),
        ({"draws": 50}, {}, "unused-setting"),
        ({"effect": "row"}, {}, "unused-setting"),
        ({"covariates": None}, {}, "incomplete"),
        ({"name": "direct"}, {}, "name-taken"),
        ({"terms": [{"by": ["area"]}]}, {}, "too-few-areas"),
        ({"terms": [{"by": ["remote"]}]}, {}, "unsampled-covariate"),
    ],
)
def test_what_cannot_be_applied_is_refused(study, model, estimate, code):
    study.areas["remote"] = np.arange(AREAS) >= SAMPLED
    assert study.error(model, **estimate).code == code


PUBLIC = [{"column": "sector", "values": ["public"]}]


def problems_of(study, *settings, **estimate):
    return {one.code: one for one in analyse(study.project(*settings, **estimate)).problems}


def weight_to_sampled_areas(study):
    study.sample["w"] = study.sample.area.map(study.frame.area.value_counts() / study.sample.area.value_counts())


def test_a_subpopulation_needs_its_own_sizes(study):
    weight_to_sampled_areas(study)
    own = (study.frame.sector == "public").groupby(study.frame.area, sort=False).sum().to_numpy()
    study.areas["own"], study.areas["more"] = own, own * 1.4
    total = {"statistic": "total", "where": PUBLIC}
    assert study.error({"area_size": "size"}, **total).code == "area-sizes-of-others"
    assert study.error({"area_size": "size", "benchmark": True}, where=PUBLIC).code == "area-sizes-of-others"
    assert problems_of(study, {"area_size": "more"}, **total)["area-sizes-differ"].severity == "warning"
    assert "area-sizes-differ" not in problems_of(study, {"area_size": "own"}, **total)
    truth = study.frame.pay[study.frame.sector == "public"].sum()
    assert study.run({"area_size": "own"}, **total).modelled.estimate.sum() == pytest.approx(truth, rel=0.15)
    study.sample["w"] = 1.0
    assert "area-sizes-unchecked" in problems_of(study, {"area_size": "size"}, **total)


def test_blank_answers_do_not_discredit_the_sizes(study):
    weight_to_sampled_areas(study)
    study.sample.loc[study.sample.index[1::2], "pay"] = np.nan
    assert not any(
        code.startswith("area-sizes") for code in problems_of(study, {"area_size": "size"}, statistic="total")
    )


def test_a_benchmark_states_its_factor_and_warns_of_weights_that_miss_areas(study):
    weight_to_sampled_areas(study)
    model, sizes = {"area_size": "size", "benchmark": True}, study.areas["size"]
    factor = (study.sample.w @ study.sample.pay) / (study.smoothed()[0] @ sizes)
    assert f"a factor of {factor:.3f}" in " ".join(study.run(model, statistic="total").remarks)
    message = problems_of(study, model, statistic="total")["benchmark-counts-differ"].message
    assert f"{sizes[SAMPLED:].sum()} in 2 areas without a sample" in message
    assert "benchmark-counts-differ" not in problems_of(study, model)
    study.sample["w"] *= sizes.sum() / study.sample.w.sum()
    assert "benchmark-counts-differ" not in problems_of(study, model, statistic="total")


def test_an_area_that_only_the_frame_has_is_named(study):
    study.areas["area"] = study.areas.area.str.lower()
    assert "areas-not-in-table" not in problems_of(study, None, study.with_frame)
    study.areas = study.areas[:-1]
    assert '"A16"' in problems_of(study, None, study.with_frame)["areas-not-in-table"].message
    study.frame = study.frame.drop(columns="area")
    assert len(study.run(None, study.with_frame).modelled.domain) == AREAS - 1


@pytest.mark.parametrize("model", [{}, {"model": "logit", "draws": 50}])
def test_two_categories_mirror_one_fit(study, model):
    both, no, yes = (
        study.run(model | {"category": one}, statistic="proportion", variable="poor") for one in (None, "0", "1")
    )
    assert both.modelled.se[::2] == close(yes.modelled.se)
    assert both.modelled.se[1::2] == close(yes.modelled.se)
    assert both.modelled.estimate[::2] == pytest.approx(no.modelled.estimate, abs=1e-4)
    assert both.modelled.ci_low[::2] == close(1 - yes.modelled.ci_high)
    mirrored, fitted = ([one.estimate for one in found.parameters[0].coefficients] for found in (both, no))
    assert mirrored == pytest.approx(fitted, rel=1e-3)


def test_a_far_area_is_a_warning(study):
    assert "poor-area-fit" not in problems_of(study)
    study.sample.loc[study.sample.area == "A5", "pay"] += 500
    assert '"A5"' in problems_of(study)["poor-area-fit"].message


def test_too_many_categories_are_offered_as_a_number(study):
    error = study.error({"terms": [{"numeric": "size"}, {"by": ["jobs"]}]})
    ((at, term),) = error.fixes[0].edits
    assert "categories is jobs" in error.message and (at[-1], term.numeric, term.by) == (1, "jobs", ())
    assert not study.error({"terms": [{"by": ["area"]}]}).fixes
