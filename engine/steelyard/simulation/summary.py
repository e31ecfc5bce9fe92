"""A simulation's runs so far, in words, tables and charts."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from steelyard.arrays import Floats
from steelyard.exhibits import Chart, Field, Grid, Section, dots, figures, texts
from steelyard.simulation.experiment import Figure, Runs
from steelyard.simulation.measures import IN_UNITS, MEASURES, Measure, measured
from steelyard.simulation.running import Simulated
from steelyard.simulation.small_areas import READING, over_areas
from steelyard.words import counted, listed, number, percent

_HEADINGS = MEASURES | {"variance_bias": "Variance bias", "failed": "Failed"}
_CAUSES = {
    "empty-category": "a category without a respondent",
    "empty-group": "a group without a respondent",
    "separation": "a response model that cannot be fitted",
    "no-respondents": "no respondent",
    "no-values": "no value to estimate from",
    "conflict": "targets that cannot be met",
    "not-converged": "targets that were not met",
    "lonely-stratum": "a stratum with one unit",
}
_SPAN = 1.96
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


@dataclass(frozen=True, eq=False)
class Summary:
    runs: int
    text: str
    schemes: list[str]
    figures: list[Figure]
    estimates: list[slice]
    """The figures of each estimate."""
    measures: dict[str, Measure]
    confidence: float
    areas: dict[int, Grid]
    """For each estimate that a small-area model gives, its summary over the areas."""

    def columns(self) -> dict[str, list[str] | Floats]:
        """Return the columns of simulation.csv."""
        own = self.figures * len(self.schemes)
        found: dict[str, list[str] | Floats] = {
            "scheme": [name for name in self.schemes for _ in self.figures],
            "name": [one.spec.title for one in own],
            "domain": [one.domain for one in own],
            "category": [one.category for one in own],
            "truth": np.array([one.truth for one in own]),
            "runs": np.full(len(own), float(self.runs)),
        }
        for name, measure in self.measures.items():
            found |= {name: measure.value.ravel(), f"{name}_mc_error": measure.error.ravel()}
        return found

    def title(self, estimate: int) -> str:
        return self.figures[self.estimates[estimate]][0].spec.heading

    def _labels(self, estimate: int) -> list[str]:
        own = self.figures[self.estimates[estimate]]
        return [": ".join(filter(None, (one.shown, one.category))) or "All" for one in own]

    def chart(self, estimate: int, name: str) -> Chart:
        """Return a chart of one measure, with lines that span the 95% interval of its Monte Carlo error.

        If there is only one figure, each scheme has a row.
        """
        rows, measure, scale = self.estimates[estimate], self.measures[name], 1 if name in IN_UNITS else 100
        values, halves = scale * measure.value[:, rows], scale * _SPAN * measure.error[:, rows]
        labels, series = self._labels(estimate), self.schemes
        if len(labels) == 1:
            labels, series, values, halves = series, [""], values.T, halves.T
        intervals = {own: (x - half, x + half) for own, x, half in zip(series, values, halves, strict=True)}
        mark = 100 * self.confidence if name == "coverage" else 0.0
        axis = f"{MEASURES[name]} (%)" if scale == 100 else MEASURES[name]
        return dots(MEASURES[name], axis, labels, dict(zip(series, values, strict=True)), intervals, x_mark=mark)

    def grid(self, estimate: int) -> Grid:
        rows, labels, count = self.estimates[estimate], self._labels(estimate), len(self.schemes)
        fields = [
            *([texts("Of", [label for label in labels for _ in self.schemes])] if labels != ["All"] else []),
            texts("Scheme", self.schemes * len(labels)),
            figures("In the frame", np.repeat([one.truth for one in self.figures[rows]], count)),
        ]
        for name, measure in self.measures.items():
            pairs = zip(
                measure.value[:, rows].T.ravel().tolist(), measure.error[:, rows].T.ravel().tolist(), strict=True
            )
            fields.append(Field(_HEADINGS[name], [_with_error(name, *pair) for pair in pairs], "figure"))
        return Grid(self.title(estimate), tuple(fields))

    def section(self, estimate: int, *details: Chart | Grid) -> Section:
        """Return these exhibits of an estimate, after its summary over the areas if it has one."""
        if estimate in self.areas:
            return Section(self.title(estimate), READING, (self.areas[estimate], *details))
        return Section(self.title(estimate), "", details)

    def sections(self) -> list[Section]:
        charts = ("relative_bias", "rmse", "coverage")
        return [
            self.section(k, self.grid(k), *(self.chart(k, name) for name in charts)) for k in range(len(self.estimates))
        ]


def _with_error(name: str, value: float, error: float) -> str:
    if not np.isfinite(value):
        return ""
    if name in IN_UNITS:
        power = 3 * (int(np.log10(value)) // 3) if value >= 1e5 else 0
        shown, rest = number(value / 10**power, 3), number(error / 10**power, 1)
        scale = f" × 10{str(power).translate(_RAISED)}" if power else ""
        return (f"({shown} ± {rest}){scale}" if power else f"{shown} ± {rest}") if error > 0 else shown + scale
    decimals = 2 if 0 < error < 0.0005 else 1
    shown = percent(round(value, decimals + 2) + 0.0, decimals)
    return f"{shown} ± {100 * error:.{decimals}f}" if error > 0 else shown


def summarised(result: Simulated) -> Summary:
    experiment, runs = result.experiment, result.runs
    keys, own = zip(*experiment.figures, strict=True)
    tables = [(position, one.spec.title) for (position, _), one in zip(keys, own, strict=True)]
    ends = np.cumsum([0, *(len(list(group)) for _, group in groupby(tables))]).tolist()
    estimates = [slice(*ends[k : k + 2]) for k in range(len(ends) - 1)]
    schemes = [one.project.scheme for one in experiment.schemes]
    modelled = {k: rows for k, rows in enumerate(estimates) if own[rows.start].is_modelled}
    return Summary(
        len(runs.sizes),
        _text(result, runs),
        schemes,
        list(own),
        estimates,
        measured(runs.values, np.array([one.truth for one in own])),
        experiment.project.variance.confidence,
        {k: over_areas(runs, schemes, list(own), rows) for k, rows in modelled.items()},
    )


def _text(result: Simulated, runs: Runs) -> str:
    experiment, done = result.experiment, len(runs.sizes)
    spec, sampled = experiment.project.simulation, experiment.sampled
    drawn, responded = runs.sizes.mean(axis=0)
    frame = f"the {counted(len(experiment.frame), 'row')} of {result.frame.path.name}"
    how_many = f"{done:,} of {spec.runs:,}" if done < spec.runs else f"{done:,}"
    sentences = [
        f"{how_many} runs (seed {spec.seed}) drew {sampled.sampler.description} from {frame}.",
        sampled.mechanism.description,
    ]
    if responded < drawn:
        sentences.append(f"A run had {drawn:,.0f} rows and {responded:,.0f} respondents on average.")
    for position, scheme in enumerate(experiment.schemes):
        if scheme.response_steps > 1:
            sentences.append(
                f"“{scheme.project.scheme}” has {scheme.response_steps} steps for nonresponse or a second phase, but "
                "rows dropped out only once, so only the first was tried."
            )
        causes = [
            f"{count:,} with {_CAUSES.get(code, code.replace('-', ' '))}"
            for (own, code), count in sorted(runs.failures.items())
            if own == position
        ]
        if causes:
            sentences.append(f"Runs of “{scheme.project.scheme}” failed: {listed(causes)}.")
        estimates, variances = runs.values[:, position, :, 0], runs.values[:, position, :, 1]
        if unknown := int((np.isfinite(estimates) & np.isnan(variances)).any(axis=1).sum()):
            sentences.append(
                f"In {counted(unknown, 'run')} of “{scheme.project.scheme}”, a figure had no standard error. It counts "
                "as failed there, and is left out of the coverage."
            )
    if experiment.project.variance.intervals == "classic":
        sentences.append("The coverage is that of the classic intervals.")
    return " ".join(sentences)
