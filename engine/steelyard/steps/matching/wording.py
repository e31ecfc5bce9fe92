"""Matching in words, for the report."""

from steelyard.project.matching import Match, Metric, Order
from steelyard.project.sample_names import reference_title
from steelyard.steps.matching.pairs import Pairs
from steelyard.steps.model_matrix import name_terms
from steelyard.steps.protocol import Adjustment
from steelyard.words import counted

METRICS: dict[Metric, str] = {
    "standardized": "standardised Euclidean distance",
    "euclidean": "Euclidean distance",
    "propensity": "the standardised log odds of volunteering, from a weighted logistic regression",
}
_ORDERS: dict[Order, str] = {
    "heaviest": "from the largest weight down",
    "random": "in random order",
    "file": "in the order of their file",
}


def title(spec: Match) -> str:
    return "Mass imputation" if spec.is_mass_imputation else f"Matching ({spec.estimator})"


def describe(spec: Match, pairs: Pairs, first: Adjustment | None) -> str:
    """`first` is the calibration of the reference survey."""
    caliper = "" if spec.caliper is None else f", within a caliper of {spec.caliper:g}"
    turns = "with replacement" if spec.replacement else f"without replacement, {_ORDERS[spec.order]}"
    whose = first.description.replace("The weights", "The reference survey's weights", 1) if first else ""
    left = len(pairs.unmatched)
    sentences = [
        whose,
        f"Each unit of {reference_title(spec.reference)} gave its weight to the nearest volunteer, by "
        f"{METRICS[spec.metric]} on {name_terms(spec.covariates)}{caliper}.",
        f"Units chose {turns}, and ties were settled at random (seed {spec.seed}).",
        f"This used {int((pairs.uses > 0).sum()):,} of {counted(int(pairs.pool.sum()), 'volunteer')}"
        + (f" and left {counted(left, 'reference unit')} without a match." if left else "."),
        "It is mass imputation by nearest neighbour, expressed as weights."
        if spec.is_mass_imputation
        else f"The estimator is {spec.estimator} of Liu and Valliant (2023).",
    ]
    return " ".join(filter(None, sentences))


def assumptions(spec: Match, equation: int | None) -> str:
    """Begins with a space, to follow the description."""
    closeness = "that the matches are close"
    if spec.estimator in ("MC1", "MC2"):
        closeness += " or the study variables linear in the calibration variables"
    if equation is None:
        variance = "Standard errors hold the matches fixed"
        if spec.replacement:
            variance += " and allow for volunteers who were used more than once"
    else:
        variance = f"Standard errors follow equation ({equation}) of Liu and Valliant"
    if equation in (7, 11):
        variance += ", which leaves out the sampling variance of the covariates"
    return (
        " The intervals assume that volunteering is unrelated to the study variables once the covariates are given, "
        f"that every kind of unit has volunteers, {closeness}, that both samples measure the covariates alike, and "
        f"that volunteers answer independently. {variance}; they do not cover bias from selection or poor matches."
    )
