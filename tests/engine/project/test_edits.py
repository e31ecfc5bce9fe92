import pytest

from steelyard.problems import APPEND, Refusal, setting
from steelyard.project.edits import edited, repaired, value_at
from steelyard.project.model import Project
from steelyard.project.steps import Term

TERMS = ("steps", 0, "terms")
RAKING = Project(steps=[{"kind": "calibrate", "bounds": (0.5, 2), "terms": [{"by": ["age"]}, {"by": ["sex"]}]}])


def names(project):
    return [term.name for term in value_at(project, TERMS)]


def test_an_edit_gives_a_new_project_and_leaves_the_old():
    assert names(edited(RAKING, [((*TERMS, APPEND), Term(by=("region",)))])) == ["age", "sex", "region"]
    assert names(RAKING) == ["age", "sex"]


def test_none_removes_an_item_or_restores_a_default():
    project = edited(RAKING, [((*TERMS, 0), None), (("steps", 0, "bounds"), None)])
    assert names(project) == ["sex"]
    assert project.steps[0].bounds is None


def test_an_address_that_leads_nowhere_has_no_value():
    assert value_at(RAKING, ("steps", 3, "bounds")) is None


def test_an_invalid_edit_is_refused_at_its_address():
    with pytest.raises(Refusal) as refused:
        edited(RAKING, [(("steps", 0, "bounds"), (3, 1))])
    assert [problem.where for problem in refused.value.problems] == [("steps", 0, "bounds")]


def test_a_repair_is_recorded_for_the_report():
    project = repaired(RAKING, setting("Widen", ("steps", 0, "bounds"), (0.2, 5), "Widened the bounds."))
    assert project.steps[0].bounds == (0.2, 5)
    assert project.repairs == ("Widened the bounds.",)
