"""Estimators for a sample of volunteers. Those that match it to a reference survey are in `matching`."""

from dataclasses import replace

from steelyard.project.kinds import StepSpec
from steelyard.project.presets import matching
from steelyard.project.presets.base import (
    Preset,
    Situation,
    Steps,
    after,
    as_model,
    inserted,
    last,
    replaced,
    with_calibration,
)
from steelyard.project.presets.totals import TOTALS, last_calibration
from steelyard.project.steps import Calibrate, Term
from steelyard.project.volunteers import USUAL_REFERENCE, EmpiricalLikelihood, OutcomeModel, PseudoWeights

_OWN = ("pseudo-weights", "outcome-model", "empirical-likelihood")
KINDS = (*_OWN, *matching.KINDS)


def _without(steps: Steps, *kinds: str) -> Steps:
    return tuple(step for step in steps if step.kind not in kinds)


def _position(steps: Steps, kind: str) -> int | None:
    return last(steps, lambda step: step.kind == kind)


def _uses_reference(step: StepSpec) -> bool:
    return isinstance(step, Calibrate) and step.reference is not None


def _only_uses_reference(step: StepSpec) -> bool:
    if not (isinstance(step, Calibrate) and step.reference) or step.respondents:
        return False
    return {term.level for term in step.terms} == {"sample"}


def _reference(steps: Steps) -> str | None:
    names = (getattr(step, "reference", None) for step in steps if step.kind in KINDS or _uses_reference(step))
    return next(filter(None, names), None)


def _from_reference(terms: tuple[Term, ...]) -> tuple[Term, ...]:
    """Return the terms with targets from the reference survey.

    A term for the population size is added, which numeric totals alone would leave open.
    """
    return tuple(term.model_copy(update={"level": "sample"}) for term in (Term(), *as_model(terms)))


def _shared_terms(steps: Steps) -> tuple[Term, ...]:
    """The variables that both samples are known to have."""
    for step in steps:
        if isinstance(step, PseudoWeights) and step.terms:
            return step.terms
        if covariates := getattr(step, "covariates", ()):
            return as_model(covariates)
    linked = (step for step in steps if isinstance(step, Calibrate | EmpiricalLikelihood) and step.reference)
    return as_model(tuple(term for step in linked for term in step.terms if term.level == "sample"))


def _calibration(steps: Steps) -> Calibrate | None:
    position = last_calibration(steps)
    step = None if position is None else steps[position]
    return step if isinstance(step, Calibrate) else None


def _placed(steps: Steps, step: StepSpec) -> Steps:
    """Put the step in place of the family's others: after what leaves rows out, and before calibration."""
    kept = _without(steps, *{*KINDS} - {step.kind})
    if _position(kept, step.kind) is not None:
        return kept
    return inserted(kept, after(kept, "outcomes", "nonresponse", "subsample", "combine-frames"), step)


def _model(steps: Steps) -> PseudoWeights:
    return PseudoWeights(reference=_reference(steps) or USUAL_REFERENCE, terms=_shared_terms(steps))


def _is_calibrated(steps: Steps) -> bool | None:
    """Whether a calibration follows the pseudo-weights. None without them."""
    position = _position(steps, "pseudo-weights")
    return None if position is None else (last_calibration(steps) or 0) > position


def _doubly_robust(steps: Steps) -> Steps:
    """Arrange the steps as pseudo-weights followed by a calibration.

    Targets that were given are kept. Otherwise the reference survey gives those of the model's variables.
    """
    model = _model(steps)
    given = next((step for step in steps if isinstance(step, EmpiricalLikelihood)), EmpiricalLikelihood())
    steps = _placed(steps, model)
    if not _is_calibrated(steps):
        steps = with_calibration(steps, Calibrate(terms=given.terms, reference=given.reference))
    position, step = last_calibration(steps), _calibration(steps)
    if position is None or step is None or step.terms:
        return steps
    linked = step.model_copy(update={"reference": model.reference, "terms": _from_reference(model.terms)})
    return replaced(steps, position, linked)


def _for_a_share(steps: Steps) -> Steps:
    """Arrange the steps as pseudo-weights followed by an outcome model, which starts with the same variables."""
    if _has_outcome_model(steps) and _position(steps, "pseudo-weights") is not None:
        return steps
    model = _model(steps)
    fresh = OutcomeModel(reference=model.reference, terms=model.terms)
    outcome = next((step for step in steps if isinstance(step, OutcomeModel)), fresh)
    steps = _placed(TOTALS.leave(steps), model)
    return inserted(steps, after(steps, "pseudo-weights", "trim"), outcome)


def _has_outcome_model(steps: Steps) -> bool:
    return _position(steps, "outcome-model") is not None


def _to_reference(steps: Steps) -> Steps:
    model, steps = _model(steps), _without(steps, *KINDS)
    if last_calibration(steps) is None:
        steps = with_calibration(steps, Calibrate())
    position, step = last_calibration(steps), _calibration(steps)
    assert position is not None and step is not None
    if _only_uses_reference(step):
        return steps
    terms = _from_reference(as_model(step.terms) or model.terms)
    return replaced(steps, position, step.model_copy(update={"reference": model.reference, "terms": terms}))


def _likelihood(steps: Steps) -> Steps:
    """Replace the calibration by an empirical likelihood step, which takes over its targets."""
    step, calibration = EmpiricalLikelihood(), _calibration(steps)
    if calibration and as_model(calibration.terms):
        usable = (term for term in calibration.terms if term.level == "population" or calibration.reference)
        terms = tuple(term.model_copy(update={"slack": None}) for term in usable)
        step = EmpiricalLikelihood(terms=terms, reference=calibration.reference)
    elif shared := _shared_terms(steps):
        step = EmpiricalLikelihood(terms=_from_reference(shared), reference=_reference(steps))
    return _placed(TOTALS.leave(steps), step)


def _leave(steps: Steps) -> Steps:
    def unlinked(step: StepSpec) -> StepSpec:
        if not (isinstance(step, Calibrate) and step.reference):
            return step
        terms = tuple(term for term in step.terms if term.level == "population")
        return step.model_copy(update={"reference": None, "terms": terms})

    return tuple(map(unlinked, _without(steps, *KINDS)))


def with_model(steps: Steps, position: int, model: PseudoWeights) -> Steps:
    """Change the pseudo-weights. A later step that has the same reference, or the same variables, keeps in step."""
    old = steps[position]
    assert isinstance(old, PseudoWeights)

    def following(step: StepSpec) -> StepSpec:
        if isinstance(step, OutcomeModel) and step.reference == old.reference:
            terms = model.terms if step.terms == old.terms else step.terms
            return step.model_copy(update={"reference": model.reference, "terms": terms})
        if not (isinstance(step, Calibrate) and step.reference == old.reference):
            return step
        known = {term.name: term for term in step.terms}
        if _only_uses_reference(step) and known.keys() == {term.name for term in _from_reference(old.terms)}:
            terms = tuple(known.get(term.name, term) for term in _from_reference(model.terms))
            step = step.model_copy(update={"terms": terms})
        return step.model_copy(update={"reference": model.reference})

    return (*steps[:position], model, *map(following, steps[position + 1 :]))


def _in_place_of_ours(preset: Preset) -> Preset:
    """A calibration to the reference survey alone was part of the estimator that goes."""

    def apply(steps: Steps) -> Steps:
        is_new = _without(steps, *matching.KINDS) == steps
        changed = _without(preset.apply(steps), *_OWN)
        return tuple(step for step in changed if not (is_new and _only_uses_reference(step)))

    return preset if preset.remove else replace(preset, apply=apply)


PRESETS = (
    Preset(
        "Doubly robust",
        "Pseudo-weights, then calibration to a reference survey or known totals. The usual choice.",
        _doubly_robust,
        lambda steps: _is_calibrated(steps) is True and not _has_outcome_model(steps),
    ),
    Preset(
        "Doubly robust share",
        "Pseudo-weights, then a logistic model of the one yes-or-no outcome that you study.",
        _for_a_share,
        _has_outcome_model,
    ),
    Preset(
        "Pseudo-weights",
        "Model who takes part, by comparing the volunteers with a reference survey.",
        lambda steps: _placed(TOTALS.leave(steps), _model(steps)),
        lambda steps: _is_calibrated(steps) is False and not _has_outcome_model(steps),
    ),
    Preset(
        "Calibration to a survey",
        "Reproduce a reference survey's estimates, and count their sampling error.",
        _to_reference,
        lambda steps: _without(steps, *KINDS) == steps and any(map(_uses_reference, steps)),
    ),
    Preset(
        "Empirical likelihood",
        "Taking part may depend on the very thing that you study.",
        _likelihood,
        lambda steps: _position(steps, "empirical-likelihood") is not None,
    ),
)
VOLUNTEERS = Situation(
    "My sample is of volunteers (opt-in)",
    "Volunteers",
    (*PRESETS, *map(_in_place_of_ours, matching.PRESETS)),
    holds=lambda steps: any(step.kind in KINDS or _uses_reference(step) for step in steps),
    enter=_doubly_robust,
    leave=_leave,
)
