"""The estimators for volunteers that rest on nearest neighbours. They join the family in `volunteers`."""

from collections.abc import Callable

from steelyard.project.kinds import StepSpec
from steelyard.project.matching import Match, Mixed
from steelyard.project.presets.base import Change, Preset, Steps, after, as_model, inserted, last, replaced
from steelyard.project.steps import Calibrate, Term

KINDS = ("match", "mixed-imputation")
_FAMILY = (*KINDS, "pseudo-weights", "empirical-likelihood")


def _covariates(step: StepSpec | None) -> tuple[Term, ...]:
    return as_model(getattr(step, "covariates", getattr(step, "terms", ())))


def _in_place(make: Callable[[StepSpec | None], StepSpec]) -> Change:
    """`make` is given the family's step that there is, or else a calibration to a reference survey."""

    def apply(steps: Steps) -> Steps:
        # The empty calibration that a new project starts with would only ask for totals that are not needed.
        steps = tuple(step for step in steps if not (isinstance(step, Calibrate) and step.is_blank))
        position = last(steps, lambda step: step.kind in _FAMILY)
        if position is None:
            linked = next((step for step in steps if isinstance(step, Calibrate) and step.reference), None)
            earlier = ("outcomes", "nonresponse", "subsample", "combine-frames")
            return inserted(steps, after(steps, *earlier), make(linked))
        return replaced(steps, position, make(steps[position]))

    return apply


def _matching(step: StepSpec | None) -> Match:
    if isinstance(step, Match):
        return step.model_copy(update={"replacement": False}) if step.is_mass_imputation else step
    return Match(reference=getattr(step, "reference", None), covariates=_covariates(step))


def without_calibration(step: Match) -> Match:
    return Match(**{key: value for key, value in step if key not in ("estimator", "terms", "distance", "bounds")})


def _mass_imputation(step: StepSpec | None) -> Match:
    return without_calibration(_matching(step)).model_copy(update={"replacement": True, "variance": "auto"})


def _mixed(step: StepSpec | None) -> Mixed:
    if isinstance(step, Mixed):
        return step
    return Mixed(reference=getattr(step, "reference", None), covariates=_covariates(step))


PRESETS = (
    Preset(
        "Matching",
        "The panel is large. Each reference unit gives its weight to a volunteer like it.",
        _in_place(_matching),
        lambda steps: any(isinstance(step, Match) and not step.is_mass_imputation for step in steps),
    ),
    Preset(
        "Mass imputation",
        "Each reference unit takes the answers of its nearest volunteer, who may serve several.",
        _in_place(_mass_imputation),
        lambda steps: any(isinstance(step, Match) and step.is_mass_imputation for step in steps),
    ),
    Preset(
        "Mixed imputation",
        "You know which units of the reference survey are also among the volunteers.",
        _in_place(_mixed),
        lambda steps: any(isinstance(step, Mixed) for step in steps),
    ),
)
