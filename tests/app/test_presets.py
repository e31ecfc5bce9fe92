import pytest

from steelyard.project.presets.totals import PRESETS, recognised, with_terms
from steelyard.project.steps import Calibrate, Scale, Term

NAMED = {preset.title: preset for preset in PRESETS}
SEX, AGE = Term(by=("sex",), targets={"F": 51, "M": 49}), Term(by=("age",))
INCOME = Term(numeric="income", targets={"": 1e6})


@pytest.mark.parametrize("first", PRESETS, ids=NAMED)
def test_any_estimator_follows_any_other_and_is_known_by_its_name(first):
    for second in PRESETS:
        steps = second.apply(first.apply((Calibrate(terms=(SEX, AGE, INCOME)), Scale())))
        assert recognised(steps, second) is second
        assert second.apply(steps) == steps
        assert steps[-1] == Scale()


def test_post_stratification_crosses_the_variables_and_keeps_the_targets_of_a_lone_one():
    apply = NAMED["Post-stratification"].apply
    assert apply((Calibrate(terms=(SEX, AGE)),))[0].terms == (Term(by=("sex", "age")),)
    assert apply((Calibrate(terms=(SEX, INCOME)),))[0].terms == (SEX,)


def test_the_model_variance_comes_and_goes_with_the_ratio_estimator():
    ratio = NAMED["Ratio"].apply((Calibrate(terms=(SEX, INCOME)),))
    assert ratio == (Calibrate(distance="linear", terms=(INCOME,), model_variance="income"),)
    assert NAMED["Raking"].apply(ratio) == (Calibrate(terms=(INCOME,)),)


def test_a_term_that_the_estimator_cannot_use_is_kept_and_changes_its_name():
    preset = NAMED["Post-stratification"]
    steps = with_terms((Calibrate(distance="linear"),), 0, (SEX, INCOME), preset)
    assert steps[0].terms == (SEX, INCOME)
    assert recognised(steps, preset).title == "Regression (GREG)"
