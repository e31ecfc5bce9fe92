"""Checking the areas' sizes against the number of units that the weights count."""

import math
from dataclasses import dataclass

import numpy as np

from steelyard.arrays import divide
from steelyard.problems import refusal, setting, warning
from steelyard.small_area.direct import UsedRows
from steelyard.small_area.records import Task
from steelyard.words import counted, fixed, percent

_NOTICEABLE, _EVIDENT = 1.02, 1.5
"""Factors by which the sizes may differ from the weighted count, whatever its sampling error."""
_WARNING_ERRORS, _REFUSAL_ERRORS = 2.0, 3.0
_SCALED_TO_SAMPLE = 0.1
"""Weights whose mean is this close to 1 may have been scaled to the sample's size."""


@dataclass(frozen=True)
class _Counts:
    answered: float
    """The sum of the weights that the estimate uses."""
    weighted: float
    """The same, with the units whose value is blank."""
    relative_error: float
    in_sampled_areas: float
    in_all_areas: float

    def differ(self, factor: float, errors: float) -> bool:
        """Whether the sizes are off by more than this factor and by more than so many standard errors.

        The weights may stand for the sampled areas or for all, and the sizes may count units with a blank or not.
        """
        ratio = max(self.in_sampled_areas / self.weighted, self.answered / self.in_all_areas)
        return ratio > factor and math.log(ratio) > errors * self.relative_error


def check_sizes(task: Task, used: UsedRows) -> None:
    """Refuse sizes that evidently count other units than the estimate's, and warn of doubtful ones."""
    spec, settings, sizes = task.spec, task.settings, task.areas.sizes
    if sizes is None or not (settings.area_size or settings.benchmark or spec.traits.is_total):
        return
    weights, at = used.totals(task.areas, used.weights), (*task.where, "area_size")
    answered = float(weights.sum())
    # Treating the number of sampled units as random errs towards a large error, and so towards silence.
    variance = divide(weights**2, np.minimum(task.effective, task.clusters)).sum()
    counts = _Counts(
        answered=answered,
        weighted=max(used.count_with_blanks, answered),
        relative_error=math.sqrt(variance) / answered,
        in_sampled_areas=float(sizes[task.rows > 0].sum()),
        in_all_areas=float(sizes.sum()),
    )
    units = ("households" if spec.per else "units") + (" of the subpopulation" if spec.where else "")
    source = f"The sizes in {settings.area_size}" if settings.area_size else "The sizes from the frame"
    changes_figures = spec.traits.is_total or bool(settings.benchmark and spec.where)
    is_scaled = abs(answered / np.count_nonzero(used.weights) - 1) < _SCALED_TO_SAMPLE
    if is_scaled or not task.weighting.counts_population:
        if settings.area_size and changes_figures and (spec.where or spec.per):
            message = (
                f"{source} must count only the {units} for {spec.title}. Make sure of it: the weights do not seem to "
                "add up to a population, so they cannot confirm it."
            )
            task.problems.append(warning("area-sizes-unchecked", message, at))
    elif counts.differ(_NOTICEABLE, _WARNING_ERRORS):
        message = (
            f"{source} add up to {fixed(counts.in_sampled_areas)} in the sampled areas, but the weights of "
            f"{spec.title} count {fixed(counts.weighted)} {units}. Give sizes that count these {units} and no others, "
            "or weight to the population that the sizes count."
        )
        if settings.area_size and changes_figures and counts.differ(_EVIDENT, _REFUSAL_ERRORS):
            raise refusal("area-sizes-of-others", message, at)
        task.problems.append(warning("area-sizes-differ", message, at))
    if settings.benchmark and spec.traits.is_total and task.weighting.counts_population:
        _check_benchmark(task, counts)


def _check_benchmark(task: Task, counts: _Counts) -> None:
    """Warn if benchmarking would move the totals only because the weights and the sizes count different numbers."""
    ratio = counts.answered / counts.in_all_areas
    if 1 / _NOTICEABLE <= ratio <= _NOTICEABLE:
        return
    message = (
        f"The weights of {task.spec.title} add up to {fixed(counts.answered)}, but the areas' sizes to "
        f"{fixed(counts.in_all_areas)}. For that reason alone, benchmarking {'lowers' if ratio < 1 else 'raises'} the "
        f"totals by about {percent(abs(ratio - 1))}."
    )
    if ratio < 1 and (unsampled := int((task.rows == 0).sum())):
        outside = fixed(counts.in_all_areas - counts.in_sampled_areas)
        message += f" The sizes include {outside} in {counted(unsampled, 'area')} without a sample."
    if counts.weighted > counts.answered * _NOTICEABLE:
        message += f" Rows with a blank, which weigh {fixed(counts.weighted - counts.answered)}, are left out."
    message += " Weight to the population of all the areas, benchmark the mean instead, or do without benchmarking."
    at = (*task.where, "benchmark")
    task.problems.append(warning("benchmark-counts-differ", message, at, [setting("Do not benchmark", at, False)]))
