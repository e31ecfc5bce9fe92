"""From an estimate by area to its modelled figures, whichever the model."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from steelyard.arrays import Floats, Mask, divide
from steelyard.estimation.certainty import Remark
from steelyard.estimation.estimate import estimate
from steelyard.estimation.intervals import share_limits
from steelyard.estimation.release import Evidence, Flag, judge
from steelyard.estimation.replication import Replication
from steelyard.estimation.table import FIGURES, Estimated
from steelyard.estimation.withholding import erased
from steelyard.problems import Address, Problem, Refusal, errors, located, refusal
from steelyard.progress import Progress
from steelyard.project.model import Estimate, Project
from steelyard.project.small_area import SmallArea
from steelyard.small_area.areas import AreaFinder, area_names
from steelyard.small_area.benchmark import benchmarked
from steelyard.small_area.checks import check_settings, modelled_name
from steelyard.small_area.direct import UsedRows, in_every_area
from steelyard.small_area.models import FITTERS
from steelyard.small_area.records import Areas, Fit, Parameters, SmallAreas, Task
from steelyard.small_area.residuals import check_residuals
from steelyard.small_area.sizes import check_sizes
from steelyard.tables.labels import match
from steelyard.tables.table import Table
from steelyard.targets.population import KnownPopulation
from steelyard.weighting.chain import Weighting
from steelyard.words import counted, listed, quoted

_ROUNDING = 1e-12
"""A smaller relative error is the rounding noise of a variance of 0, as at a share of 1."""
_GIVE_SIZES = "Name their column in a table of areas, or choose a frame if the estimate has no subpopulation."


@dataclass(frozen=True, eq=False)
class Modeller:
    project: Project
    weighting: Weighting
    population: KnownPopulation
    replication: Replication | None
    progress: Progress
    problems: list[Problem]

    def model(self, published: Estimated, settings: SmallArea, table: Table | None) -> SmallAreas:
        """Model an estimate. `table` is its table of areas. The result lacks what the release rules withhold."""
        spec, where = published.spec, ("estimates", published.position, "small_area")
        check_settings(spec, settings, self.project, where)
        used = UsedRows(spec, self.weighting, self.project.variance)
        finder = AreaFinder(spec, settings, where, self.weighting.survey, self.population, self.problems)
        areas, categories = finder.find(used.keys, table), self._categories(spec, settings, used, where)
        scale: Floats = np.ones(len(areas))
        direct = means = self._direct(spec) if published.is_withheld.any() else published
        if spec.traits.is_total:
            if areas.sizes is None:
                message = f"A modelled total is a mean times the area's size, so {spec.title} needs the sizes."
                raise refusal("no-area-sizes", f"{message} {_GIVE_SIZES}", (*where, "area_size"))
            as_mean = {"statistic": "proportion" if spec.counts else "mean", "counts": False}
            scale, means = areas.sizes, self._direct(spec.model_copy(update=as_mean))
        fits: list[Fit] = []
        is_pair, opposite = used.are_opposites(categories), None
        order = categories[::-1] if is_pair else categories  # of a pair, the second is fitted: usually the 1 or the yes
        for category in order:
            self.progress.check()
            own = in_every_area(direct, areas, [category])
            task = self._task(settings, where, areas, used, own, in_every_area(means, areas, [category]))
            if not fits:
                check_sizes(task, used)
            if opposite is None:
                fit = _fitted(task, used)
                check_residuals(fit, task, in_every_area(published, areas, [category]).is_withheld)
                opposite = _mirrored(fit, task) if is_pair else None
            else:
                fit = opposite
            fit = _with_exact(fit, task, own.estimate / scale)
            if settings.benchmark:
                with located(*where, "benchmark"):
                    fit = benchmarked(fit, self._parts(task, used), used.overall[category], task.is_exact, category)
            fits.append(_completed(fit, task))
        if is_pair:
            fits.reverse()
        shown = in_every_area(published, areas, categories)
        found = self._result(shown, in_every_area(direct, areas, categories), fits, scale, used.effective(areas))
        return replace(found, is_pair=is_pair, names=area_names(areas))

    def _direct(self, spec: Estimate) -> Estimated:
        """Return an estimate with nothing withheld, since the model needs every area."""
        problems: list[Problem] = []
        alone = spec.plain.model_copy(update={"overall": False})
        found = estimate([alone], self.project.variance, self.weighting, self.progress, problems, self.replication)
        if errors(problems):
            raise Refusal(*(replace(problem, where=()) for problem in errors(problems)))
        return replace(found[0], spec=spec)

    def _categories(self, spec: Estimate, settings: SmallArea, used: UsedRows, where: Address) -> tuple[str, ...]:
        if (chosen := settings.category) is None:
            return used.categories
        codes = self.weighting.survey.table[spec.variable].categories.aliases
        if (found := match([chosen], used.categories, codes).get(chosen)) is None:
            message = f"{spec.variable} has no category {quoted(chosen)}. Choose another."
            raise refusal("unknown-value", message, (*where, "category"))
        return (found,)

    def _task(
        self, settings: SmallArea, where: Address, areas: Areas, used: UsedRows, direct: Estimated, means: Estimated
    ) -> Task:
        if (negative := np.flatnonzero((direct.n > 0) & (used.totals(areas, used.weights) <= 0))).size:
            named = listed(quoted(areas.labels[area]) for area in negative)
            message = f"The weights do not add up to a positive number in {named}. Weight with a lower bound above 0."
            raise refusal("negative-area-weight", message)
        return Task(
            spec=direct.spec,
            settings=settings,
            where=where,
            areas=areas,
            category=direct.category[0],
            area_of=used.area_of(areas),
            y=used.values(direct.category[0]),
            weights=used.weights,
            direct=means.estimate,
            variance=np.where(means.se < _ROUNDING * np.abs(means.estimate), 0.0, means.se**2),
            is_exact=_is_exact(direct),
            rows=direct.n,
            effective=used.effective(areas),
            clusters=used.clusters(areas),
            confidence=self.project.variance.confidence,
            weighting=self.weighting,
            population=self.population,
            progress=self.progress,
            problems=self.problems,
        )

    def _parts(self, task: Task, used: UsedRows) -> Floats:
        """Return what each area's modelled mean is multiplied by in the overall figure."""
        weights, sizes = used.totals(task.areas, used.weights), task.areas.sizes
        if sizes is None and (unsampled := int((task.rows == 0).sum())):
            message = f"With {counted(unsampled, 'area')} outside the sample, benchmarking needs the areas' sizes."
            raise refusal("no-area-sizes", f"{message} {_GIVE_SIZES}")
        sizes = weights if sizes is None else sizes
        if task.spec.traits.is_total:
            if not self.weighting.counts_population:
                message = "The weights do not add up to a population, so there is no overall total to benchmark to."
                raise refusal("benchmark-failed", f"{message} Give design weights or a population size.")
            return sizes
        if task.spec.denominator:
            amounts = used.totals(task.areas, used.weights * used.numbers(task.spec.denominator))
            sizes = sizes * divide(amounts, weights, amounts.sum() / weights.sum())
        return divide(sizes, sizes.sum())

    def _result(
        self, shown: Estimated, direct: Estimated, fits: list[Fit], scale: Floats, effective: Floats
    ) -> SmallAreas:
        def in_rows(by_category: list[Floats]) -> Floats:
            return np.column_stack(by_category).ravel()

        spec, scale, is_exact = shown.spec, np.repeat(scale, len(fits)), _is_exact(direct)
        limits = [fit.limits for fit in fits if fit.limits]
        figures = dict.fromkeys(FIGURES, np.full(len(scale), np.nan)) | {
            "estimate": scale * in_rows([fit.estimate for fit in fits]),
            "se": scale * np.sqrt(in_rows([fit.mse for fit in fits])),
            "ci_low": scale * in_rows([low for low, _ in limits]),
            "ci_high": scale * in_rows([high for _, high in limits]),
        }
        modelled = replace(
            shown,
            spec=spec.model_copy(update={"name": modelled_name(spec), "overall": False}),
            remark=[Remark.EXACT if exact else Remark.MODEL_BASED for exact in is_exact],
            is_modelled=True,
            **figures,  # type: ignore[arg-type]
        )
        modelled = replace(modelled, flag=self._flags(modelled, fits, np.repeat(effective, len(fits))))
        hidden = shown.is_withheld | modelled.is_withheld  # these details would give the withheld figure away
        variances = [fit.direct_variance for fit in fits if fit.direct_variance is not None]
        remarks = [remark for fit in fits for remark in fit.remarks]
        if len(fits) > 2:
            remarks.append("Each category has a model of its own, so an area's figures need not add up.")
        return SmallAreas(
            position=shown.position,
            model=spec.area_model,
            direct=shown,
            modelled=erased(modelled),
            direct_se=np.where(hidden, np.nan, scale * np.sqrt(in_rows(variances))),
            shrinkage=np.where(hidden, np.nan, in_rows([fit.shrinkage for fit in fits])),
            residual=np.where(hidden, np.nan, in_rows([fit.residual for fit in fits])),
            parameters=tuple(
                Parameters(category, fit.coefficients, fit.area_sd)
                for category, fit in zip(shown.category, fits, strict=False)
            ),
            remarks=tuple(dict.fromkeys(remarks)),
        )

    def _flags(self, modelled: Estimated, fits: list[Fit], effective: Floats) -> list[Flag]:
        """Judge the figures by their root mean squared error, and by their own area's sample as the base."""
        spec, fitted = modelled.spec, np.count_nonzero(modelled.n) / len(fits)
        evidence = Evidence(
            kind="share" if spec.traits.is_share else "other",
            estimate=modelled.estimate,
            se=modelled.se,
            base=modelled.n,
            effective_base=effective,
            freedom=np.full(len(effective), max(fitted - len(fits[0].coefficients), 1.0)),
            is_exact=_is_exact(modelled),
        )
        rules = self.project.release
        flags = judge(rules, evidence)
        if spec.small_area and spec.small_area.waive_minimum_base:
            waived = judge(rules.model_copy(update={"minimum_base": None}), evidence)
            flags = np.where(evidence.is_exact, flags, waived)  # an exact figure is the direct one
        return [Flag(flag) for flag in flags]


def _is_exact(found: Estimated) -> Mask:
    return np.array([remark == Remark.EXACT for remark in found.remark], dtype=np.bool_)


def _fitted(task: Task, used: UsedRows) -> Fit:
    """Fit the model. Of two opposite categories the logit is fitted to the second, so both get the same draws."""
    if task.spec.area_model == "logit" and task.category == used.categories[0] and used.are_opposites(used.categories):
        opposite = replace(task, y=used.values(used.categories[1]), direct=1 - task.direct)
        return _mirrored(FITTERS["logit"](opposite), task)
    return FITTERS[task.spec.area_model](task)


def _mirrored(fit: Fit, task: Task) -> Fit:
    """Return the fit of the opposite category, whose share is 1 minus this one's."""
    coefficients = [replace(one, estimate=-one.estimate) for one in fit.coefficients]
    if task.spec.area_model == "area":  # the other models' coefficients are on the logit scale
        coefficients[0] = replace(coefficients[0], estimate=1 + coefficients[0].estimate)
    return replace(
        fit,
        estimate=1 - fit.estimate,
        residual=-fit.residual,
        coefficients=tuple(coefficients),
        limits=(1 - fit.limits[1], 1 - fit.limits[0]) if fit.limits else None,
    )


def _with_exact(fit: Fit, task: Task, exact: Floats) -> Fit:
    """Give back their direct figures to the areas that have no sampling error."""
    is_exact, variance = task.is_exact, task.variance if fit.direct_variance is None else fit.direct_variance
    limits = None
    if fit.limits:
        limits = np.where(is_exact, exact, fit.limits[0]), np.where(is_exact, exact, fit.limits[1])
    return replace(
        fit,
        estimate=np.where(is_exact, exact, fit.estimate),
        mse=np.where(is_exact, 0.0, fit.mse),
        shrinkage=np.where(is_exact, 1.0, fit.shrinkage),
        limits=limits,
        direct_variance=np.where(is_exact, 0.0, variance),
    )


def _completed(fit: Fit, task: Task) -> Fit:
    """Add the usual limits, if the model has none of its own."""
    if fit.limits:
        return replace(fit, limits=_reaching_ends(*fit.limits, task))
    half = special.ndtri((1 + task.confidence) / 2) * np.sqrt(fit.mse)
    if fit.is_share:
        return replace(fit, limits=share_limits(fit.estimate, half, np.minimum(half, 1)))
    return replace(fit, limits=(fit.estimate - half, fit.estimate + half))


def _reaching_ends(low: Floats, high: Floats, task: Task) -> tuple[Floats, Floats]:
    """Extend to 0 or 1 a limit that is less than one of the area's units away from it.

    Limits from the logit scale never reach either end, though the true share of a small area often lies there.
    """
    if task.spec.area_model != "logit" or task.areas.sizes is None:
        return low, high
    unit = np.where(task.is_exact, 0.0, 1 / task.areas.sizes)
    return np.where(low < unit, 0.0, low), np.where(high > 1 - unit, 1.0, high)
