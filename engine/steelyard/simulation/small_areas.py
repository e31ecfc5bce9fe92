"""How a small-area model did beside the direct figures, summarised over the areas."""

from dataclasses import dataclass

import numpy as np

from steelyard.arrays import Floats, Ints, Mask
from steelyard.exhibits import Grid, Style, figures, texts
from steelyard.simulation.experiment import Figure, Runs

READING = (
    "Over the areas, direct and modelled figures are compared in the runs that gave the area a sample and fitted the "
    "model. Absolute bias is the mean of the areas' own biases without their signs, and few runs overstate it. "
    "Coverage is among the figures that have an interval, and the modelled intervals are model-based."
)


@dataclass(frozen=True)
class Pooled:
    """The performance of a kind of figure, over areas and runs together."""

    per_run: float
    bias: float
    absolute_bias: float
    rmse: float
    coverage: float
    without_interval: float


def pooled(values: Floats, truth: Floats, counted: Mask) -> Pooled:
    """Summarise runs × areas × (estimate, variance, covers) over the cells that are `counted`, of which one must be.

    Each such cell counts once, so an area weighs by the number of runs in which it is counted.
    """
    misses, covers = np.where(counted, values[..., 0] - truth, 0.0), values[..., 2][counted]
    cells, known = int(counted.sum()), np.isfinite(covers)
    return Pooled(
        per_run=cells / len(counted),
        bias=float(misses.sum() / cells),
        absolute_bias=float(np.abs(misses.sum(axis=0)).sum() / cells),
        rmse=float(np.sqrt((misses**2).sum() / cells)),
        coverage=float(covers[known].mean()) if known.any() else np.nan,
        without_interval=float(1 - known.mean()),
    )


def over_areas(runs: Runs, schemes: list[str], every: list[Figure], rows: slice) -> Grid:
    """Return the summary of the modelled figures in `rows`, and of the direct figures that they stand beside."""
    places, spec = np.arange(len(every))[rows], every[rows][0].spec
    lines: list[tuple[str, str, str, str, Pooled]] = []
    for category in dict.fromkeys(one.category for one in every[rows]):
        own = places[[one.category == category for one in every[rows]]]
        for position, scheme in enumerate(schemes):
            lines += [(category, scheme, *line) for line in _compared(runs, position, every, own)]
    fields = [texts(spec.variable, [line[0] for line in lines])] if every[rows][0].category else []
    if len(schemes) > 1:
        fields.append(texts("Scheme", [line[1] for line in lines]))
    style: Style = "percent" if spec.traits.is_share else "number"
    found = [line[4] for line in lines]
    fields += [
        texts("Areas", [line[2] for line in lines]),
        texts("Figure", [line[3] for line in lines]),
        figures("Areas in a run", [round(one.per_run, 1) for one in found]),
        figures("Bias", [one.bias for one in found], style),
        figures("Absolute bias", [one.absolute_bias for one in found], style),
        figures("RMSE", [one.rmse for one in found], style),
        figures("Coverage", [one.coverage for one in found], "percent"),
        figures("No interval", [one.without_interval for one in found], "percent"),
    ]
    return Grid("Over the areas", tuple(fields))


def _compared(runs: Runs, scheme: int, every: list[Figure], places: Ints) -> list[tuple[str, str, Pooled]]:
    truth = np.array([every[place].truth for place in places])
    modelled = runs.values[:, scheme][:, places]
    direct = runs.values[:, scheme][:, [every[place].direct for place in places]]
    fitted = np.isfinite(modelled[..., 0] - truth)
    sampled = runs.sampled[:, scheme][:, places] & np.isfinite(direct[..., 0])
    kinds = (
        ("With a sample", "Direct", direct, fitted & sampled),
        ("With a sample", "Modelled", modelled, fitted & sampled),
        ("Without a sample", "Modelled", modelled, fitted & ~sampled),
        ("All", "Modelled", modelled, fitted),
    )
    return [(areas, name, pooled(values, truth, cells)) for areas, name, values, cells in kinds if cells.any()]
