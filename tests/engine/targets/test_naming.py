import pandas as pd
import pytest

from steelyard.analysis.analyse import analyse
from steelyard.project.edits import edited
from steelyard.project.model import Project
from steelyard.targets.naming import name_categories

COUNTRIES = ("DE", "FR", "UK")


def tracker(folder, shares):
    """Each country has 10 men, 10 women and 2 others. The others have no target."""
    answers = ["Man"] * 10 + ["Woman"] * 10 + ["Other"] * 2
    rows = [(country, sex) for country in COUNTRIES for sex in answers]
    pd.DataFrame(rows, columns=["country", "sex"]).to_csv(folder / "sample.csv", index=False)
    targets = [(country, sex, share) for country in COUNTRIES for sex, share in shares.items()]
    pd.DataFrame(targets, columns=["country", "sex", "percent"]).to_csv(folder / "totals.csv", index=False)
    return Project.model_validate(
        {
            "sample": {"path": str(folder / "sample.csv")},
            "population": {"totals": str(folder / "totals.csv")},
            "steps": [{"kind": "calibrate", "within": ["country"], "terms": [{"by": ["sex"]}]}],
        }
    )


@pytest.mark.parametrize(
    ("women", "repair", "expected"),
    [
        (60, 'Count "Other" as "Man"', [0.4 * 10 / 12, 0.6, 0.4 * 2 / 12]),
        (55, "Give it what the others leave", [0.4, 0.55, 0.05]),
    ],
)
def test_a_new_category_in_every_country_is_one_problem_with_one_repair(tmp_path, women, repair, expected):
    project = tracker(tmp_path, {"Man": 40, "Woman": women})
    (problem,) = analyse(project).errors
    assert problem.message.startswith('sex "Other" in country "DE", "FR" and "UK" has 6 respondents but no target')
    (fix,) = (one for one in problem.fixes if one.label == repair)
    repaired = analyse(edited(project, fix.edits))
    for weights in repaired.weighting.final.reshape(3, 22):
        shares = [part.sum() / weights.sum() for part in (weights[:10], weights[10:20], weights[20:])]
        assert shares == pytest.approx(expected)
    assert not any("*" in text for text in (fix.record, *(one.message for one in repaired.problems)))


def test_only_groups_with_the_same_categories_are_named_together():
    cells = [(("DE",), "a"), (("FR",), "b"), (("UK",), "a")]
    assert name_categories("x", ("land",), cells) == 'x "a" in land "DE" and "UK" and "b" in land "FR"'
