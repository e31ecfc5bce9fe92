"""The overlap as each frame estimates it, and what the step did to each domain."""

import numpy as np

from steelyard.arrays import Floats, divide
from steelyard.exhibits import Field, Grid, Section, Style, figures, texts
from steelyard.steps.dual_frame.domains import BOTH_A, BOTH_B, Frames
from steelyard.steps.dual_frame.start import Start
from steelyard.steps.dual_frame.study import Study
from steelyard.words import number, quoted

TITLE = "Two frames"
_BEYOND_CHANCE = 3.0


def overlap_section(frames: Frames, start: Start, weights: Floats, study: Study | None) -> Section:
    parts = [(frames.codes == code) * 1.0 for code in (BOTH_A, BOTH_B)]
    sizes, errors = _with_difference(start, [float(start.weights @ part) for part in parts], parts)
    counts = frames.counts[BOTH_A:]
    fields: list[Field] = [
        texts("Estimated from", [*frames.names, "Difference"]),
        figures("Rows", [*counts, np.nan], "count"),
        figures("Units", sizes, "count"),
        figures("SE of units", errors, "count"),
    ]
    if study:
        own = [start.weights * part for part in parts]
        slopes = [divide(study.centred(w) * part, w @ study.known, np.nan) for w, part in zip(own, parts, strict=True)]
        means, of_means = _with_difference(start, [study.mean(w) for w in own], slopes)
        style: Style = "number" if study.category is None else "percent"
        kind = "Mean" if study.category is None else "Share"
        fields += [
            figures(f"{kind} of {study.subject}", means, style),
            figures(f"SE of {kind.lower()}", of_means, style),
        ]
    grids = (Grid("The overlap as each frame estimates it", tuple(fields)), _domains(frames, start.weights, weights))
    return Section(TITLE, _agreement(frames, sizes, errors) if counts.all() else "", grids)


def _with_difference(start: Start, estimates: list[float], slopes: list[Floats]) -> tuple[Floats, Floats]:
    """Two estimates and their difference, and the standard errors of the three."""
    values = np.array([*estimates, estimates[0] - estimates[1]])
    if start.context.survey.design.obstacles:
        return values, np.full(3, np.nan)
    first, second = map(np.nan_to_num, slopes)
    return values, np.where(np.isnan(values), np.nan, np.sqrt(np.diag(start.covariance(first, second, first - second))))


def _agreement(frames: Frames, sizes: Floats, errors: Floats) -> str:
    first, second = map(quoted, frames.names)
    text = f"The sample {first} puts the overlap at {sizes[0]:,.0f} units and {second} at {sizes[1]:,.0f}"
    if not errors[2] > 1e-9 * sizes[0]:
        return f"{text}."
    gap = abs(sizes[2]) / errors[2]
    text += f", {number(gap, 2)} standard errors apart."
    if gap > _BEYOND_CHANCE:
        text += " That is more than chance explains: look for uneven nonresponse or units marked wrongly."
    return text


def _domains(frames: Frames, incoming: Floats, outgoing: Floats) -> Grid:
    labels = [*(f"Only on the frame of {n}" for n in frames.names), *(f"On both, from {n}" for n in frames.names)]
    counts, before, after = (
        np.append(sums, sums.sum()) for sums in (frames.counts, *map(frames.totals, (incoming, outgoing)))
    )
    fields = (
        texts("Domain", [*labels, "All"]),
        figures("Rows", counts, "count"),
        figures("Weights before", before, "count"),
        figures("Mean factor", np.round(divide(after, before, np.nan), 3)),
        figures("Weights after", after, "count"),
    )
    return Grid("What combining did to the weights", fields)
