"""The names of the estimators for two frames, and their sentences in the report."""

from steelyard.project.dual_frame import CombineFrames, Telephones
from steelyard.steps.dual_frame.study import Study
from steelyard.words import listed, number


def name_method(spec: CombineFrames) -> str:
    names = {
        "fixed": "Screening" if spec.is_screening else "Fixed factor",
        "hartley": "Hartley",
        "pml": "Pseudo-maximum likelihood",
        "single-frame": "Single-frame, duplicates removed" if spec.duplicates_removed else "Single-frame",
    }
    return names[spec.method]


def describe(spec: CombineFrames, names: tuple[str, str], start: str, theta: float | None, study: Study | None) -> str:
    first, second = (f"“{name}”" for name in names)
    uses_probabilities = spec.method == "single-frame" or bool(start)
    text = (_telephones(spec.telephones) if spec.telephones and uses_probabilities else "") + start
    text += f"The samples {first} and {second} came from overlapping frames, and were combined "
    if theta is None:
        chance = "the sum of their probabilities of selection from the two frames"
        if spec.duplicates_removed:
            chance = "their probability of selection from either frame, and a unit drawn from both counted once"
        return f"{text}by the single-frame estimator: units on both frames were weighted by the inverse of {chance}."
    if spec.is_screening:
        return f"{text}by screening: units on both frames were taken from {first if theta else second} alone."
    shares = f"{number(theta, 3)} for {first} and {number(1 - theta, 3)} for {second}"
    if spec.method == "fixed":
        return f"{text}by multiplying the weights of units on both frames by {shares}."
    if spec.method == "hartley" and study:
        outside = "" if 0 <= theta <= 1 else ", and lies outside 0 to 1"
        text += (
            f"by Hartley's estimator: the weights of units on both frames were multiplied by {shares}, which minimised "
            f"the estimated variance of the {study.title}{outside}."
        )
    else:
        sizes = " and ".join(number(size, 9) for size in spec.frame_sizes or ())
        text += (
            f"by pseudo-maximum likelihood (Skinner and Rao 1996), with frames of {sizes} units and mixing factors of "
            f"{shares}."
        )
    return f"{text} Standard errors treat these factors as fixed."


def _telephones(spec: Telephones) -> str:
    landline, mobile = (number(size or 0.0, 9) for size in (spec.landline_numbers, spec.mobile_numbers))
    counts = {"landlines": spec.lines, "adults in the household": spec.adults, "mobiles": spec.mobiles}
    allowed = listed(name for name, column in counts.items() if column)
    allowing = f", allowing for the number of {allowed}" if allowed else ""
    return (
        f"Selection probabilities were worked out from frames of {landline} landline and {mobile} mobile numbers"
        f"{allowing}. "
    )
