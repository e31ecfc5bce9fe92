"""A simulated poll with refusals and a tight cap: what is asked, and what the report says of its targets."""

import numpy as np
import pandas as pd
import pytest

from simulated import analysed, assert_each_fix_works, calibrate, project, succeeded
from steelyard.analysis.review import review
from steelyard.export.outline import Listing
from steelyard.export.parts.targets import targets
from steelyard.project.edits import repaired
from steelyard.targets.blanks import one_question

RANDOM = np.random.default_rng(3)
POLL = pd.DataFrame(
    {
        "age": RANDOM.choice(["young", "middle", "old", ""], 400, p=[0.05, 0.4, 0.5, 0.05]),
        "educ": RANDOM.permutation(["school"] * 150 + ["college"] * 242 + ["Refused"] * 8),
    }
)
AGE = {"by": ["age"], "unit": "percent", "targets": {"young": 30, "middle": 40, "old": 30}}
EDUC = {"by": ["educ"], "unit": "percent", "targets": {"school": 60, "college": 40}}


def capped(**settings):
    steps = calibrate(AGE, EDUC | {"drop": ["Refused"]}), {"kind": "trim", "cap": 2, **settings}
    return project(*steps, design={}, variables=[{"kind": "blanks", "name": "age", "rule": "ignore"}])


@pytest.fixture(scope="module")
def missed():
    return succeeded(POLL, capped(targets="redistribute"))


def listing(analysis, name):
    return next(part for part in targets(analysis) if isinstance(part, Listing) and part.grid.title == name)


def young_share(analysis):
    weights = analysis.weighting.final
    return weights[POLL.age == "young"].sum() / weights[POLL.age != ""].sum()


def test_only_stated_targets_are_credited_to_the_source(missed):
    source, shrunk = listing(missed, "educ").notes
    assert source.startswith("Source: 2 targets")
    assert "“Refused” has no target and keeps its share of the sample, 2.0%" in shrunk
    assert "(40% and 60%) were shrunk" in shrunk


def test_a_miss_follows_from_the_shares_among_those_who_answered(missed):
    fields = listing(missed, "age").grid.fields
    miss, row = next(field for field in fields if field.title == "Miss"), list(fields[0].values).index("young")
    assert miss.values[row] == pytest.approx(young_share(missed) / 0.3 - 1)
    weights = missed.weighting.final
    with_blanks = weights[POLL.age == "young"].sum() + 0.3 * weights[POLL.age == ""].sum()
    assert miss.exported_values[row] == pytest.approx(with_blanks / (0.3 * weights.sum()) - 1)


def test_the_methods_say_when_targets_are_missed(missed):
    methods = review(missed).methods
    assert "The final weights missed 6 of the 6 targets" in methods
    assert f"“young” of age, at {young_share(missed):.1%} against 30.0%" in methods
    assert "missed" not in review(succeeded(POLL, capped(cap=50))).methods


def test_the_warning_counts_the_misses_that_it_does_not_name(missed):
    assert next(one.message for one in missed.problems if one.code == "targets-missed").endswith(" and 3 more.")


def test_the_reach_under_a_cap_is_said_to_include_blanks():
    (problem,) = analysed(POLL, capped()).errors
    assert "together with their share of the blanks" in problem.message


def test_an_undeclared_refusal_joins_the_question_about_blanks():
    plan = project(calibrate(AGE, EDUC), design={})
    question = one_question(analysed(POLL, plan).errors, str)
    assert f"age and educ have blanks in {((POLL.age == '') | (POLL.educ == 'Refused')).sum()} rows" in question.message
    assert question.fixes[0].label == "Leave out of those margins (usual)"
    assert_each_fix_works(POLL, plan, question)
    weights = succeeded(POLL, repaired(plan, question.fixes[0])).weighting.final
    assert weights[POLL.educ == "school"].sum() / weights[POLL.educ != "Refused"].sum() == pytest.approx(0.6)


def test_an_undeclared_refusal_keeps_its_other_repairs():
    plan = project(calibrate(EDUC), design={})
    (problem,) = analysed(POLL, plan).errors
    assert [problem.fixes[0].label, problem.fixes[-1].label] == [
        "Leave out of this margin",
        "Leave it without a target",
    ]
    assert_each_fix_works(POLL, plan, problem)
