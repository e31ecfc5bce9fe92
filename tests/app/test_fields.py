"""What is typed in a field is stored on the right scale, in the right setting."""

import math

import pytest
from PySide6.QtWidgets import QLineEdit


def test_a_percentage_is_stored_as_a_share_and_shown_as_a_percentage(schools):
    schools.go("Estimates")
    schools.click("Advanced standard errors")
    schools.type("Confidence level", "90")
    assert schools.project.variance.confidence == 0.9
    assert schools.find("Confidence level", QLineEdit).text() == "90%"


@pytest.mark.parametrize(("end", "text", "bounds"), [("from", "0.5", (0.5, math.inf)), ("to", "3", (-math.inf, 3))])
def test_an_empty_end_of_a_range_is_no_limit(schools, end, text, bounds):
    schools.go("Method")
    schools.choose("Distance", "Linear")
    schools.type(f"Bounds on factors, {end}", text)
    assert schools.project.steps[0].bounds == bounds


def test_bounds_on_weights_and_on_factors_are_separate_settings(schools):
    schools.go("Method")
    schools.click("Advanced calibration")
    schools.type("Bounds on weights, from", "10")
    schools.type("Bounds on weights, to", "90")
    step = schools.project.steps[0]
    assert (step.weight_bounds, step.bounds) == ((10, 90), None)


def test_trimming_limits_are_kept_only_in_a_unit_where_they_mean_much_the_same(schools):
    schools.go("Method")
    schools.click("Cap the weights")
    schools.type("Cap", "3")
    schools.type("Floor", "0.4")
    schools.choose("Cap and floor are", "Times the median weight")
    trim = schools.project.steps[1]
    assert (trim.unit, trim.cap, trim.floor) == ("median", 3, 0.4)
    schools.choose("Cap and floor are", "Percentiles")
    trim = schools.project.steps[1]
    assert (trim.unit, trim.cap, trim.floor) == ("percentile", 99, None)
