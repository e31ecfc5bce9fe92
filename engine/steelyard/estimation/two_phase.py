"""The published variance estimators of Särndal and Swensson (1985) and of Lundström and Särndal (1999)."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from steelyard.arrays import Floats, Mask, divide, sum_by
from steelyard.calibration.inverse import Inverse
from steelyard.calibration.matrix import Repeated
from steelyard.design.stages import Design
from steelyard.estimation.linearization import Variances
from steelyard.gradient import Gradient
from steelyard.problems import Refusal, refusal, setting
from steelyard.steps.calibrate.step import Calibration
from steelyard.steps.outcomes import OutcomeCodes
from steelyard.steps.protocol import Adjustment
from steelyard.steps.rates import GroupRates
from steelyard.steps.subsample import Bernoulli
from steelyard.targets.sizes import SAME_SCALE
from steelyard.weighting.chain import Weighting
from steelyard.words import quoted

Estimator = Callable[[Gradient], Variances]


def _unsuited(reason: str) -> Refusal:
    where = ("variance", "method")
    message = f"The published two-phase estimators {reason}. Linearisation works with every chain."
    return refusal("unsuited-variance", message, where, [setting("Use linearisation", where, "linearization")])


@dataclass(frozen=True, eq=False)
class _Regression:
    """A linear calibration's x and q, for every row."""

    x: Repeated
    q: Floats
    of_population: Mask
    """The columns whose totals are known for the population."""
    is_known: bool
    """x and q are known for the nonrespondents too."""
    step: Calibration

    @staticmethod
    def of(step: Adjustment, sampled: Mask) -> "_Regression | None":
        if not isinstance(step, Calibration):
            return None
        spec, plan, layout = step.spec, step.plan, step.layout
        if spec.match_groups:
            raise _unsuited("cannot carry the error of matched groups' targets")
        extras = (spec.bounds, spec.has_bounds_by_row, spec.same_weight_within, spec.instruments)
        is_plain = not any(term.per or term.unit == "mean" for term in spec.terms)
        is_plain &= not any(t.follows_sample or t.margin.term.slack for t in plan.terms)
        if spec.distance != "linear" or any(extras) or not is_plain:
            raise _unsuited("need a linear calibration to counts or totals, without bounds, slack or households")
        table, cells = plan.shared.survey.table, plan.shared.cells
        variances = table[spec.model_variance].numbers if spec.model_variance else np.ones(len(table))
        known = variances > 0
        for term in plan.terms:
            known &= plan.by_row(term.block).codes < term.block.size
            known &= ~np.isnan(table[term.margin.term.numeric].numbers) if term.margin.term.numeric else True
        levels = np.concatenate([np.full(len(own), term.margin.source != "sample") for term, own in layout.columns])
        q = divide(np.ones(len(table)), np.where(variances > 0, variances, 0.0))
        return _Regression(
            Repeated(layout.on_cells, cells.codes, cells.count), q, levels, bool(known[sampled].all()), step
        )

    def fit(self, weights: Floats, y: Floats) -> Floats:
        """Return the regression coefficients B = (Σ w·q·xx')⁻¹ Σ w·q·x·y."""
        weights = weights * self.q
        return Inverse(self.x.gram(weights)).solve(self.x.totals(weights[:, None] * y))

    def factors(self, weights: Floats, totals: Floats) -> Floats:
        """Return the factors 1 + q·x'(Σ w·q·xx')⁻¹(T − Σ w·x), which take the weights w to the totals T."""
        return 1 + self.q * self.x.times(Inverse(self.x.gram(weights * self.q)).solve(totals - self.x.totals(weights)))

    def beyond_population(self, y: Floats, coefficients: Floats) -> Floats:
        """y less the part of x'B whose totals are known for the population."""
        return sum(
            (part.dense() for _, part in self.step.through_targets(coefficients)), y - self.x.times(coefficients)
        )


def two_phase(weighting: Weighting) -> Estimator:
    """Return the published estimator for this chain. Targets from another survey add their variance to it."""
    published = _published(weighting)

    def variances(gradient: Gradient) -> Variances:
        found = published(gradient)
        return replace(found, total=found.total + weighting.variance_from_targets(gradient))

    return variances


def _published(weighting: Weighting) -> Estimator:
    """Return the published variance estimator that fits this chain of steps, or refuse if none does."""
    design, steps = weighting.survey.design, weighting.steps
    if steps and isinstance(steps[0], OutcomeCodes) and not steps[0].has_unknowns:
        design, steps = replace(design, weights=steps[0].weights), steps[1:]
    if ((design.stages[0].sizes == 1) & (design.stages[0].fractions < 1)).any():
        raise _unsuited("need two sampled units in each stratum, so lonely strata must be joined to a neighbour")
    treating = [k for k, step in enumerate(steps) if step.response]
    fits = [_Regression.of(step, design.weights > 0) for step in steps]
    only = any(step.response and step.response.only for step in steps)
    if not only and any(fits) and not SAME_SCALE[0] <= weighting.final.sum() / design.weights.sum() <= SAME_SCALE[1]:
        raise _unsuited("need design weights that add up to about the population")
    if len(treating) == 1:
        k, step = treating[0], steps[treating[0]]
        if step.response and step.response.units:
            raise _unsuited("take each row to respond by itself")
        if len(steps) == 1 and isinstance(step, Calibration) and fits[0]:
            return _one_step(design, step, fits[0])
        is_unweighted = isinstance(step, Bernoulli) or (isinstance(step, GroupRates) and not step.is_weighted)
        before, after = fits[:k], fits[k + 1 :]
        if is_unweighted and isinstance(step, GroupRates | Bernoulli) and len(after) <= 1 and all(after):
            if not before:
                return _groups(design, step, None, after[0] if after else None)
            first, last = before[0], after[0] if after else None
            if len(before) == 1 and first and last and first.of_population.all() and not last.of_population.any():
                return _groups(design, step, first, last)
    raise _unsuited(
        "are for one linear calibration with respondents, or for groups with unweighted rates or a subsample, "
        "followed by at most one linear calibration"
    )


def _one_step(design: Design, step: Calibration, model: _Regression) -> Estimator:
    """Return the variance estimator for one linear calibration that also treats nonresponse.

    Over the respondents, sampling = Q(d·v·a) − Σ c·d²·v(v − 1)·a² and nonresponse = Σ d²·v(v − 1)·e² (Lundström and
    Särndal 1999, equations 3.12 and 3.14). Q is the design's variance of a total, d the design weight and c = 1 − the
    sampling fraction. e is the residual of a fit with weights d·v·q, corrected for degrees of freedom.

    If all totals are the population's and x is known for the whole sample, v calibrates the respondents to the full
    sample and a = g·e, with g the full sample's GREG factor. Otherwise v is the step's factor, and a is y less the part
    of x'B that is known for the population.
    """
    d, respondents = design.weights, step.plan.weighted
    only = bool(step.response and step.response.only)
    c = 1 - design.fractions * (not only)
    by_population = model.of_population.all() and model.is_known and not only
    v = model.factors(d * respondents, model.x.totals(d)) * respondents if by_population else step.factors
    g = model.factors(d, step.layout.system.totals) if by_population else None
    correction = _degrees_of_freedom_correction(step)
    odds = d**2 * v * (v - 1)

    def estimator(gradient: Gradient) -> Variances:
        y = gradient.dense() * respondents[:, None]
        coefficients = model.fit(d * v, y)
        e = (y - model.x.times(coefficients)) * correction[:, None]
        a = model.beyond_population(y, coefficients) if g is None else g[:, None] * e
        nonresponse = odds @ e**2
        return Variances(design.variance(Gradient.of(v[:, None] * a)) - (c * odds) @ a**2 + nonresponse, nonresponse)

    return estimator


def _degrees_of_freedom_correction(step: Calibration) -> Floats:
    """Return each respondent's factor f, which enlarges its residual to allow for the fitted parameters.

    If all J terms share one grouping, f² = (m − 1) ÷ (m − 1 − J), with m the respondents in the row's group. Otherwise
    f² = (m − 1) ÷ (m − rank), with m all respondents. This extends Table 3 of Lundström and Särndal (1999) to any
    terms. Other rows get 0.
    """
    terms, respondents = step.plan.terms, step.plan.weighted * 1.0
    m: Floats = np.full(len(respondents), respondents.sum())
    spare = m - len(step.solution.columns.kept)
    if len({term.by for term in terms}) == 1 and any(term.margin.term.columns or term.by for term in terms):
        groups = step.plan.by_row(terms[0].block)
        m = sum_by(groups.codes, respondents, groups.size + 1)[groups.codes]
        spare = m - 1 - len(terms)
    if (spare[step.plan.weighted] <= 0).any():
        raise _unsuited("need more respondents in each group than there are terms to fit")
    return np.where(step.plan.weighted, np.sqrt(np.abs(divide(m - 1, spare))), 0.0)


def _groups(
    design: Design, step: GroupRates | Bernoulli, first: _Regression | None, last: _Regression | None
) -> Estimator:
    """Return the variance estimator for response groups or a subsample, with optional regressions around them.

    These are the π* estimator and the three regression estimators of Särndal and Swensson (1985). `first` is the
    calibration before the step, and `last` the one after. In group h, m of n respond, f = m ÷ n and j = f·(m − 1) ÷ (n
    − 1). With Q, d and c as in `_one_step`, and z = d·a for respondents:

    sampling = Q(z/f) + Σ (1/f − 1/f²)·c·z² + Σₕ (1/j − 1/f²)·(Q(z in h) − Σ c·z² in h)

    nonresponse = Σₕ n²·(1 − f)·S²(d·e in h) ÷ m

    e is the residual from `last`, and a is y less the fitted part that is known for the population; without a
    regression both are y. Under Bernoulli subsampling, sampling has no last term and nonresponse is Σ d²·(1/f² −
    1/f)·e².
    """
    d, c, v = design.weights, 1 - design.fractions, step.factors
    respondents = v > 0
    if isinstance(step, GroupRates) and (few := np.flatnonzero((step.respondents < 2) & (step.sampled > 1))).size:
        raise _unsuited(f"need two respondents in each group, and {quoted(step.groups.labels[few[0]])} has one")

    def estimator(gradient: Gradient) -> Variances:
        y = gradient.dense() * respondents[:, None]
        a, e = y, y
        if last:
            coefficients = last.fit(d * v, y)
            a, e = last.beyond_population(y, coefficients), y - last.x.times(coefficients)
        if first:  # their 5.13
            a = y - first.x.times(first.fit(d, y - e + v[:, None] * e))
        a = a * respondents[:, None]
        squares = (c * d**2)[:, None] * a**2
        sampling = design.variance(Gradient.of(v[:, None] * a)) + (v - v**2) @ squares
        if isinstance(step, Bernoulli):
            nonresponse = (d**2 * v * (v - 1)) @ e**2
            return Variances(sampling + nonresponse, nonresponse)
        nonresponse = np.zeros(gradient.width)
        for group in np.flatnonzero(step.respondents < step.sampled):
            inside = (step.groups.codes == group) & respondents
            n, m = step.sampled[group], step.respondents[group]
            pairs = design.variance(Gradient.of(a * inside[:, None])) - squares[inside].sum(axis=0)
            sampling += (n * (n - 1) / (m * (m - 1)) - (n / m) ** 2) * pairs
            nonresponse += n * (n - m) / m * (d[inside, None] * e[inside]).var(axis=0, ddof=1)
        return Variances(sampling + nonresponse, nonresponse)

    return estimator
