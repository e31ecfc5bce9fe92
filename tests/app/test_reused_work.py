"""An edit computes only what depends on it."""

from collections import Counter

import pytest

from steelyard.analysis import reuse, review
from steelyard.crosstabs import tabulate
from steelyard.design.resampling import Bootstrap
from steelyard.estimation import estimate
from steelyard.problems import APPEND
from steelyard.small_area.modelling import Modeller

WORK = {
    "steps": (reuse, "adjust"),
    "replicates": (Bootstrap, "factors"),
    "estimates": (estimate, "_summary"),
    "models": (Modeller, "model"),
    "crosstabs": (tabulate, "tabulate"),
    "diagnostics": (review, "unused_balance"),
}
CROSSTAB = {"questions": [{"variable": "awards"}], "banner": [{"columns": ["stype"]}]}


@pytest.fixture
def ran(app, monkeypatch):
    """Counts the work done since the counties were run with replicates and a crosstab."""
    app.click("California counties")
    fewer_draws = ("estimates", 1, "small_area", "draws"), 20
    app.bench.edit(
        (("variance",), {"method": "bootstrap", "replicates": 10}), (("crosstabs",), [CROSSTAB]), fewer_draws
    )
    app.go("Export")
    app.settle()
    counts = Counter()

    def counting(name, work):
        def counted(*given):
            counts[name] += 1
            return work(*given)

        return counted

    for name, (owner, attribute) in WORK.items():
        monkeypatch.setattr(owner, attribute, counting(name, getattr(owner, attribute)))
    return counts


def test_each_edit_computes_only_what_depends_on_it(app, ran):
    def after(address, value):
        ran.clear()
        app.bench.edit((address, value))
        app.settle()
        analysis = app.bench.result.analysis
        assert analysis.project == app.project and not analysis.errors and not app.bench.stale
        assert len(analysis.estimates) == len(app.project.estimates) and analysis.crosstabs and analysis.small_areas
        return dict(ran)

    assert after(("title",), "Another title") == {}
    assert after(("output", "weight_column"), "w") == {}
    assert after(("simulation", "runs"), 200) == {}
    assert after(("estimates", APPEND), {"variable": "api99"}) == {"estimates": 3}  # unweighted, by design and final
    assert after(("estimates",), app.project.estimates[::-1]) == {}
    assert after(("estimates", 1), None) == {}
    assert after(("crosstabs", 0, "banner", 0, "columns"), ["sch.wide"]) == {"crosstabs": 1}
    assert after(("variance", "replicates"), 12).keys() == WORK.keys() - {"steps"}
    assert after(("steps", 0, "distance"), "linear").keys() == WORK.keys()
    ran.clear()
    app.menu("Run again")
    assert ran.keys() == WORK.keys()
