"""What a named estimator and a situation are, and the changes to a chain that several families make."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from steelyard.project.base import SourceStep
from steelyard.project.kinds import StepSpec
from steelyard.project.steps import Calibrate, Nonresponse, Subsample, Term

Steps = tuple[StepSpec, ...]
Change = Callable[[Steps], Steps]
Level = Literal["population", "sample"]


@dataclass(frozen=True)
class Preset:
    title: str
    use: str
    """When to use it."""
    apply: Change
    """The steps under this estimator, with their variables and targets kept where it can use them."""
    fits: Callable[[Steps], bool]
    advice: str = ""
    """What it does with the variables that are chosen."""
    numbers_only: bool = False
    remove: Change | None = None
    """Only for what goes with any estimator of its family, and so is switched on and off."""


@dataclass(frozen=True)
class Situation:
    """A family of estimators. Each leaves the steps of the other families in place."""

    statement: str
    """In the analyst's words."""
    title: str
    presets: tuple[Preset, ...]
    holds: Callable[[Steps], bool]
    enter: Change
    leave: Change

    def recognised(self, steps: Steps, chosen: Preset | None = None) -> Preset | None:
        """The name that the steps go by. Where several fit, as GREG on one variable does, `chosen` decides."""
        estimators = sorted((p for p in self.presets if not p.remove), key=lambda preset: preset is not chosen)
        return next((preset for preset in estimators if preset.fits(steps)), None)


def last(steps: Steps, test: Callable[[StepSpec], bool]) -> int | None:
    return max((i for i, step in enumerate(steps) if test(step)), default=None)


def after(steps: Steps, *kinds: str) -> int:
    """The position that follows every step of these kinds."""
    return max((i + 1 for i, step in enumerate(steps) if step.kind in kinds), default=0)


def inserted(steps: Steps, position: int, step: StepSpec) -> Steps:
    return (*steps[:position], step, *steps[position:])


def replaced(steps: Steps, position: int, *new: StepSpec) -> Steps:
    return (*steps[:position], *new, *steps[position + 1 :])


_LAST = ("trim", "outcome-model", "scale")


def matches_groups(step: StepSpec) -> bool:
    """Such a calibration belongs to its own family, and the others leave it alone."""
    return isinstance(step, Calibrate) and step.match_groups is not None


def with_calibration(steps: Steps, step: Calibrate) -> Steps:
    """Add a calibration at the end of the steps, but before the matching of groups, trimming and scaling."""
    position = last(steps, lambda other: other.kind not in _LAST and not matches_groups(other))
    return inserted(steps, 0 if position is None else position + 1, step)


def with_step(steps: Steps, step: StepSpec) -> Steps:
    """Add a step at its usual place in the chain.

    A step that leaves rows out goes before the calibration, which it would undo. Trimming goes after it.
    """
    kinds: set[str] = {other.kind for other in steps}
    if isinstance(step, Calibrate) and "trim" in kinds and "calibrate" not in kinds:
        return with_calibration(steps, step)
    thinning = {"outcomes", "nonresponse", "subsample"}
    follows = {"outcomes": {"outcomes"}, "nonresponse": thinning, "subsample": thinning, "trim": kinds - {"scale"}}
    is_source = isinstance(step, SourceStep)
    return inserted(steps, after(steps, *(thinning if is_source else follows.get(step.kind, kinds))), step)


def is_at_sample_level(step: StepSpec) -> bool:
    """Its targets all come from the sample that it weights."""
    return isinstance(step, Calibrate) and not step.reference and {term.level for term in step.terms} == {"sample"}


def term_at(term: Term, level: Level) -> Term:
    """Return the term at this level. If the level changes, its settings about targets are dropped."""
    if term.level == level:
        return term
    return Term(by=term.by, numeric=term.numeric, per=term.per, merge=term.merge, level=level)


def as_model(terms: tuple[Term, ...]) -> tuple[Term, ...]:
    """Return the terms as a model's predictors, without the constant or any settings about targets."""
    return tuple(Term(by=term.by, numeric=term.numeric, merge=term.merge) for term in terms if term.columns)


def step_at(step: Calibrate, level: Level) -> Calibrate:
    """Return the calibration with all its terms at this level.

    Only terms have a level, so at sample level a step with none gets a term for the population size.
    """
    size = Term(level="sample")
    if level == "sample":
        terms = tuple(term_at(term, level) for term in step.terms) or (size,)
    else:
        terms = tuple(term_at(term, level) for term in step.terms if term != size)
    return step.model_copy(update={"terms": terms})


def without_idle_terms(steps: Steps) -> Steps:
    """Remove sample-level targets that come before any step has left rows out, since they do nothing there."""
    kept: list[StepSpec] = []
    thinned = False
    for step in steps:
        thinned = thinned or isinstance(step, Nonresponse | Subsample) or bool(getattr(step, "respondents", None))
        if thinned or not isinstance(step, Calibrate) or step.reference or step.match_groups:
            kept.append(step)
        elif not is_at_sample_level(step):
            kept.append(step.model_copy(update={"terms": tuple(t for t in step.terms if t.level != "sample")}))
    return tuple(kept)
