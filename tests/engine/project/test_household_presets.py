"""Presets keep persons and households apart."""

from steelyard.project.presets.totals import TOTALS
from steelyard.project.steps import Calibrate, Term

POST_STRATIFICATION = next(preset for preset in TOTALS.presets if preset.title.startswith("Post-strat"))


def test_post_stratification_never_crosses_persons_with_households():
    of_households = (Term(by=("tenure",), per="hid"), Term(by=("size",), per="hid"))
    mixed = POST_STRATIFICATION.apply((Calibrate(terms=(Term(by=("sex",)), Term(by=("age",)), *of_households)),))
    assert mixed[0].terms == (Term(by=("sex", "age")),)
    alone = POST_STRATIFICATION.apply((Calibrate(terms=of_households),))
    assert alone[0].terms == (Term(by=("tenure", "size"), per="hid"),)
