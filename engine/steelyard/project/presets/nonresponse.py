"""Estimators for a sample of which only a part responded."""

from collections.abc import Callable
from functools import partial

from steelyard.project.kinds import StepSpec
from steelyard.project.presets.base import (
    Change,
    Preset,
    Situation,
    Steps,
    after,
    inserted,
    is_at_sample_level,
    last,
    replaced,
    step_at,
    term_at,
    with_calibration,
    without_idle_terms,
)
from steelyard.project.steps import Calibrate, Nonresponse, Outcomes, Respondents, Term

USUAL_CLASSES = 5


def as_groups(step: Nonresponse) -> Nonresponse:
    """The categories of a propensity model are crossed into groups."""
    if step.method == "groups":
        return step
    by = tuple(dict.fromkeys(name for term in step.terms for name in term.by))
    return Nonresponse(respondents=step.respondents, by=by, rates=step.rates)


def as_propensities(step: Nonresponse, classes: bool) -> Nonresponse:
    return Nonresponse(
        respondents=step.respondents,
        method="propensity",
        terms=step.terms or tuple(Term(by=(name,)) for name in step.by),
        classes=(step.classes or USUAL_CLASSES) if classes else None,
        rates=step.rates if classes else "weighted",
        link=step.link,
        fit=step.fit,
        effect_by=step.effect_by,
    )


def _treats_nonresponse(step: StepSpec) -> bool:
    return isinstance(step, Nonresponse | Calibrate) and step.respondents is not None


def _latest(steps: Steps) -> StepSpec | None:
    """The step that this family's names describe."""
    position = last(steps, _treats_nonresponse)
    return None if position is None else steps[position]


def _ordinary(step: Calibrate) -> Calibrate:
    return step.model_copy(update={"respondents": None, "instruments": ()})


def _modelling(change: Callable[[Nonresponse], Nonresponse]) -> Change:
    def apply(steps: Steps) -> Steps:
        position = last(steps, _treats_nonresponse)
        if position is None:
            return inserted(steps, after(steps, "outcomes", "subsample"), change(Nonresponse()))
        step = steps[position]
        if isinstance(step, Nonresponse):
            return replaced(steps, position, change(step))
        assert isinstance(step, Calibrate) and step.respondents
        model = change(Nonresponse(respondents=step.respondents.model_copy(update={"only": False})))
        return replaced(steps, position, model, _ordinary(step))

    return apply


def _is_model(method: str, classes: bool, steps: Steps) -> bool:
    step = _latest(steps)
    return isinstance(step, Nonresponse) and (step.method, bool(step.classes)) == (method, classes)


def _in_one_step(change: Callable[[Calibrate], Calibrate]) -> Change:
    """The calibration takes over the respondents of the latest response model, which goes."""

    def apply(steps: Steps) -> Steps:
        position, step = last(steps, _treats_nonresponse), _latest(steps)
        if position is not None and isinstance(step, Calibrate):
            return replaced(steps, position, change(step))
        respondents = Respondents()
        if position is not None and isinstance(step, Nonresponse):
            respondents, steps = step.respondents, replaced(steps, position)
        latest = last(steps, lambda one: isinstance(one, Calibrate) and not one.match_groups)
        position = -1 if latest is None else latest
        step = steps[position] if position >= after(steps, "outcomes", "nonresponse", "subsample") else None
        if not isinstance(step, Calibrate):
            return with_calibration(steps, change(Calibrate(distance="linear", respondents=respondents)))
        distance = "linear" if step.is_blank else step.distance
        step = step.model_copy(update={"respondents": respondents, "distance": distance})
        return replaced(steps, position, change(step))

    return apply


def _is_one_step(test: Callable[[Calibrate], bool], steps: Steps) -> bool:
    step = _latest(steps)
    return isinstance(step, Calibrate) and not step.instruments and test(step)


def _info_u(step: Calibrate) -> Calibrate:
    return step_at(step, "population").model_copy(update={"instruments": ()})


def _with_full_sample(step: Calibrate) -> Calibrate:
    respondents = (step.respondents or Respondents()).model_copy(update={"only": False})
    return step.model_copy(update={"respondents": respondents, "instruments": (), "reference": None})


def _is_mixed(step: Calibrate) -> bool:
    return len(step.terms) < 2 or len({term.level for term in step.terms}) == 2


def _mixed(step: Calibrate) -> Calibrate:
    step = _with_full_sample(step)
    terms = list(step.terms)
    if not _is_mixed(step):
        if is_at_sample_level(step):
            terms[-1] = term_at(terms[-1], "population")
        else:
            position = max(range(len(terms)), key=lambda i: (not terms[i].targets, i))
            terms[position] = term_at(terms[position], "sample")
    return step.model_copy(update={"terms": tuple(terms)})


def _generalised(step: Calibrate) -> Calibrate:
    """Return the calibration with instruments. If it has none, each variable starts as its own."""
    own = tuple(Term(by=term.by, numeric=term.numeric) for term in step.terms) or (Term(),)
    return step.model_copy(update={"instruments": step.instruments or own})


def _has_outcomes(steps: Steps) -> bool:
    return any(isinstance(step, Outcomes) for step in steps)


def _with_outcomes(steps: Steps) -> Steps:
    """The codes take over from the first step's own choice of respondents."""
    if _has_outcomes(steps):
        return steps
    for position, step in enumerate(steps):
        if isinstance(step, Nonresponse | Calibrate) and (own := step.respondents):
            following = step.model_copy(
                update={"respondents": Respondents(unit=own.unit, count=own.count, partial=own.partial)}
            )
            codes = Outcomes(
                column=own.column, respondent=own.values, unit=own.unit if own.count else None, count=own.count
            )
            return (codes, *replaced(steps, position, following))
    return (Outcomes(), *steps)


def _without_outcomes(steps: Steps) -> Steps:
    kept: list[StepSpec] = []
    codes = Outcomes()
    for step in steps:
        own = step.respondents if isinstance(step, Nonresponse | Calibrate) else None
        if isinstance(step, Outcomes):
            codes = step
        elif own and not own.column and not own.only:
            respondents = own.model_copy(update={"column": codes.column, "values": codes.respondent})
            kept.append(step.model_copy(update={"respondents": respondents}))
        else:
            kept.append(step)
    return tuple(kept)


def _leave(steps: Steps) -> Steps:
    others = (step for step in steps if not isinstance(step, Outcomes | Nonresponse))
    return without_idle_terms(tuple(_ordinary(step) if isinstance(step, Calibrate) else step for step in others))


NONRESPONSE = Situation(
    "Some sampled units did not respond",
    "Nonresponse",
    (
        Preset(
            "Response homogeneity groups",
            "Weighting classes. All in a group are equally likely to respond.",
            _modelling(as_groups),
            partial(_is_model, "groups", False),
        ),
        Preset(
            "Response propensities",
            "Several variables predict response, in a logistic or probit model.",
            _modelling(partial(as_propensities, classes=False)),
            partial(_is_model, "propensity", False),
        ),
        Preset(
            "Propensity classes",
            "A model of response, cut into classes to keep the weights moderate.",
            _modelling(partial(as_propensities, classes=True)),
            partial(_is_model, "propensity", True),
        ),
        Preset(
            "Outcome codes",
            "Some units are ineligible, or may be. Goes with any of these estimators.",
            _with_outcomes,
            _has_outcomes,
            remove=_without_outcomes,
        ),
        Preset(
            "One step, known for the population",
            "One calibration, to totals that are known for the population (Info-U). A file of respondents is enough.",
            _in_one_step(_info_u),
            partial(_is_one_step, lambda step: all(term.level == "population" for term in step.terms)),
        ),
        Preset(
            "One step, known for the whole sample",
            "One calibration, to variables that are known for the whole sample, nonrespondents included (Info-S).",
            _in_one_step(lambda step: step_at(_with_full_sample(step), "sample")),
            partial(_is_one_step, is_at_sample_level),
        ),
        Preset(
            "One step, some of each",
            "One calibration, to some variables known for the population and others known for the whole sample.",
            _in_one_step(_mixed),
            partial(_is_one_step, _is_mixed),
        ),
        Preset(
            "Generalised calibration",
            "Response depends on something that you know only for respondents.",
            _in_one_step(_generalised),
            lambda steps: bool(getattr(_latest(steps), "instruments", ())),
        ),
    ),
    holds=lambda steps: _has_outcomes(steps) or _latest(steps) is not None,
    enter=_modelling(as_groups),
    leave=_leave,
)
