"""Estimators for a population whose totals are known."""

from collections.abc import Callable

from steelyard.project.kinds import StepSpec
from steelyard.project.presets.base import Preset, Situation, Steps, is_at_sample_level, last, with_calibration
from steelyard.project.steps import Calibrate, Nonresponse, Term

USUAL_BOUNDS = (0.3, 3.0)


def _needs_totals(step: StepSpec) -> bool:
    return isinstance(step, Calibrate) and not (is_at_sample_level(step) or step.match_groups)


def last_calibration(steps: Steps) -> int | None:
    """The position of the step that these estimators describe."""
    return last(steps, _needs_totals)


def _without_totals(steps: Steps) -> Steps:
    """A calibration that also treated nonresponse leaves a response model in its place."""
    kept: list[StepSpec] = []
    for step in steps:
        if not _needs_totals(step):
            kept.append(step)
        elif isinstance(step, Calibrate) and step.respondents and not step.respondents.only:
            kept.append(Nonresponse(respondents=step.respondents))
    return tuple(kept)


def _changing(change: Callable[[Calibrate], Calibrate]) -> Callable[[Steps], Steps]:
    def apply(steps: Steps) -> Steps:
        if last_calibration(steps) is None:
            steps = with_calibration(steps, Calibrate())
        position = last_calibration(steps)
        return tuple(change(s) if i == position and isinstance(s, Calibrate) else s for i, s in enumerate(steps))

    return apply


def _having(test: Callable[[Calibrate], bool]) -> Callable[[Steps], bool]:
    def fits(steps: Steps) -> bool:
        calibrations = [step for step in steps if isinstance(step, Calibrate) and _needs_totals(step)]
        return bool(calibrations) and test(calibrations[-1])

    return fits


def _is_bounded(step: Calibrate) -> bool:
    return bool(step.bounds or step.has_bounds_by_row)


def _is_regression(step: Calibrate) -> bool:
    return step.distance == "linear" and not _is_bounded(step)


def _is_post_stratification(step: Calibrate) -> bool:
    one_table = len(step.terms) <= 1 and not any(term.numeric for term in step.terms)
    return _is_regression(step) and one_table and not step.model_variance


def _is_ratio(step: Calibrate) -> bool:
    matched = [term.numeric for term in step.terms]
    return _is_regression(step) and (not matched or (bool(step.model_variance) and matched == [step.model_variance]))


def _unbounded(step: Calibrate, **settings: object) -> Calibrate:
    return step.without_bounds().model_copy(update=settings)


def _general(step: Calibrate) -> Calibrate:
    """Return the calibration without a model variance that only served to make it a ratio estimator."""
    return step.model_copy(update={"model_variance": None}) if _is_ratio(step) else step


def _post_stratified(step: Calibrate) -> Calibrate:
    counts = [term for term in step.terms if not term.numeric and term.level == "population"]
    counts = [term for term in counts if not term.per] or counts  # persons and households cannot be crossed
    crossed = tuple(dict.fromkeys(name for term in counts for name in term.by))
    per = counts[0].per if counts else None
    whole = [term for term in counts if set(term.by) == set(crossed)] or [Term(by=crossed, per=per)]
    return _unbounded(step, distance="linear", model_variance=None, terms=tuple(whole[:1]) if counts else ())


def _ratio(step: Calibrate) -> Calibrate:
    terms = tuple(term for term in step.terms if term.numeric and term.level == "population")[-1:]
    return _unbounded(step, distance="linear", terms=terms, model_variance=terms[0].numeric if terms else None)


def _bounded(step: Calibrate) -> Calibrate:
    if _is_bounded(step):
        return step
    return _general(step).model_copy(update={"distance": "logit", "bounds": USUAL_BOUNDS})


REGRESSION = Preset(
    "Regression (GREG)",
    "You know counts and totals that predict what you study. Weights can turn negative.",
    _changing(lambda step: _unbounded(_general(step), distance="linear")),
    _having(_is_regression),
)
PRESETS = (
    Preset(
        "Raking",
        "You know the shares of several variables, each on its own. The usual choice for polls.",
        _changing(lambda step: _unbounded(_general(step), distance="raking")),
        _having(lambda step: step.distance == "raking" and not _is_bounded(step)),
    ),
    Preset(
        "Post-stratification",
        "You know the count of every cell of one table, and each cell has respondents.",
        _changing(_post_stratified),
        _having(_is_post_stratification),
        "Post-stratification crosses the variables that you add into one table.",
    ),
    Preset(
        "Bounded calibration",
        "You know shares or totals, and no weight may change by more than the limits that you set.",
        _changing(_bounded),
        _having(_is_bounded),
    ),
    Preset(
        "Ratio",
        "You know the total of one size measure, and what you study is about proportional to it.",
        _changing(_ratio),
        _having(_is_ratio),
        "The ratio estimator matches the total of one number.",
        numbers_only=True,
    ),
    REGRESSION,
    Preset(
        "Horvitz–Thompson",
        "Nothing is known about the population, and all responded. Design weights stay as they are.",
        _without_totals,
        lambda steps: last_calibration(steps) is None,
    ),
)
TOTALS = Situation(
    "I know population totals",
    "Totals",
    PRESETS,
    holds=lambda steps: last_calibration(steps) is not None,
    enter=PRESETS[0].apply,
    leave=_without_totals,
)
recognised = TOTALS.recognised


def with_terms(steps: Steps, position: int, terms: tuple[Term, ...], preset: Preset | None) -> Steps:
    """Give a step other terms, arranged so that the steps remain the estimator that they were."""
    changed = tuple(s.model_copy(update={"terms": terms}) if i == position else s for i, s in enumerate(steps))
    if preset is None or not preset.advice or position != last_calibration(steps):
        return changed
    if any(term.level == "sample" for term in terms):
        return changed
    arranged = preset.apply(changed)
    # A term that the estimator has no use for is kept, and the steps then go by another name.
    used = {name for term in getattr(arranged[position], "terms", ()) for name in term.columns}
    return arranged if all(term.columns and set(term.columns) <= used for term in terms[-1:]) else changed
