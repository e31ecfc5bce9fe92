"""Which volunteer stands for which unit of the reference survey."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from steelyard.arrays import Floats, Ints, Mask, sum_by
from steelyard.problems import refusal, setting
from steelyard.project.matching import Match
from steelyard.project.steps import columns_of
from steelyard.steps.matching.nearest import Points, nearest
from steelyard.steps.matching.space import log_odds, on_covariates, standardised
from steelyard.steps.model_matrix import Model, code_model
from steelyard.steps.protocol import Context, Imputed
from steelyard.words import counted


@dataclass(frozen=True, eq=False)
class _Inner(Context):
    stages: tuple[Floats, ...] = ()

    @property
    def history(self) -> list[Floats]:
        return list(self.stages)


def with_history(context: Context, history: Sequence[Floats]) -> Context:
    """A context with another history, for a part of a step that starts from other weights than the step does."""
    return _Inner(**{field.name: getattr(context, field.name) for field in fields(Context)}, stages=tuple(history))


@dataclass(frozen=True, eq=False)
class Pairs:
    reference: Mask
    """With those that stay unmatched."""
    pool: Mask
    """The volunteers who could be chosen."""
    units: Ints
    """The rows of the reference survey that have a match."""
    partners: Ints
    """The volunteer of each."""
    distances: Floats
    model: Model
    """The covariates, and a constant."""
    scores: Floats | None
    """Each row's log odds of being a volunteer, if they were matched on."""

    def donated(self, weights: Floats) -> Floats:
        """For each row, the sum of `weights` over the reference units that were matched to it."""
        return sum_by(self.partners, weights[self.units], len(self.pool))

    @property
    def imputed(self) -> Imputed:
        return Imputed(self.units, self.partners, int(self.reference.sum()), columns_of(self.model.terms))

    @property
    def uses(self) -> Ints:
        """For each row, the number of reference units that were matched to it."""
        return np.bincount(self.partners, minlength=len(self.pool))

    @property
    def unmatched(self) -> Ints:
        left = self.reference.copy()
        left[self.units] = False
        return np.flatnonzero(left)


def find_pairs(spec: Match, reference: Mask, usable: Mask, context: Context) -> Pairs:
    """Match each reference unit to its nearest volunteer.

    `usable` are the rows of both samples that the rules for blanks have left so far.
    """
    where = context.where
    if not any(term.columns for term in spec.covariates):
        raise refusal("incomplete", "Choose the variables to match on. Both samples need them.", (*where, "covariates"))
    model = code_model(spec.covariates, context.survey.table, usable, (*where, "covariates"))
    choosing, pool = model.rows & reference, model.rows & ~reference
    if not (choosing.any() and pool.any()):
        message = f"The rules for blanks leave no {'volunteer' if choosing.any() else 'reference unit'} to match."
        raise refusal("no-weights", f"{message} Choose other variables, or another rule.", (*where, "covariates"))
    if not spec.replacement and pool.sum() < choosing.sum():
        message = (
            f"The {counted(int(pool.sum()), 'volunteer')} cannot give each of the {choosing.sum():,} units of the "
            "reference survey a match of its own. Let a volunteer be used more than once."
        )
        fix = setting("Match with replacement", (*where, "replacement"), True, "Matching was done with replacement.")
        raise refusal("too-few-volunteers", message, (*where, "replacement"), [fix])
    weights, scores = context.incoming * choosing, None
    if spec.metric == "propensity":
        scores = log_odds(model, weights, context.incoming * pool, context)
        points = Points(standardised(scores, weights, model)[:, None])
    else:
        points = on_covariates(model, weights, spec.metric == "standardized")
    random = np.random.default_rng(spec.seed)
    # A file is often sorted by something that matters, so its order must not settle ties.
    candidates, units = random.permutation(np.flatnonzero(pool)), np.flatnonzero(choosing)
    if spec.order != "file":
        units = random.permutation(units)
    if spec.order == "heaviest":
        units = units[np.argsort(-weights[units], kind="stable")]
    partners, distances = nearest(points, units, candidates, spec.replacement, spec.caliper, context.progress)
    if not (found := partners >= 0).any():
        message = f"No volunteer is within {spec.caliper:g} of any unit of the reference survey. Widen the caliper."
        fixes = [setting("Remove the caliper", (*where, "caliper"), None, "The caliper was removed.")]
        raise refusal("no-matches", message, (*where, "caliper"), fixes)
    return Pairs(reference, pool, units[found], partners[found], distances[found], model, scores)
