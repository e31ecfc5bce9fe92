"""Regression with a random effect for each group, by maximum likelihood with adaptive Gauss–Hermite quadrature.

A row's mean is expit(x'β + s·u), where u is standard normal and shared by the rows of a group. The parameters are held
as one vector: β, then s, then the responses' precision if they have one.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy import sparse
from scipy.special import expit

from steelyard.arrays import Floats, Ints, sum_by
from steelyard.calibration.responses import Responses
from steelyard.progress import Progress

NODES = 15
FIRST_SPREAD = 0.5
_NO_SPREAD, _LARGEST_SPREAD, _LARGEST_PRECISION = 1e-5, 12.0, 18.0
_MOST_STEPS, _MOST_HALVINGS, _LONGEST_STEP = 100, 12, 2.0


@dataclass(frozen=True, eq=False)
class GroupedModel:
    x: Floats
    """Rows × columns, of full rank and of about unit size. The constant is one of the columns."""
    groups: Ints
    count: int
    """Of groups. Some may have no rows."""
    responses: Responses
    penalty: bool = False
    """Add log s to the log-likelihood, which keeps s away from 0."""
    copies: Floats | None = None
    """How many times each group counts, if not once."""
    nodes: int = NODES

    def add_up(self, values: Floats) -> Floats:
        return sum_by(self.groups, values, self.count)


@cache
def _rule(nodes: int) -> tuple[Floats, Floats]:
    """Return the nodes z of the standard normal rule, and log(weight) + z²/2."""
    z, weights = hermegauss(nodes)
    return z, np.log(weights / weights.sum()) + z**2 / 2


class Posterior:
    """The groups' effects given their data, at one value of the parameters."""

    def __init__(self, model: GroupedModel, parameters: Floats, near: Floats | None = None) -> None:
        """`near` is a first guess at the modes."""
        self.model, self.parameters, width = model, parameters, model.x.shape[1]
        self.coefficients, self.spread = parameters[:width], float(parameters[width])
        self.precision = float(parameters[-1]) if model.responses.fits_precision else 0.0
        self.fixed: Floats = model.x @ self.coefficients
        self.modes, self.curvatures = self._find_modes(np.zeros(model.count) if near is None else near)
        z, log_weights = _rule(model.nodes)
        self.effects: Floats = self.modes[:, None] + z / np.sqrt(self.curvatures)[:, None]
        """Groups × nodes: the values of u at which each group's likelihood is taken."""
        self.eta: Floats = self.fixed[:, None] + self.spread * self.effects[model.groups]
        self._rows = model.responses.derivatives(self.eta, self.precision)
        logs = model.add_up(self._rows.value) - self.effects**2 / 2 + log_weights
        top = logs.max(axis=1)
        masses = np.exp(logs - top[:, None])
        totals = masses.sum(axis=1)
        self.chances: Floats = masses / totals[:, None]
        """The posterior probabilities of `effects`."""
        self._copies = np.ones(model.count) if model.copies is None else model.copies
        self.log_likelihood = float(self._copies @ (top + np.log(totals) - np.log(self.curvatures) / 2))
        if model.penalty:
            self.log_likelihood += float(np.log(self.spread))

    def _find_modes(self, u: Floats) -> tuple[Floats, Floats]:
        """Newton's method, with steps of at most 1 in η. A step that leaves the bracket gives way to bisection."""
        model, s = self.model, self.spread
        low, high, longest = np.full(model.count, -1e9), np.full(model.count, 1e9), 1 / max(s, 1e-6)
        for _ in range(_MOST_STEPS):
            slope, curvature = model.responses.slopes((self.fixed + s * u[model.groups])[:, None], self.precision)
            rise = s * model.add_up(slope[:, 0]) - u
            curvatures = np.maximum(1 + s**2 * model.add_up(curvature[:, 0]), 0.1)
            step = np.clip(rise / curvatures, -longest, longest)
            if not np.abs(step).max() > 1e-8:
                return u + step, curvatures
            low, high = np.where(rise > 0, u, low), np.where(rise < 0, u, high)
            is_outside = ((u + step <= low) | (u + step >= high)) & (np.abs(step) > 1e-8)
            u = np.where(is_outside, (low + high) / 2, u + step)
        return u, curvatures

    @property
    def at_modes(self) -> Floats:
        """Each row's mean, with its group's effect at the mode."""
        return np.asarray(expit(self.fixed + self.spread * self.modes[self.model.groups]))

    def expected(self, x: Floats, groups: Ints) -> Floats:
        """Return the posterior expectation of the mean, for rows with these covariates and groups."""
        means = expit((x @ self.coefficients)[:, None] + self.spread * self.effects[groups])
        return np.asarray(np.einsum("ik,ik->i", means, self.chances[groups]))

    @cached_property
    def node_scores(self) -> Floats:
        """Groups × nodes × parameters: the slopes of each group's log-likelihood if its effect were known."""
        model, slope = self.model, self._rows.slope
        places = (model.groups[:, None] * model.nodes + np.arange(model.nodes)).ravel()
        starts = np.arange(len(slope) + 1) * model.nodes
        adding = sparse.csc_array((slope.ravel(), places, starts), shape=(model.count * model.nodes, len(slope)))
        parts = [(adding @ model.x).reshape(model.count, model.nodes, -1), model.add_up(slope) * self.effects]
        if self._rows.by_precision:
            parts.append(model.add_up(self._rows.by_precision[0]))
        return np.dstack(parts)

    @cached_property
    def group_scores(self) -> Floats:
        """Groups × parameters: the slopes of each group's log-likelihood."""
        return np.asarray(np.einsum("jk,jkp->jp", self.chances, self.node_scores))

    @cached_property
    def score(self) -> Floats:
        total: Floats = self._copies @ self.group_scores
        if self.model.penalty:
            total[len(self.coefficients)] += 1 / self.spread
        return total

    @cached_property
    def information(self) -> Floats:
        """Minus the second derivatives: the expected curvature less the variance of the score (Louis's identity)."""
        x, width, size = self.model.x, len(self.coefficients), len(self.parameters)
        masses = self.chances * self._copies[:, None]
        by_row, u = masses[self.model.groups], self.effects[self.model.groups]

        def with_beta_and_s(values: Floats) -> Floats:
            return np.append(values.sum(axis=1) @ x, np.vdot(values, u))

        curvature, out = by_row * self._rows.curvature, np.zeros((size, size))
        out[:width, :width] = (x.T * curvature.sum(axis=1)) @ x
        out[width, : width + 1] = out[: width + 1, width] = with_beta_and_s(curvature * u)
        if self._rows.by_precision:
            _, twice, mixed = self._rows.by_precision
            out[-1, :-1] = out[:-1, -1] = with_beta_and_s(by_row * mixed)
            out[-1, -1] = np.vdot(by_row, twice)
        if self.model.penalty:
            out[width, width] += 1 / self.spread**2
        centred = (self.node_scores - self.group_scores[:, None, :]).reshape(-1, size)
        return np.asarray(out - (centred.T * masses.ravel()) @ centred)

    def solve(self, right: Floats) -> Floats:
        """Divide by the information. Its eigenvalues are made positive, so that Newton's steps always climb."""
        values, vectors = np.linalg.eigh(self.information)
        values = np.maximum(np.abs(values), 1e-14 * np.abs(values).max())
        return np.asarray((vectors / values) @ (vectors.T @ right))


def fit_effects(
    model: GroupedModel, progress: Progress, start: Floats | None = None, tolerance: float = 1e-11
) -> Posterior | None:
    """Maximise the likelihood by Newton's method. Returns None if it finds no maximum.

    `start` is the parameters of a similar fit. Under separation the fit ends with means all but 0 or 1.
    """
    width = model.x.shape[1]
    if start is None:
        start = np.append(np.zeros(width), [FIRST_SPREAD, 2.0] if model.responses.fits_precision else FIRST_SPREAD)
    elif start[width] < FIRST_SPREAD / 10:
        # The likelihood is even in s, so a search that starts at 0 stays there.
        start = np.where(np.arange(len(start)) == width, FIRST_SPREAD / 10, start)
    found, enough = Posterior(model, start), tolerance * model.responses.size
    for _ in range(_MOST_STEPS):
        progress.check()
        is_unbounded = found.spread > _LARGEST_SPREAD or found.precision > _LARGEST_PRECISION
        if is_unbounded or not np.isfinite(found.information).all():
            return None
        if np.abs(found.score).max() <= enough:
            if found.spread < _NO_SPREAD and not model.penalty:
                return Posterior(model, np.where(np.arange(len(start)) == width, 0.0, found.parameters))
            return found
        found = _climb(found)
    return None


def _climb(current: Posterior) -> Posterior:
    """Take Newton's step, halved until it helps.

    The score and the likelihood have different errors of quadrature. Close to the top, a smaller score therefore
    counts as progress even if the likelihood falls a little.
    """
    step, width = current.solve(current.score), len(current.coefficients)
    promise = current.score @ step
    step *= min(1.0, _LONGEST_STEP / np.abs(step).max())
    for _ in range(_MOST_HALVINGS):
        parameters = current.parameters + step
        parameters[width] = max(abs(parameters[width]), 1e-12)
        trial = Posterior(current.model, parameters, current.modes)
        gain = trial.log_likelihood - current.log_likelihood
        if gain > 0 or (gain > -0.1 and trial.score @ current.solve(trial.score) < promise):
            break
        step /= 2
    return trial
