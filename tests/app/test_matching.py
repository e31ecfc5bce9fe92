import pytest


def test_categories_are_matched_side_by_side(poll, tmp_path):
    totals = tmp_path / "totals.csv"
    totals.write_text("sex,%\nShe,52\nHe,48\n")
    poll.click("Totals file", file=totals)
    assert poll.bench.result.analysis.weighting is None
    poll.choose("Counterpart of She", "F")
    poll.choose("Counterpart of He", "M")
    assert poll.bench.result.analysis.weighting.final[0] == pytest.approx(52 / 60)


def test_the_usual_words_for_a_category_need_no_pairing(poll, tmp_path):
    totals = tmp_path / "totals.csv"
    totals.write_text("sex,%\nWomen,52\nMen,48\n")
    poll.click("Totals file", file=totals)
    assert poll.bench.result.analysis.weighting.final[0] == pytest.approx(52 / 60)


def test_a_dropped_category_can_be_taken_back(poll, tmp_path):
    totals = tmp_path / "totals.csv"
    totals.write_text("sex,%\nF,50\nM,48\nOther,2\n")
    poll.click("Totals file", file=totals)
    poll.click("Spread its 2.0% over the others")
    assert poll.bench.result.analysis.weighting.final[0] == pytest.approx(50 / 0.98 / 60)
    poll.click("Undo No target: Other")
    assert "no respondent" in poll.banners("error")[0]


def test_the_template_lists_the_categories(poll, tmp_path):
    poll.click("Advanced population")
    poll.click("Save an empty template", file=tmp_path / "targets.csv")
    assert (tmp_path / "targets.csv").read_text().replace('"', "").split() == [
        "variable,category,total",
        "sex,F,",
        "sex,M,",
    ]


def test_the_verdict_shows_the_warning_about_the_totals_that_it_rests_on(poll, tmp_path):
    totals = tmp_path / "totals.csv"
    totals.write_text("sex,%\nF,52\nM,48\n\nTenure,%\nOwner,61\nTenant,39\n")
    poll.click("Totals file", file=totals)
    poll.go("Diagnostics")
    assert poll.bench.result.review.fitness == "doubtful"
    assert any("Tenure" in message for message in poll.banners("warning"))
