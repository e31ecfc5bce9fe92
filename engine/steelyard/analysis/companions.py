"""What the results that stand beside an estimate share: its rows, and standard errors for further statistics."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from steelyard.analysis.records import Analysis
from steelyard.arrays import Floats, divide
from steelyard.estimation.binding import bind
from steelyard.estimation.certainty import Remark
from steelyard.estimation.corrections import Corrections
from steelyard.estimation.households import OverHouseholds, per_household
from steelyard.estimation.intervals import critical_values
from steelyard.estimation.linearization import Variances, by_gradient, linearized
from steelyard.estimation.sources import with_all_sources
from steelyard.estimation.statistics import Domains, Statistic
from steelyard.estimation.table import Estimated
from steelyard.estimation.two_phase import two_phase
from steelyard.problems import warning
from steelyard.progress import Progress
from steelyard.project.base import Names
from steelyard.weighting.chain import Weighting
from steelyard.words import counted


@dataclass(frozen=True, eq=False)
class Figures:
    """A statistic of an estimate's rows, with what each of its figures needs to become a row of results."""

    statistic: Statistic
    domain: list[str]
    category: list[str]
    n: Floats
    inflation: Floats
    """The factor on the variance behind the interval."""
    freedom: Floats
    remark: list[Remark]


class Companion:
    """The rows and weights of one estimate. Over households, the `columns` must describe households too."""

    def __init__(
        self, one: Estimated, columns: Names, analysis: Analysis, weighting: Weighting, progress: Progress
    ) -> None:
        self.one, self._analysis, self._weighting, self._progress = one, analysis, weighting, progress
        self.table, where = weighting.survey.table, ("estimates", one.position)
        self._per = per_household(one.spec, weighting.survey, weighting.final, where, [], weighting.zeroed)
        if self._per:
            for name in columns:
                self._per.households.require_same(self.table[name], self._per.members)
        self.weights = self._per.gathered(weighting.final) if self._per else weighting.final
        self.domains = bind(one.spec.plain, self.table, self.weights, where, [], zeroed=weighting.zeroed).domains
        self.used = self.domains.codes < len(self.domains.labels)
        self.y = np.where(self.used, self.table[one.spec.variable].numbers, 0.0)

    @cached_property
    def corrections(self) -> Corrections:
        replication = self._analysis.replication
        freedom = (replication.replicates if replication else self._weighting.survey.design).degrees_of_freedom
        return Corrections(self._weighting, self._analysis.project.variance, freedom)

    def sizes(self, domains: Domains) -> tuple[Floats, Floats]:
        """Return each domain's number of rows with a weight, and its effective size (Σw)² ÷ Σw²."""
        counts, sums, squares = (domains.totals(v) for v in ((self.weights != 0) * 1.0, self.weights, self.weights**2))
        return counts, divide(sums**2, squares)

    def _variances(self, statistic: Statistic, title: str) -> Variances:
        analysis, weighting = self._analysis, self._weighting
        variance = analysis.project.variance
        if np.isnan(self.one.se).all() and not any(self.one.remark):
            return Variances(*np.full((2, len(statistic.domain_of)), np.nan))
        if analysis.replication:
            replicated = analysis.replication.variances([statistic], self._progress)
            if count := replicated.gaps[0]:
                message = (
                    f"A figure of {title} cannot be computed in {counted(count, 'replicate')}. Its standard error "
                    "rests on the others and may be too small."
                )
                analysis.problems.append(warning("undefined-in-replicates", message, ("estimates", self.one.position)))
            return replicated.variances[0]
        if variance.uses_replicates or weighting.survey.design.obstacles:
            return Variances(*np.full((2, len(statistic.domain_of)), np.nan))
        method = two_phase(weighting) if variance.method == "two-phase" else partial(linearized, weighting)
        return by_gradient([statistic], method, self._progress)[0]

    def estimated(self, figures: Figures, title: str, added: Floats | float = 0.0) -> Estimated:
        """Return the figures with the interval estimate ± t·√v, by the project's method. `added` joins the variance."""
        statistic, spec = figures.statistic, self.one.spec.model_copy(update={"name": title, "small_area": None})
        of_final = OverHouseholds(statistic, self._per, self._weighting.final) if self._per else statistic
        variances, estimate = self._variances(of_final, title), statistic.estimate
        is_unknown = np.isnan(estimate) | [remark.lacks_error for remark in figures.remark]
        total = np.where(is_unknown | (variances.total < -1e-12 * estimate**2), np.nan, np.abs(variances.total))
        total[[remark == Remark.EXACT for remark in figures.remark]] = 0.0
        inflated = total * figures.inflation
        corrected, freedom = with_all_sources(of_final, self.corrections, total, inflated, figures.freedom)
        freedom = np.where(total == 0, np.inf, freedom)
        total, corrected = total + added, corrected + added
        half = critical_values(self._analysis.project.variance.confidence, freedom) * np.sqrt(corrected)
        nonresponse = np.where(np.isnan(total), np.nan, variances.nonresponse)
        ends = estimate - half, estimate + half
        values = (estimate, np.sqrt(total), *ends, total * np.nan, figures.n, total - nonresponse, nonresponse)
        freedom = np.where(np.isfinite(freedom) & (half > 0), freedom, np.nan)
        labels = figures.domain, figures.category
        found = (*values, corrected, freedom, figures.remark)
        return Estimated(self.one.position, spec, *labels, *found, parts=self.one.parts)  # type: ignore[arg-type]
