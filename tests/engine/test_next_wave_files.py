"""A project on the next wave's files: names in another case, and what is reported and recorded."""

import pandas as pd
import pyreadstat
import pytest

from steelyard.analysis.analyse import analyse
from steelyard.analysis.changes import changes, remembered
from steelyard.analysis.review import review
from steelyard.project.edits import edited, validated


def test_names_in_another_case_are_read_in_the_sample_a_join_and_a_frame(tmp_path):
    (tmp_path / "s.csv").write_text("ID,D,AGE\n1,1,20\n2,3,20\n3,1,60\n4,1,60\n")
    (tmp_path / "j.csv").write_text("Id,Region\n1,N\n2,N\n3,S\n4,S\n")
    (tmp_path / "f.csv").write_text("REGION,W\nN,40\nS,10\n")
    joins = [{"path": str(tmp_path / "j.csv"), "key": "id"}]
    plan = {
        "sample": {"path": str(tmp_path / "s.csv"), "id": "id", "design": {"weight": "d"}, "joins": joins},
        "population": {"frame": str(tmp_path / "f.csv"), "frame_weight": "w", "frame_kind": "counts"},
        "variables": [{"kind": "bands", "name": "Age", "source": "age", "cuts": [30]}],
        "steps": [{"kind": "calibrate", "terms": [{"by": ["region"]}]}],
    }
    analysis = analyse(validated(plan))
    assert [problem.message for problem in analysis.problems if problem.severity != "note"] == []
    assert analysis.weighting.final == pytest.approx([10, 30, 5, 5])
    assert list(analysis.survey.original.columns) == ["ID", "D", "AGE"] and analysis.survey.ids[0].name == "ID"


def test_two_columns_that_differ_only_in_case_are_not_guessed_between(tmp_path):
    (tmp_path / "s.csv").write_text("Wt,WT\n1,2\n3,4\n")
    analysis = analyse(validated({"sample": {"path": str(tmp_path / "s.csv"), "design": {"weight": "wt"}}}))
    assert [problem.code for problem in analysis.errors] == ["unknown-column"]


def wave(path, sexes):
    rows = pd.DataFrame({"id": range(12), "sex": [1, 2] * 6, "email": ["ann@example.org"] + [""] * 11, "pay": 4321})
    names = {number: f"Person {number}" for number in range(12)}
    pyreadstat.write_sav(rows, path, variable_value_labels={"sex": dict(enumerate(sexes, 1)), "id": names})
    return str(path)


@pytest.fixture
def saved(tmp_path):
    sample = {
        "path": wave(tmp_path / "first.sav", ["Female", "Male"]),
        "id": "id",
        "filters": [{"column": "email", "values": [""]}],
    }
    terms = [{"by": ["sex"], "targets": {"1": 52, "2": 48}}]
    plan = validated(
        {"sample": sample, "steps": [{"kind": "calibrate", "terms": terms}], "estimates": [{"variable": "pay"}]}
    )
    return remembered(plan, analyse(plan))


def test_swapped_codes_are_reported_until_they_are_accepted(saved, tmp_path):
    plan = edited(saved, [(("sample", "path"), wave(tmp_path / "second.sav", ["Male", "Female"]))])
    plan = remembered(plan, analyse(plan))
    (problem,) = changes(analyse(plan))
    assert problem.severity == "warning"
    assert 'codes of sex have changed places (1 was "Female" and is now "Male"' in problem.message
    assert review(analyse(plan)).fitness == "doubtful"
    accepted = analyse(edited(plan, problem.fixes[0].edits))
    assert changes(accepted) == [] and review(accepted).fitness == "fit"


def test_a_renamed_category_still_answers_to_its_code(tmp_path):
    sample = {
        "path": wave(tmp_path / "second.sav", ["Woman", "Man"]),
        "filters": [{"column": "sex", "values": ["1"], "exclude": True}],
    }
    recode = {"kind": "recode", "name": "sex", "categories": {"Woman": "Female", "Man": "Male"}}
    survey = analyse(validated({"sample": sample, "variables": [recode]})).survey
    assert survey.table["sex"].texts == ["Male"] * 6


def test_the_record_holds_nothing_of_a_respondent(saved):
    seen = saved.seen["sample"]
    assert seen.categories == {"sex": ("Female", "Male")}
    assert seen.value_labels == {"sex": {"1": "Female", "2": "Male"}}


def test_a_change_is_told_by_the_name_that_the_project_uses(saved, tmp_path):
    plan = edited(saved, [(("steps", 0, "terms", 0, "by"), ["SEX"]), (("sample", "id"), "ID")])
    plan = remembered(plan, analyse(plan))
    assert plan.seen["sample"].renamed == {"sex": "SEX", "id": "ID"}
    plan = edited(plan, [(("sample", "path"), wave(tmp_path / "second.sav", ["Male", "Female"]))])
    (problem,) = changes(analyse(remembered(plan, analyse(plan))))
    assert "codes of SEX have changed places" in problem.message
