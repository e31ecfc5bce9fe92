import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from simulated import (
    analysed,
    assert_derivative_is_exact,
    calibrate,
    people,
    project,
    refused,
    succeeded,
    term,
    weights,
)

FRAME = people()
TERMS = (term(FRAME, "sex"), term(FRAME, "age"), term(FRAME, "region", numeric="income"))
DISTANCES = ["linear", "raking", "logit", "sinh", "empirical-likelihood"]


def model_matrix(frame):
    dummies = [pd.get_dummies(frame[name]).to_numpy(float) for name in ("sex", "age", "region")]
    return np.hstack([dummies[0], dummies[1][:, 1:], dummies[2] * frame.income.to_numpy()[:, None] / 20])


def logit(s, low=0.4, high=2.0):
    grown = np.exp((high - low) / ((1 - low) * (high - 1)) * s)
    return (low * (high - 1) + high * (1 - low) * grown) / (high - 1 + (1 - low) * grown)


@pytest.mark.parametrize(
    ("settings", "curve"),
    [
        ({"distance": "linear"}, lambda s: 1 + s),
        ({"distance": "raking"}, np.exp),
        ({"distance": "logit", "bounds": [0.4, 2.0]}, logit),
        ({"distance": "sinh"}, lambda s: (np.arcsinh(2 * s) + np.sqrt(np.arcsinh(2 * s) ** 2 + 4)) / 2),
        ({"distance": "empirical-likelihood"}, lambda s: 1 / (1 - s)),
        ({"distance": "linear", "bounds": [0.95, 1.25]}, lambda s: np.clip(1 + s, 0.95, 1.25)),
    ],
)
def test_each_distance_agrees_with_a_general_root_finder(settings, curve):
    x, d = model_matrix(FRAME), FRAME.d.to_numpy()
    root = optimize.root(lambda m: x.T @ (d * curve(x @ m) - FRAME.true) / d.sum(), np.zeros(x.shape[1]), tol=1e-13)
    np.testing.assert_allclose(weights(FRAME, calibrate(*TERMS, **settings)), d * curve(x @ root.x), rtol=1e-7)


def test_post_stratification_is_the_same_under_every_distance():
    cells = FRAME.groupby(["sex", "age"])
    expected = FRAME.d * cells.true.transform("sum") / cells.d.transform("sum")
    for distance in DISTANCES:
        step = calibrate(term(FRAME, "sex", "age"), distance=distance, bounds=[0.1, 5])
        np.testing.assert_allclose(weights(FRAME, step), expected)


def test_model_variance_gives_the_ratio_estimator():
    step = calibrate(term(FRAME, numeric="income"), distance="linear", model_variance="income")
    np.testing.assert_allclose(weights(FRAME, step), FRAME.d * (FRAME.true @ FRAME.income) / (FRAME.d @ FRAME.income))


def test_redundant_margins_change_nothing():
    crossed = (term(FRAME, "sex", "age"), term(FRAME, "sex", "region"))
    more = (*crossed, term(FRAME, "sex"), term(FRAME), term(FRAME, "age"))
    np.testing.assert_allclose(weights(FRAME, calibrate(*more)), weights(FRAME, calibrate(*crossed)))


@pytest.mark.parametrize("distance", DISTANCES)
def test_bounds_on_weights_hold_exactly_with_the_targets(distance):
    found = weights(FRAME, calibrate(*TERMS, distance=distance, weight_bounds=[25, 58]))
    assert 25 <= found.min() < found.max() <= 58
    np.testing.assert_allclose(found @ model_matrix(FRAME), FRAME.true @ model_matrix(FRAME), rtol=1e-9)


def test_a_household_gets_one_weight_and_the_persons_totals_hold():
    found = weights(FRAME, calibrate(*TERMS, same_weight_within="household"))
    assert (found[::2] == found[1::2]).all()
    np.testing.assert_allclose(found @ model_matrix(FRAME), FRAME.true @ model_matrix(FRAME), rtol=1e-9)


def test_unequal_weights_in_a_household_are_refused():
    frame = FRAME.assign(d=FRAME.d + (FRAME.id == 5))
    refused(frame, project(calibrate(*TERMS, same_weight_within="household")), "unequal-in-household", '"2"', "5 and 6")


def test_weighting_within_groups_equals_weighting_each_apart():
    terms = [term(FRAME, "region", name) | {"by": [name]} for name in ("sex", "age")]
    together = weights(FRAME, calibrate(*terms, within=["region"]))
    for _, part in FRAME.groupby("region"):
        np.testing.assert_allclose(together[part.index], weights(part, calibrate(term(part, "sex"), term(part, "age"))))


def test_a_true_total_of_zero_on_a_signed_variable_is_met():
    frame = FRAME.assign(balance=FRAME.y - FRAME.y.mean() + 1)
    found = weights(frame, calibrate(term(frame, "sex"), {"numeric": "balance", "targets": {"": 0}}))
    assert found @ frame.balance == pytest.approx(0, abs=1e-6)


def test_a_count_of_zero_gives_its_rows_weight_zero():
    frame = FRAME.assign(true=FRAME.true * (FRAME.age != "65+"))
    found = weights(frame, calibrate(term(frame, "sex"), term(frame, "age")))
    assert ((found == 0) == (frame.age == "65+")).all()


def test_impossible_bounds_give_no_weights():
    plan = project(calibrate(*TERMS, bounds=[0.99, 1.01]))
    refused(FRAME, plan, "conflict", "bounds")
    assert analysed(FRAME, plan).weighting is None


PERCENTAGES = {"by": ["sex"], "targets": {"F": 52, "M": 48}, "unit": "percent"}
CHAINS = {
    **{distance: [calibrate(*TERMS, distance=distance, bounds=[0.4, 2.5])] for distance in DISTANCES},
    "plain raking": [calibrate(*TERMS[:2])],
    "clipped": [calibrate(*TERMS, bounds=[0.95, 1.25])],
    "bounds on weights": [calibrate(*TERMS[:2], weight_bounds=[25, 58])],
    "households": [calibrate(*TERMS, same_weight_within="household")],
    "model variance": [calibrate(*TERMS[:2], model_variance="income")],
    "percentages": [calibrate(PERCENTAGES, within=["region"])],
    "two steps": [calibrate(TERMS[0]), calibrate(*TERMS[1:], distance="linear")],
    "scaled": [calibrate(PERCENTAGES), {"kind": "scale", "to": "sample", "within": ["region"]}],
}


@pytest.mark.parametrize("name", CHAINS)
def test_the_derivative_agrees_with_central_differences(name):
    assert_derivative_is_exact(succeeded(FRAME, project(*CHAINS[name])).weighting)


@pytest.mark.parametrize(("to", "total"), [("sample", 240), (1000, 1000), ("population", 12345)])
def test_scaling_keeps_proportions_and_reaches_its_sum(to, total):
    found = weights(FRAME, {"kind": "scale", "to": to}, population={"size": 12345})
    np.testing.assert_allclose(found, FRAME.d * total / FRAME.d.sum())


def test_scaling_to_an_unknown_population_is_refused():
    refused(FRAME, project({"kind": "scale", "to": "population"}), "unknown-population-size")
