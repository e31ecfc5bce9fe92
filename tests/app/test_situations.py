from itertools import product

import pytest

from steelyard.project.edits import edited
from steelyard.project.model import Project
from steelyard.project.presets import SITUATIONS
from steelyard.project.steps import Calibrate, Nonresponse, Outcomes, Respondents, Scale, Subsample, Term

FAMILY = {preset: situation for situation in SITUATIONS for preset in situation.presets}
NAMED = {preset.title: preset for preset in FAMILY}
SEX, AGE = Term(by=("sex",), targets={"F": 51, "M": 49}), Term(by=("age",))
WHO = Respondents(column="status", values=("done",))
GROUPS = Nonresponse(respondents=WHO, by=("region",))
RAKING = Calibrate(terms=(SEX, AGE))


@pytest.mark.parametrize("start", [(), (Calibrate(),), (RAKING, Scale()), (GROUPS, Subsample(), RAKING)])
def test_an_estimator_of_any_family_follows_any_other_and_is_known_by_its_name(start):
    for first, second in product(FAMILY, repeat=2):
        steps = second.apply(first.apply(start))
        assert second.fits(steps), (first.title, second.title)
        assert second.remove or FAMILY[second].recognised(steps, second) is second
        assert second.apply(steps) == steps, (first.title, second.title)
        assert edited(Project(), [(("steps",), steps)]).steps == steps


@pytest.mark.parametrize("situation", SITUATIONS, ids=lambda situation: situation.title)
def test_a_situation_can_be_left_from_any_of_its_estimators(situation):
    assert situation.holds(situation.enter(()))
    assert all(not situation.holds(situation.leave(preset.apply((RAKING,)))) for preset in situation.presets)


def test_estimators_for_totals_keep_the_response_model_before_them():
    assert NAMED["Raking"].apply((GROUPS, Scale())) == (GROUPS, Calibrate(), Scale())
    one_step = NAMED["One step, known for the population"].apply((GROUPS, RAKING))
    assert one_step == (Calibrate(terms=(SEX, AGE), respondents=WHO),)
    assert SITUATIONS[0].leave(one_step) == (Nonresponse(respondents=WHO),)


def test_response_groups_never_become_calibration_variables():
    steps = NAMED["One step, known for the whole sample"].apply((GROUPS,))
    assert steps == (Calibrate(distance="linear", terms=(Term(level="sample"),), respondents=WHO),)


def test_mixed_levels_spare_the_typed_targets():
    (step,) = NAMED["One step, some of each"].apply((Calibrate(terms=(AGE, SEX)),))
    assert step.terms == (Term(by=("age",), level="sample"), SEX)


def test_outcome_codes_take_over_the_respondents_and_give_them_back():
    codes = NAMED["Outcome codes"]
    steps = codes.apply((GROUPS,))
    assert steps == (Outcomes(column="status", respondent=("done",)), Nonresponse(by=("region",)))
    assert codes.remove(steps) == (GROUPS,)


def test_the_two_phase_regressions_are_their_published_chains():
    known = Calibrate(distance="linear", terms=(SEX,))
    measured = Calibrate(distance="linear", terms=(Term(by=("sex",), level="sample"),))
    chains = {"1REG": (Subsample(), measured), "2REG": (Subsample(), known), "3REG": (known, Subsample(), measured)}
    for name, chain in chains.items():
        assert NAMED[f"Two-phase regression, {name}"].apply((Calibrate(terms=(SEX,)),)) == chain
    assert NAMED["Two-phase π*"].apply(chains["3REG"]) == (Subsample(),)
