import numpy as np
import pytest
from PySide6.QtWidgets import QLabel
from scipy import stats


def said(app):
    return " ".join(one.text() for one in app.window.findChildren(QLabel) if one.isVisible())


def test_classic_intervals_are_chosen_named_and_kept_when_the_method_changes(schools):
    schools.go("Estimates")
    assert "intervals are corrected" in said(schools)
    assert not schools.find_all("Intervals")
    corrected = schools.bench.result.analysis.estimates[0]
    schools.click("Advanced standard errors")
    schools.choose("Intervals", "Classic")
    classic = schools.bench.result.analysis.estimates[0]
    assert "intervals are the classic ones" in said(schools)
    assert classic.se == pytest.approx(corrected.se)
    assert classic.ci_high == pytest.approx(classic.estimate + stats.t.ppf(0.975, classic.df) * classic.se)
    assert np.all(corrected.ci_high - corrected.ci_low > classic.ci_high - classic.ci_low)
    schools.choose("Variance method", "Jackknife")
    assert schools.project.variance.intervals == "classic"
