"""A share by district from simulated households: its intervals and residuals, and what the report says of it."""

import re

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook
from scipy.special import expit

from simulated import project, refused, succeeded
from steelyard.project.storage import save_project
from steelyard_app.cli import dispatch

AREAS = 40
X = np.linspace(-1, 1, AREAS)


def households(effects, size=80):
    """Each district has its expected number of poor households."""
    area, share = np.arange(AREAS).repeat(size), expit(-2 + X + effects)
    is_poor = np.tile(np.arange(size), AREAS) < np.round(size * share)[area]
    return pd.DataFrame({"district": area, "band": np.where(is_poor, "Poor", "Rich"), "d": 10.0})


EFFECTS = np.random.default_rng(1).normal(0, 0.6, AREAS)
EFFECTS[[0, 5]] = -5, 1.9
ROWS = households(EFFECTS)


@pytest.fixture
def plan(tmp_path):
    table = pd.DataFrame({"District code": range(AREAS), "Name": [f"Vale {k}" for k in range(AREAS)], "x": X})
    table.to_csv(tmp_path / "areas.csv", index=False)

    def make(**settings):
        own = {"covariates": str(tmp_path / "areas.csv"), "key": "District code", "terms": [{"numeric": "x"}]}
        estimate = {"variable": "band", "statistic": "proportion", "by": ["district"], "overall": True}
        return project(estimates=[{**estimate, "small_area": {**own, "draws": 20, "seed": 7, **settings}}])

    return make


def test_intervals_and_residuals_are_those_of_each_areas_posterior(plan):
    found = succeeded(ROWS, plan(category="Poor")).small_areas[0]
    (intercept, slope), spread = (one.estimate for one in found.parameters[0].coefficients), found.parameters[0].area_sd
    u, poor = np.linspace(-6, 6, 2401), (ROWS.band == "Poor").groupby(ROWS.district).sum()
    for area in range(1, AREAS):
        p = expit(intercept + slope * X[area] + spread * u)
        logs = poor[area] * np.log(p) + (80 - poor[area]) * np.log1p(-p) - u**2 / 2
        masses = np.exp(logs - logs.max())
        inside = (p > found.modelled.ci_low[area]) & (p < found.modelled.ci_high[area])
        assert 0.94 < masses[inside].sum() / masses.sum() < 0.975
        best = poor[area] * np.log(poor[area] / 80) + (80 - poor[area]) * np.log1p(-poor[area] / 80)
        expected = np.sign(u[logs.argmax()]) * np.sqrt(2 * (best - logs.max()))
        assert found.residual[area] == pytest.approx(expected, abs=0.01)


def test_a_category_has_the_same_errors_alone_as_beside_its_opposite(plan):
    both = succeeded(ROWS, plan()).small_areas[0].modelled
    for first, category in enumerate(("Poor", "Rich")):
        alone = succeeded(ROWS, plan(category=category)).small_areas[0].modelled
        np.testing.assert_allclose([alone.se, alone.ci_low], [both.se[first::2], both.ci_low[first::2]])


def test_a_key_with_a_similar_name_is_offered(plan):
    (fix,) = refused(ROWS, plan(key=None), "unknown-column").fixes
    assert fix.edits == ((("estimates", 0, "small_area", "key"), "District code"),)


def test_the_report_leads_with_the_model(plan, tmp_path):
    ROWS.to_csv(tmp_path / "rows.csv", index=False)
    made = plan()
    made = made.model_copy(update={"sample": made.sample.model_copy(update={"path": str(tmp_path / "rows.csv")})})
    save_project(made, tmp_path / "map.steelyard")
    assert dispatch(["run", str(tmp_path / "map.steelyard"), "--out", str(tmp_path / "out"), "--tables"]) == 0
    text = " ".join(re.sub("<[^>]*>", " ", (tmp_path / "out" / "report.html").read_text(encoding="utf-8")).split())
    assert f"Proportion of band: Poor {(ROWS.band == 'Poor').mean():.1%}" in text
    assert "Lowest proportion of band: Vale 0: Poor (modelled)" in text
    assert "small-area model (Logit best predictor) on x" in text
    assert "Random seeds 7 for the bootstrap" in text
    assert "publish the column “Modelled”" in text
    assert "the one to publish" not in text
    assert "the charts show only" in text
    assert text.count("None or all") == 3  # its meaning, and the two categories of the first district
    book = CalamineWorkbook.from_path(tmp_path / "out" / "tables.xlsx")
    (name,) = (own for own in book.sheet_names if own.startswith("Modelled"))
    header = next(row for row in book.get_sheet_by_name(name).to_python() if "RMSE" in row)
    assert header[:6] == ["district", "Name", "band", "n", "Direct", "SE"]
    (name,) = (own for own in book.sheet_names if own.startswith("Fit"))
    rows = book.get_sheet_by_name(name).to_python()
    header = next(row for row in rows if "Gain" in row)
    fit = pd.DataFrame(rows[rows.index(header) + 1 :][: 2 * AREAS], columns=header)
    shown = fit[["Gain", "RMSE", "Expected SE"]].astype(float)
    np.testing.assert_allclose(shown.Gain, 1 - shown.RMSE / shown["Expected SE"])
    assert rows[2][0].startswith("Gain is 1 − RMSE ÷ Expected SE")


def test_a_rough_interval_beside_a_model_is_said_to_be_the_direct_one():
    rows = ROWS.assign(psu=np.arange(len(ROWS)) // 40)

    def warning(**model):
        estimate = {"variable": "band", "statistic": "proportion", "by": ["district"], **model}
        result = succeeded(rows, project(design={"weight": "d", "clusters": ["psu"]}, estimates=[estimate]))
        (message,) = (one.message for one in result.problems if one.code == "rough-interval")
        return message

    assert warning().endswith("a sample with more clusters.")
    assert warning(small_area={"draws": 20}).endswith("concerns only the direct intervals, not the modelled ones.")
