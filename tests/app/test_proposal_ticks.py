"""A proposal applies the design weight that is shown as ticked."""

from numpy.testing import assert_allclose

from app.simulated_poll import people, raked, stacked_blocks, weights_of, with_design, write_rows
from app.test_proposal import as_csv, tick, ticks


def test_ticking_one_design_weight_unticks_the_other_for_good(app, tmp_path):
    rows = with_design(people())
    app.drop(as_csv(rows, tmp_path / "poll.csv"), write_rows(tmp_path / "targets.xlsx", stacked_blocks()))
    tick(app, "Design weight: final_wt")
    assert not ticks(app)["Design weight: base_wt"]
    tick(app, "Design weight: base_wt")
    assert not ticks(app)["Design weight: final_wt"]
    app.click("Use this proposal")
    assert app.project.sample.design.weight == "base_wt"
    assert_allclose(weights_of(app), raked(rows, start=rows["base_wt"]), rtol=1e-7)
