"""Standard errors and margins of error that stand beside the targets in a file or a pasted table."""

import pytest

from simulated import calibrate, people, project, succeeded
from steelyard.project.edits import edited
from steelyard.targets.layouts.precision import error_kind
from steelyard.targets.pasted import pasted_terms


def offered(tmp_path, text):
    """Return the problems about unused errors, and the project."""
    (tmp_path / "t.csv").write_text(text, encoding="utf-8")
    plan = project(calibrate({"by": ["sex"]}), population={"totals": str(tmp_path / "t.csv")})
    return [one for one in succeeded(people(), plan).problems if one.code.startswith("unused-")], plan


@pytest.mark.parametrize(
    "text",
    [
        "variable,category,percent,se\nsex,F,52,1.4\nsex,M,48,1.4\n",
        "sex,share,Std. error\nF,0.52,0.014\nM,0.48,0.014\n",
        "sex,Percent,Standard error,MOE\nF,52,1.4,2.7\nM,48,1.4,2.7\n",
        ",F,M\nPercent,52,48\nStandard error,1.4,1.4\n",
    ],
)
def test_a_fix_takes_over_the_standard_errors_of_a_totals_file(tmp_path, text):
    (problem,), plan = offered(tmp_path, text)
    fixed = edited(plan, problem.fixes[0].edits)
    assert fixed.steps[0].terms[0].standard_errors == pytest.approx({"F": 1.4, "M": 1.4})
    analysis = succeeded(people(), fixed)
    assert analysis.weighting.target_errors == 1
    assert problem.code not in [one.code for one in analysis.problems]


@pytest.mark.parametrize("text", ["sex,Estimate,MOE\nF,5200,196\nM,4800,392\n", "sex,n,\nF,5200,±196\nM,4800,±392\n"])
def test_margins_of_error_ask_for_their_level(tmp_path, text):
    (problem,), _ = offered(tmp_path, text)
    assert [fix.edits[0][1]["M"] for fix in problem.fixes] == pytest.approx([200, 238.298])


def test_errors_in_another_unit_are_reported_but_not_offered(tmp_path):
    (problem,), _ = offered(tmp_path, "sex,Count,SE (%)\nF,5200,1.4\nM,4800,1.4\n")
    assert (problem.code, problem.fixes) == ("unused-standard-errors", ())


def test_a_region_is_no_standard_error():
    assert error_kind("SE England") is None


def test_a_pasted_heading_tells_households_from_persons():
    frame = people()
    frame = frame.assign(home=frame.index // 2, tenure=["own", "own", "rent", "rent"] * (len(frame) // 4))
    plan = project(design={"weight": "d", "household": "home"})
    survey = succeeded(frame, plan).survey
    (term,) = pasted_terms("tenure\tHouseholds\nown\t3000\nrent\t2000", survey, (), plan.sample.design).terms
    assert (term.per, term.targets) == ("home", {"own": 3000, "rent": 2000})
