"""A tick in the sidebar means seen or deliberately set, and free of problems."""

from steelyard.project.model import Project
from steelyard_app.state.page_marks import PageMarks

ASSUMPTION = "What standard errors assume"


def ticked(app):
    return [page for page, state in app.page_states().items() if state == "done"]


def test_pages_are_ticked_once_they_were_seen_or_set(poll):
    poll.type_targets(51, 49)
    assert ticked(poll) == ["Data", "Targets"]
    for page in ("Design", "Method", "Diagnostics", "Estimates"):
        poll.go(page)
    assert ticked(poll) == ["Data", "Method", "Targets", "Diagnostics"]
    poll.bench.edit((("steps", 0, "terms", 0, "targets"), {"F": 52, "M": 48}))
    poll.settle()
    assert ticked(poll) == ["Data", "Method", "Targets"]


def test_the_design_says_what_it_assumes_until_clusters_are_declared(poll):
    poll.go("Design")
    entry = poll.find("Pages").entries[1]
    assert (entry.detail, entry.tone) == ("Assumes no clusters", "note")
    assert "assume no clustering" in poll.text(ASSUMPTION)
    poll.pick("Strata", "wave")
    assert poll.find("Pages").entries[1].detail and poll.find(ASSUMPTION)
    poll.pick("Clusters", "income")
    entry = poll.find("Pages").entries[1]
    assert (entry.detail, entry.tone) == ("", "done") and not poll.find_all(ASSUMPTION)


def test_an_opened_project_has_ticks_for_its_settings_but_not_for_its_diagnostics(schools):
    assert {"Data", "Design", "Method", "Targets"} <= set(ticked(schools))
    assert not {"Diagnostics", "Export"} & set(ticked(schools))


def test_a_method_without_targets_leaves_that_page_unticked():
    marks = PageMarks(Project())
    marks.see("Targets", Project())
    assert marks.mark("Targets", "done", Project()) == "pending"
