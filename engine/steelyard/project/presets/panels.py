"""Estimators for the waves of a rotating panel."""

from functools import partial

from steelyard.project.kinds import StepSpec
from steelyard.project.panels import Composite, OverWaves, Panel, PanelRegression
from steelyard.project.presets.base import (
    Preset,
    Situation,
    Steps,
    after,
    inserted,
    last,
    matches_groups,
    replaced,
    with_calibration,
)
from steelyard.project.steps import Calibrate, Nonresponse, Scale

_Kind = type[Panel | PanelRegression | Composite]


def _position(steps: Steps) -> int | None:
    return last(steps, lambda step: isinstance(step, OverWaves))


def with_wave(steps: Steps, old: str | None, new: str | None) -> Steps:
    """Calibration, scaling and response groups work wave by wave, so they follow the wave's column."""

    def follow(step: StepSpec) -> StepSpec:
        if isinstance(step, OverWaves):
            return step.model_copy(update={"wave": new, "order": step.order if old in (None, new) else ()})
        has_groups = isinstance(step, Nonresponse) and step.method == "groups" and not step.merge
        if not (has_groups or isinstance(step, Calibrate | Scale)) or matches_groups(step):
            return step
        key = "by" if has_groups else "within"
        others = tuple(name for name in getattr(step, key) if name not in (old, new))
        return step.model_copy(update={key: (new, *others) if new else others})

    return tuple(map(follow, steps))


def _enter(steps: Steps) -> Steps:
    if _position(steps) is not None:
        return steps
    return inserted(steps, after(steps, "outcomes", "nonresponse", "subsample"), Panel())


def _is_replaceable(step: StepSpec) -> bool:
    return isinstance(step, Calibrate) and not (step.reference or step.instruments or step.match_groups)


def _become(kind: _Kind, settings: dict[str, str], steps: Steps) -> Steps:
    """The targets move between the panel step and the calibration that follows it."""
    steps = _enter(steps)
    position = _position(steps) or 0
    old = steps[position]
    assert isinstance(old, OverWaves)
    kept = {key: value for key, value in old if key in kind.model_fields and key != "kind"}
    if settings.get("estimator", "RC") != "RC":
        kept.pop("alpha", None)
    new, within = kind.model_validate(kept | settings), (old.wave,) if old.wave else ()
    steps = replaced(steps, position, new)
    later = last(steps, _is_replaceable)
    calibration = steps[later] if later is not None and later > position else None
    if not new.has_targets:
        if old.has_targets and not calibration:
            return with_calibration(steps, Calibrate(distance="linear", terms=getattr(old, "terms", ()), within=within))
    elif not old.has_targets and later and isinstance(calibration, Calibrate):
        who = calibration.respondents
        response = [Nonresponse(respondents=who, by=within)] if who and not who.only else []
        return replaced(
            replaced(steps, later), position, *response, new.model_copy(update={"terms": calibration.terms})
        )
    return steps


def _fits(kind: _Kind, settings: dict[str, str], steps: Steps) -> bool:
    return any(isinstance(step, kind) and settings.items() <= step.model_dump().items() for step in steps)


def _preset(title: str, use: str, kind: _Kind, **settings: str) -> Preset:
    return Preset(title, use, partial(_become, kind, settings), partial(_fits, kind, settings))


def _leave(steps: Steps) -> Steps:
    return tuple(step for step in _become(Panel, {}, steps) if not isinstance(step, OverWaves))


PANEL = Situation(
    "I have several waves of a rotating panel",
    "Panel",
    (
        _preset("Wave by wave", "Each wave is weighted by itself. Standard errors allow for the overlap.", Panel),
        _preset(
            "Multivariate regression",
            "Every wave's totals inform every wave's weights. No study variable is singled out.",
            PanelRegression,
        ),
        _preset(
            "Composite RC",
            "Key estimates of each wave steady the next. A compromise between levels and change.",
            Composite,
            estimator="RC",
        ),
        _preset(
            "Composite MR1",
            "Each wave steadies the next. For when the level in each wave matters most.",
            Composite,
            estimator="MR1",
        ),
        _preset(
            "Composite MR2",
            "Each wave steadies the next. For when change matters most. Levels can drift over time.",
            Composite,
            estimator="MR2",
        ),
    ),
    holds=lambda steps: _position(steps) is not None,
    enter=_enter,
    leave=_leave,
)
