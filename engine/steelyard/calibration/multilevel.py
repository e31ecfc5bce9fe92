"""Logistic regression with an effect for each group, as a step needs it: refitted in replicates, and differentiated."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, log_expit

from steelyard.arrays import Floats, divide
from steelyard.calibration.random_effects import Posterior, fit_effects
from steelyard.calibration.responses import Binomial
from steelyard.progress import Progress


@dataclass(frozen=True, eq=False)
class MultilevelFit:
    """The full sample's fit to `counts`. Its probabilities take each group's effect at the mode.

    Other counts are split in two: each group counts as often as its trials have grown, and keeps its size. So a cluster
    that a replicate draws twice stands for two clusters, and not for one whose effect is twice as well known.
    """

    posterior: Posterior
    counts: Binomial

    def again(self, trials: Floats, successes: Floats, progress: Progress) -> Floats:
        """Return the probabilities refitted to each replicate's column of counts, or NaN where a fit fails."""
        model, out = self.posterior.model, np.full(trials.shape, np.nan)
        sizes = model.add_up(self.counts.trials)
        for column in np.flatnonzero(np.isfinite(trials).all(axis=0) & trials.any(axis=0)):
            copies = divide(model.add_up(trials[:, column]), sizes)
            counts = Binomial(*(divide(values[:, column], copies[model.groups]) for values in (trials, successes)))
            found = fit_effects(replace(model, responses=counts, copies=copies), progress, self.posterior.parameters)
            if found:
                out[:, column] = found.at_modes
        return out

    def through_logits(self, by_logit: Floats) -> tuple[Floats, Floats]:
        """Turn derivatives by the rows' fitted logits into derivatives by their trials and by their successes.

        Each is rows × statistics. A count moves its own group's mode directly, and every logit through β and s.
        """
        fit, model = self.posterior, self.posterior.model
        s, p = fit.spread, fit.at_modes
        slope, curvature = (values[:, 0] for values in self.counts.slopes(self._logits[:, None], 0.0))
        columns = np.column_stack([model.x, fit.modes[model.groups]])
        # The mode solves s·Σ(successes − trials·p) = u. These are the derivatives of that equation.
        equation = -s * model.add_up(curvature[:, None] * columns)
        equation[:, -1] += model.add_up(slope)
        by_equation = model.add_up(by_logit) * (s / fit.curvatures)[:, None]
        by_parameter = columns.T @ by_logit + equation.T @ by_equation
        direct = s * by_equation[model.groups]
        return self._through_score(fit.solve(by_parameter), -p[:, None] * direct, direct)

    def through_parameters(self, by_parameter: Floats) -> tuple[Floats, Floats]:
        """Like `through_logits`, from derivatives by β and s, as parameters × statistics."""
        none = np.zeros((len(self.counts.trials), by_parameter.shape[1]))
        return self._through_score(self.posterior.solve(by_parameter), none, none)

    @property
    def _logits(self) -> Floats:
        fit = self.posterior
        return fit.fixed + fit.spread * fit.modes[fit.model.groups]

    def _through_score(self, by_score: Floats, by_trials: Floats, by_successes: Floats) -> tuple[Floats, Floats]:
        """Add what acts through the likelihood's score, and allow for the split of the counts.

        A count changes the score by the posterior mean of its own slope, plus the posterior covariance of its
        log-likelihood with its group's score.
        """
        fit, model = self.posterior, self.posterior.model
        groups, through_beta = model.groups, model.x @ by_score[:-1]
        for node in range(model.nodes):
            eta, chance = fit.eta[:, node, None], fit.chances[groups, node, None]
            own = through_beta + fit.effects[groups, node, None] * by_score[-1]
            shared = ((fit.node_scores[:, node] - fit.group_scores) @ by_score)[groups]
            by_successes = by_successes + chance * (own + eta * shared)
            by_trials = by_trials + chance * (log_expit(-eta) * shared - expit(eta) * own)
        trials, successes = self.counts.trials[:, None], self.counts.successes[:, None]
        by_copies = fit.group_scores @ by_score - model.add_up(trials * by_trials + successes * by_successes)
        return by_trials + divide(by_copies, model.add_up(trials))[groups], by_successes
