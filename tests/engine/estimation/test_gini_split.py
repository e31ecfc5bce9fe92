"""The Gini coefficient by subgroup, against sums over all pairs of simulated people."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from simulated import analysed, assert_each_fix_works, calibrate, people, project, refused, succeeded, term
from steelyard.analysis.review import review
from steelyard.export.report import write_report

HOUSEHOLDS = Path(__file__).parents[4] / "shared/conformance/data/households.csv"
GINI = {"statistic": "gini", "variable": "income", "subgroups": ["age"]}


def split(frame, *steps, top=None, **settings):
    return succeeded(frame, project(*steps, estimates=[GINI | settings], **top or {})).estimates[0].beside[-1]


def pair_sums(frame, w):
    y, age, w = frame.income.to_numpy(), frame.age.to_numpy(), np.asarray(w)
    means = np.array([np.average(y[age == own], weights=w[age == own]) for own in age])
    pairs = np.outer(w * y, w) / (w.sum() * (w @ y))
    by_value, by_mean = pairs * np.sign(y[:, None] - y), pairs * np.sign(means[:, None] - means)
    gini, rows = (np.outer(w, w) * abs(y[:, None] - y)).sum() / (2 * w.sum() * (w @ y)), []
    for own in (age == name for name in sorted(set(age))):
        part, within, between = by_value[own].sum(), by_value[own][:, own].sum(), by_mean[own].sum()
        share = w[own] @ y[own] / (w @ y)
        rows.append([part, within, between, part - within - between, share, part / gini - share])
    return np.append(np.sum(rows, axis=0)[1:4], rows)


@pytest.mark.skipif(not HOUSEHOLDS.exists(), reason="The reference data are not here.")
def test_reference_values():
    found = split(pd.read_csv(HOUSEHOLDS))
    np.testing.assert_allclose(found.estimate[:3], [0.06286095, 0.04117334, 0.17589125], atol=1e-8)
    elasticities = [-0.09162454, -0.02561293, 0.02462381, 0.08531028, 0.00730338]
    np.testing.assert_allclose(found.estimate[8::6], elasticities, atol=1e-8)


def test_each_domain_and_the_whole_subpopulation_match_pair_sums_with_ties():
    frame = people().round({"income": 0})
    found = split(frame, by=["sex"], overall=True, where=[{"column": "region", "values": ["East", "West"]}])
    inside = frame[frame.region != "North"]
    expected = [pair_sums(own, own.d) for _, own in inside.groupby("sex")]
    np.testing.assert_allclose(found.estimate, np.concatenate(expected), atol=1e-12)
    np.testing.assert_allclose(found.overall.estimate, pair_sums(inside, inside.d), atol=1e-12)


def test_an_elasticity_is_the_effect_of_a_small_rise():
    frame = people()
    raised = frame.assign(income=frame.income * np.where(frame.age == "16-29", 1 + 1e-7, 1))
    before, after = (pair_sums(own, own.d)[:3].sum() for own in (frame, raised))
    assert split(frame).estimate[8] == pytest.approx((after / before - 1) / 1e-7, abs=1e-6)


def test_standard_errors_match_numerical_derivatives_and_a_literal_jackknife():
    frame = people(n=48).round({"income": 0})
    d, unit, n = frame.d.to_numpy(), np.eye(48), 48
    scores = (
        np.array([pair_sums(frame, d * (1 + 1e-6 * e)) - pair_sums(frame, d * (1 - 1e-6 * e)) for e in unit]) / 2e-6
    )
    np.testing.assert_allclose(split(frame).se, np.sqrt(n * scores.var(axis=0, ddof=1)), rtol=1e-5)
    left_out = np.array([pair_sums(frame, d * (1 - e)) for e in unit]) - pair_sums(frame, d)
    replicated = split(frame, top={"variance": {"method": "jackknife"}})
    np.testing.assert_allclose(replicated.se, np.sqrt((n - 1) / n * (left_out**2).sum(axis=0)), rtol=1e-8)


def test_over_households_it_is_that_of_one_row_for_each():
    frame = people()
    mixed = project(estimates=[GINI | {"variable": "d", "per": "household"}])
    assert any("age" in one.message for one in analysed(frame, mixed).errors)
    frame[["income", "age"]] = frame.groupby("household")[["income", "age"]].transform("first")
    found = split(frame, per="household", top={"design": {"weight": "d", "clusters": ["household"]}})
    single = split(frame[::2])
    np.testing.assert_allclose([found.estimate, found.se], [single.estimate, single.se], atol=1e-12)


def test_equal_incomes_have_no_elasticities():
    found = split(people().assign(income=7.0))
    assert np.isnan(found.estimate[8::6]).all()
    np.testing.assert_allclose(found.estimate[:3], 0, atol=1e-12)


def test_a_small_group_is_withheld_with_the_next_smallest():
    frame = people()
    sizes = frame.age.value_counts().sort_values()
    found = split(frame, top={"release": {"minimum_base": int(sizes.iloc[0]) + 1}})
    gone = {
        name.partition(": ")[2] for name, value in zip(found.category, found.estimate, strict=True) if np.isnan(value)
    }
    assert gone == set(sizes.index[:2])


@pytest.mark.parametrize(
    ("settings", "code"), [({"statistic": "mean"}, "unused-setting"), ({"variable": "loss"}, "total-not-positive")]
)
def test_what_cannot_be_split_is_refused(settings, code):
    frame, plan = people().assign(loss=lambda own: -own.income), project(estimates=[GINI | settings])
    assert_each_fix_works(frame, plan, refused(frame, plan, code))


def test_the_report_has_it_after_calibration(tmp_path):
    frame = people()
    analysis = succeeded(frame, project(calibrate(term(frame, "sex")), estimates=[GINI]))
    np.testing.assert_allclose(analysis.estimates[0].beside[0].estimate, pair_sums(frame, analysis.weighting.final))
    write_report(analysis, review(analysis), tmp_path / "report.html")
    assert "Elasticity" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_each_group_has_a_row_and_its_own_reason_for_being_withheld():
    frame = people()
    sizes = frame.age.value_counts().sort_values()
    analysis = succeeded(frame, project(estimates=[GINI], release={"minimum_base": int(sizes.iloc[0]) + 1}))
    reviewed, found = review(analysis), analysis.estimates[0].beside[0]
    grid = next(one for one in reviewed.estimates[0].exhibits if one.title.endswith("by subgroup"))
    table = pd.DataFrame({field.title: field.values for field in grid.fields}).set_index("age").loc[sizes.index]
    assert table.Flag.tolist()[:3] == ["Withheld", "Withheld to protect another", ""]
    assert table.n.tolist() == sizes.tolist()
    for part in ("Contribution", "Overlap", "Elasticity"):
        assert table[part].iloc[-1] == found.estimate[found.category.index(f"{part}: {sizes.index[-1]}")]
    assert "meets the release rules" in reviewed.estimates[0].text
    assert "not judged by their own coefficients of variation" in reviewed.methods
