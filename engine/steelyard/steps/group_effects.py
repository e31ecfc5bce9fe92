"""A response model with a random effect for each cluster or interviewer (Grimaccia and others)."""

import numpy as np

from steelyard.arrays import Floats, Ints, cross, representatives, sum_by
from steelyard.calibration.multilevel import MultilevelFit
from steelyard.calibration.random_effects import GroupedModel, fit_effects
from steelyard.calibration.responses import Binomial
from steelyard.exhibits import Grid, Section, figures, histogram, texts
from steelyard.gradient import Gradient
from steelyard.problems import Problem, Refusal, before, note, refusal, setting
from steelyard.project.base import Names
from steelyard.project.steps import Calibrate, Term
from steelyard.steps.backwards import covariance
from steelyard.steps.groups import Groups, name_groups
from steelyard.steps.model_matrix import Model
from steelyard.steps.protocol import Context, Pullback, Response
from steelyard.steps.volunteers.columns import Basis
from steelyard.words import counted, number

FEWEST_GROUPS = 3
_MOST_COLUMNS, _MOST_VALUES = 300, 60_000_000
_CERTAIN = 1e-6


class GroupEffects:
    """The fit, on cells of rows that share their group and their predictors.

    A row counts for its incoming weight times `counts_for`, which is 0 for a row that the model leaves out.
    """

    def __init__(
        self, by: Names, groups: Groups, model: Model, counts_for: Floats, response: Response, context: Context
    ) -> None:
        self.by, self._context, self._response, self._counts_for = by, context, response, counts_for
        rows = np.flatnonzero(counts_for)
        self._count = count = len(groups.labels)
        codes, self._cells = cross(
            [(groups.codes[rows], count), (model.cells.codes[rows], model.cells.count)], len(rows)
        )
        self._codes: Ints = np.zeros(len(counts_for), dtype=np.intp)
        self._codes[rows] = codes
        examples = rows[representatives(codes, self._cells)]
        counts = Binomial(*(values[:, 0] for values in self._add_up(context.incoming[:, None])))
        if model.matrix.width > _MOST_COLUMNS or model.matrix.width * self._cells > _MOST_VALUES:
            message = (
                f"With {model.matrix.width:,} columns, the model is too large for group effects. Use fewer predictors."
            )
            raise refusal("too-large", message, (*context.where, "terms"))
        order, self._names = _baselines_last(model)
        columns = model.matrix.as_sparse()[model.cells.codes[examples]].toarray()[:, order]
        self._basis = Basis.of(columns, counts.trials)
        x = np.column_stack([np.ones(self._cells), self._basis.values])
        grouped = GroupedModel(x, groups.codes[examples], count, counts)
        sizes, responding = grouped.add_up(counts.trials).round(6), grouped.add_up(counts.successes).round(6)
        self._empty = int(((responding == 0) & (sizes > 0)).sum())
        if count < FEWEST_GROUPS:
            raise self._refusal(f"it forms {counted(count, 'group')}, and at least {FEWEST_GROUPS} are needed")
        if self._empty and not ((responding > 0) & (responding < sizes)).any():
            raise self._refusal("no group has both respondents and nonrespondents")
        found = fit_effects(grouped, context.progress)
        if found is None:
            raise self._refusal("the groups and predictors tell respondents from nonrespondents all but perfectly")
        self._fit, self.spread = MultilevelFit(found, counts), found.spread
        self.propensities = found.at_modes[self._codes]

    def _refusal(self, reason: str) -> Refusal:
        where, name = (*self._context.where, "effect_by"), name_groups(self.by)
        message = f"The effects of {name} on response cannot be estimated: {reason}. Choose another column, or none."
        return refusal("group-effects", message, where, [setting("Remove the effects", where, None)])

    def _add_up(self, weights: Floats) -> tuple[Floats, Floats]:
        """Return the cells' trials and successes for each column of weights."""
        trials = weights * self._counts_for[:, None]
        successes = trials * self._response.respondents[:, None]
        return sum_by(self._codes, trials, self._cells), sum_by(self._codes, successes, self._cells)

    def again(self, weights: Floats) -> Floats:
        """Return the rows' propensities, refitted to each replicate's weights."""
        return self._fit.again(*self._add_up(weights), self._context.progress)[self._codes]

    def through_fit(self, gradient: Gradient, slopes: Floats) -> tuple[Gradient, Gradient]:
        """Return the statistics' derivatives, through the fit, by a row's weight and by the weight that responds.

        `slopes` are the derivatives of the rows' outgoing weights by the logits of their propensities.
        """
        return self._by_row(*self._fit.through_logits(gradient.sums(self._codes, self._cells, slopes)))

    def _by_row(self, by_trials: Floats, by_successes: Floats) -> tuple[Gradient, Gradient]:
        scale, codes = self._counts_for, self._codes
        return Gradient.lookup(scale, codes, by_trials), Gradient.lookup(scale, codes, by_successes)

    @property
    def description(self) -> str:
        groups = f"{counted(self._count, 'group')} of {name_groups(self.by)}"
        text = f"The model had a normal random effect for each of {groups}"
        if self.spread == 0:
            return f"{text}, but they differed no more than by chance, so every effect was 0."
        return f"{text}, with a standard deviation of {number(self.spread, 3)} in log odds."

    def section(self) -> Section:
        fit, title = self._fit.posterior, "Response by group"
        if fit.spread == 0:
            return Section(title, self.description, self._coefficients())
        chart = histogram(f"Effects of {name_groups(self.by)}", "Log odds", {"Groups": fit.spread * fit.modes}, 0.0)
        return Section(title, self.description, (chart, *self._coefficients()))

    def _coefficients(self) -> tuple[Grid, ...]:
        """The table of β and s, unless a category in which everyone responded makes some of them infinite."""
        fit, basis = self._fit.posterior, self._basis
        if fit.at_modes.max() > 1 - _CERTAIN:
            return ()
        loadings = np.eye(len(fit.parameters))
        loadings[1:-1, 0], loadings[1:-1, 1:-1] = -basis.centre @ basis.turn, basis.turn[basis.kept].T
        names = ["Intercept", *(self._names[k] for k in basis.kept), "Standard deviation of the effects"]
        fields = [texts("Term", names), figures("Log odds", fit.parameters @ loadings)]
        # A finite population correction would take from the variance of response too.
        if self._context.variance.method != "supplied" and not self._context.survey.design.fractions.any():
            by_weight, by_responding = self._by_row(*self._fit.through_parameters(loadings))
            gradient = by_weight + by_responding.times(self._response.respondents * 1.0)
            errors = np.sqrt(np.diag(covariance(Pullback(gradient), self._context)))
            if fit.spread == 0:
                errors[-1] = np.nan
            fields.append(figures("Standard error", errors))
        return (Grid("Coefficients of the response model", tuple(fields)),)

    def offer_calibration(self) -> list[Problem]:
        """Shrunken effects leave a bias in small groups, most of which calibration to their sizes removes."""
        if self.spread == 0 or self._response.lacks_rosters:
            return []
        name, where = name_groups(self.by), self._context.where
        message = (
            f"The effects of {name} are shrunk towards 0, which leaves some bias where groups are small. "
            "Calibrating to the groups' sizes in the full sample removes most of it."
        )
        if self._empty:
            message += f" First merge the {counted(self._empty, 'group')} without respondents with others."
            return [note("shrunken-effects", message, where)]
        step = Calibrate(terms=(Term(by=self.by, level="sample"),))
        place = ("steps", before(len(self._context.earlier) + 1))
        fix = setting("Calibrate to their sizes", place, step, f"A calibration to the sizes of {name} was added.")
        return [note("shrunken-effects", message, where, [fix])]


def _baselines_last(model: Model) -> tuple[list[int], list[str]]:
    """Order and name the columns so that each term's first category, and the constant, are found redundant."""
    order, names = [], []
    for term, span, keys in zip(model.terms, model.matrix.spans, model.categories, strict=False):
        labels = list(keys)
        for position in np.roll(np.arange(len(labels)), 0 if term.numeric else -1).tolist():
            order.append(span.start + position)
            names.append(f"{term.name}: {labels[position]}" if term.by else term.name)
    return [*order, model.matrix.width - 1], [*names, "Constant"]
