"""The coefficients of a step's model with their standard errors, and a calibration's multipliers."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import logit, ndtri

from steelyard.arrays import Floats, sum_by
from steelyard.gradient import Gradient
from steelyard.project.steps import Term
from steelyard.steps.backwards import covariance
from steelyard.steps.calibrate.step import Calibration
from steelyard.steps.protocol import Pullback

if TYPE_CHECKING:
    from steelyard.steps.fitted import FittedModel

_MOST_COLUMNS, _MOST_VALUES = 500, 30_000_000
_CERTAIN = 1e-6


@dataclass(frozen=True, eq=False)
class Coefficients:
    """The intercept comes first. Each term's first category is its baseline, and has no coefficient."""

    terms: list[Term]
    categories: list[str]
    values: Floats
    errors: Floats | None


def coefficients(fitted: "FittedModel") -> Coefficients | str:
    """Return the coefficients, or a clause that says why there are none.

    The solvers code every category, so β is recovered from the fitted x'β in baseline coding. Its derivative by a
    row's weight is H⁻¹·k·x·(successes − trials·p), with H the information (Binder 1983).
    """
    from steelyard.steps.volunteers.columns import Basis

    model, u = fitted.model, fitted.context.incoming
    if model.matrix.width > _MOST_COLUMNS or model.matrix.width * len(u) > _MOST_VALUES:
        return "the model is too large"
    trials, everywhere = model.cells.add_up(u * fitted.trials), fitted.fit.probabilities
    used = np.flatnonzero(trials > 0)
    p, shares = everywhere[used], trials[used] / trials.sum()
    if p.min() < _CERTAIN * (shares @ p) or p.max() > 1 - _CERTAIN:
        return "the model predicts some cases with certainty, so some coefficients are infinite"
    order, names = [], []
    for term, span, keys in zip(model.terms, model.matrix.spans, model.categories, strict=False):
        labels = [", ".join(key) if label == "*".join(key) else label for label, key in keys.items()]
        # The first category goes last, where it is found redundant.
        for position in np.roll(np.arange(len(labels)), 0 if term.numeric else -1).tolist():
            order.append(span.start + position)
            names.append((term, labels[position]))
    columns = model.matrix.as_sparse()[used].toarray()[:, order]
    basis = Basis.of(columns, shares)
    slopes = (basis.values * shares[:, None]) @ basis.turn[basis.kept].T
    loadings = np.column_stack([shares - slopes @ basis.centre[basis.kept], slopes])  # β = loadings'·(x'β)
    index = logit(p) if fitted.link == "logit" else ndtri(p)
    k = np.ones(len(p)) if fitted.link == "logit" else np.exp(-(index**2) / 2) / np.sqrt(2 * np.pi) / (p * (1 - p))
    sums = np.zeros((len(trials), loadings.shape[1]))
    sums[used] = loadings / k[:, None]
    residuals = fitted.successes - fitted.trials * model.cells.spread(everywhere)
    gradient = Gradient.lookup(residuals, model.cells.codes, fitted.fit.project(sums))
    kept = [(Term(), ""), *(names[position] for position in basis.kept)]
    return Coefficients(
        [term for term, _ in kept], [label for _, label in kept], index @ loadings, _errors(fitted, gradient)
    )


def _errors(fitted: "FittedModel", gradient: Gradient) -> Floats | None:
    """A finite population correction removes part of the variance of response too, so that part is put back."""
    context, response = fitted.context, fitted.response
    if context.variance.method == "supplied":
        return None
    variances = np.diag(covariance(Pullback(gradient), context))
    if response and (fractions := context.survey.design.fractions).any():
        scores = gradient.times(context.incoming * np.sqrt(fractions)).dense()
        if response.units:
            scores = sum_by(response.units[0], scores, response.units[1])
        variances = variances + (scores**2).sum(axis=0)
    return np.sqrt(variances) if np.isfinite(variances).all() else None


def multipliers(step: Calibration) -> Floats:
    """Return λ for each target, with those of the solver's added columns folded back in."""
    found, extra, width = step.solution.multipliers, step.solution.extra, step.layout.on_cells.width
    return found if extra is None else found[:width] + extra @ found[width:]
