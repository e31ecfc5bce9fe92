"""What the report says, and in which order."""

import datetime as dt
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from steelyard.analysis.comparison import compare
from steelyard.analysis.records import Analysis, Review
from steelyard.analysis.review import review as reviewed
from steelyard.arrays import divide
from steelyard.design.lonely import RULES
from steelyard.diagnostics.intervals import interval_sentence
from steelyard.diagnostics.methods import step_descriptions
from steelyard.diagnostics.spread import spread
from steelyard.diagnostics.targets import before_and_after
from steelyard.exhibits import Chart, Grid, Section, figures, texts
from steelyard.export.crosstab_chapter import crosstab_parts
from steelyard.export.guards import finished
from steelyard.export.outline import (
    Box,
    Chapter,
    Facts,
    Figure,
    Heading,
    Items,
    Listing,
    Outline,
    Paragraph,
    Part,
    Tiles,
    numbered,
)
from steelyard.export.privacy import public, public_failure, without_listings
from steelyard.problems import Severity
from steelyard.progress import Progress
from steelyard.project.base import names_of
from steelyard.project.data import Blanks, DesignSpec
from steelyard.tables.table import Table
from steelyard.targets.mapping import TargetMap
from steelyard.targets.margin import Margin
from steelyard.version import __version__
from steelyard.words import counted, listed, number, percent, quoted

_ON_RESPONSE = ("Outcomes", "Response", "Second phase")


def outline(analysis: Analysis, review: Review, progress: Progress) -> Outline:
    """A section of the diagnostics that is not known here goes under Diagnostics, so a new step needs no code."""
    finished(analysis)
    progress.report("Writing the report")
    analysis, withheld = without_listings(analysis, progress)
    if withheld:
        review = reviewed(analysis, progress)
    project = analysis.project
    response = [one for start in _ON_RESPONSE for one in review.diagnostics if one.title.startswith(start)]
    others = [one for one in review.diagnostics if one.title != "Targets" and not one.title.startswith(_ON_RESPONSE)]
    left_out = [Paragraph(f"{quoted(title)} is left out, because it would list respondents.") for title in withheld]
    intervals = [Paragraph(interval_sentence(analysis.project.variance))] if review.estimates else []
    caveats = [Paragraph(review.caveat)] if review.caveat else []
    chapters: dict[tuple[str, str], Iterable[Part]] = {
        ("design", "Design"): _design(analysis, review),
        ("response", "Outcomes and response"): section_parts(response),
        ("steps", "Steps"): _steps(analysis),
        ("targets", "Targets"): _targets(analysis),
        ("diagnostics", "Diagnostics"): section_parts(others),
        ("estimates", "Estimates"): [*intervals, *caveats, *left_out, *section_parts(review.estimates.values())],
        ("crosstabs", "Crosstabs"): crosstab_parts(analysis),
        ("schemes", "Other schemes"): _schemes(analysis, progress),
        ("record", "Record"): _record(analysis, review),
    }
    filled = [Chapter(key, title, tuple(parts), key == "record") for (key, title), parts in chapters.items()]
    report = Outline(
        project.title or Path(project.sample.path).stem or "Survey weights",
        f"Weighting report · {dt.date.today().isoformat()}",
        tuple(filled),
        (*_summary(analysis, review), Heading("Methods"), Paragraph(review.methods)),
    )
    return numbered(report)


def _messages(review: Review, severity: Severity) -> tuple[str, ...]:
    return tuple(public(problem) for problem in review.problems if problem.severity == severity)


def _summary(analysis: Analysis, review: Review) -> Iterator[Part]:
    final = spread(finished(analysis).final)
    tiles = {
        "Respondents": f"{final.count:,}",
        "Effective sample size": f"{final.effective_size:,.0f}",
        "Efficiency": percent(final.efficiency, 0),
        "Sum of weights": number(final.total),
        "Weights": f"{number(final.minimum, 3)} to {number(final.maximum, 3)}",
    }
    yield Tiles(tuple(tiles.items()))
    yield Box("fit" if review.fitness == "fit" else "doubtful", review.verdict[0], " ".join(review.verdict[1:]))
    if warnings := _messages(review, "warning"):
        yield Box("doubtful", counted(len(warnings), "warning"), lines=warnings)


def _column(table: Table, name: str) -> str:
    label = table[name].dictionary.label if name in table else ""
    return f"{label} ({name})" if label and label.casefold() != name.casefold() else label or name


def _design(analysis: Analysis, review: Review) -> Iterator[Part]:
    project, table = analysis.project, finished(analysis).survey.table
    for sample, summary in zip(project.samples.values(), review.designs, strict=True):
        if project.other_samples:
            yield Heading(sample.name)
        confidence = ("Confidence level", f"{100 * project.variance.confidence:g}%")
        yield Facts((("Sample", summary), *_design_facts(sample.design, table).items(), confidence))


def _design_facts(spec: DesignSpec, table: Table) -> dict[str, str]:
    def columns(names: Iterable[str], between: str = ", then ") -> str:
        return between.join(_column(table, name) for name in names)

    if source := spec.weight or spec.probability:
        weight = columns([source]) if spec.weight else f"1 ÷ {columns([source])}"
    else:
        weight = "From the population sizes" if spec.population_sizes else "1 for every row"
    return {
        "Design weight": weight,
        **({"Sampling": "Poisson"} if spec.poisson else {}),
        "Strata": columns(spec.strata, " × ") or "None",
        "Clusters": columns(spec.clusters) or "None",
        **({"Household": columns(names_of(spec.household), " + ")} if spec.household else {}),
        "Population sizes": columns(spec.population_sizes) or "Not given",
        **({"Strata with a single unit": RULES[spec.lonely][0]} if spec.lonely != "fail" else {}),
        **({"Strata are joined within": columns([spec.collapse_within])} if spec.collapse_within else {}),
        **(
            {"Replicate weights": f"The numbered columns {spec.replicates.prefix}"}
            if spec.replicates and spec.replicates.prefix
            else {}
        ),
    }


def _source(margin: Margin) -> str:
    origin = "typed in" if margin.source == "typed" else f"from {margin.origin}"
    unit = " as percentages" if margin.unit == "percent" else ""
    return f"{counted(len(margin.labels), 'target')}, {origin}{unit}"


def _name(margin: Margin, table: Table) -> str:
    cells = " × ".join(_column(table, name) for name in margin.by)
    if margin.term.numeric:
        total = f"{'Mean' if margin.unit == 'mean' else 'Total'} of {_column(table, margin.term.numeric)}"
        total += " over households" if margin.term.per else ""
        return f"{total} by {cells}" if cells else total
    if margin.term.per:
        return f"Households by {cells}" if cells else "Number of households"
    return cells or "Population size"


def _steps(analysis: Analysis) -> Iterator[Part]:
    weighting = finished(analysis)
    if not weighting.steps:
        yield Paragraph("The design weights are used as they are.")
    for position, (step, description) in enumerate(zip(weighting.steps, step_descriptions(weighting), strict=True)):
        after = spread(step.weights)
        result = (
            f"{number(after.minimum)} to {number(after.maximum)} · sum {number(after.total)} · "
            f"efficiency {percent(after.efficiency)}"
        )
        own = [(_name(m, weighting.survey.table), _source(m)) for m in analysis.margins if m.where[1] == position]
        yield from (Heading(f"{position + 1}. {step.title}"), Paragraph(description))
        yield Facts((*own, ("Weights after this step", result)))


def _targets(analysis: Analysis) -> Iterator[Part]:
    weighting, margins = finished(analysis), analysis.margins
    if not margins:
        return
    is_scaled = any(spec.only_scales for spec in weighting.specs[int(margins[0].where[1]) :])
    caveat = ", but for their scaling" if is_scaled else ""
    yield Paragraph(
        "The figures before weighting use the weights that enter the step, and those after use the final weights"
        f"{caveat}. {before_and_after(margins[:1])[0].text}"
    )
    is_one_step = margins[0].where[1] == margins[-1].where[1]
    for margin in margins:
        if len(margin.by) > 1:
            margin = replace(margin, labels=[label.replace("*", " × ") for label in margin.labels])
        name = _name(margin, weighting.survey.table)
        if not is_one_step:
            name += f" (step {int(margin.where[1]) + 1})"
        yield Heading(name)
        for exhibit in before_and_after([margin])[0].exhibits:
            if isinstance(exhibit, Grid):
                caption = f"{name}: {_source(margin)}"
                yield Listing(
                    _with_cells(_with_shares(exhibit, margin), margin, analysis.mapping),
                    f"Targets: {name}",
                    caption,
                    is_whole=True,
                )
            elif len(margin.labels) > 1:
                yield Figure(replace(exhibit, title=exhibit.title.removeprefix(margin.name).strip(" ()").capitalize()))


def _with_shares(grid: Grid, margin: Margin) -> Grid:
    """The heading and the caption take the place of the columns that would repeat them."""
    fields = [field for field in grid.fields if field.title not in ("Variable", "Source")]
    fields[0] = replace(fields[0], values=[label or "All" for label in margin.labels])
    if margin.by and not (margin.term.numeric or margin.is_ratio):
        before, after = margin.start.sum(), margin.final.sum()
        shares = {"Before": (margin.start, before), "Target": (margin.goal, after), "After": (margin.final, after)}
        fields[-1:-1] = [figures(f"{name}, share", divide(*pair), "percent") for name, pair in shares.items()]
    return replace(grid, fields=tuple(fields))


def _with_cells(grid: Grid, margin: Margin, mapping: TargetMap | None) -> Grid:
    if mapping is None or not any(margin.cells):
        return grid
    return replace(grid, fields=(*grid.fields, texts("Cells", [mapping.reference(cells) for cells in margin.cells])))


def _account(mapping: TargetMap | None) -> Iterator[Part]:
    """What became of every figure in the totals file."""
    if mapping and mapping.fates:
        outcomes = {"used": "Used as targets.", "spare": "Targets that no step asks for."}
        tally = mapping.tally().most_common()
        lines = tuple(
            f"{counted(count, 'figure')}: {outcomes.get(kind) or _set_aside(kind, reason)}"
            for (kind, reason), count in tally
        )
        yield from (Heading(f"The figures of {mapping.book.file}"), Items(lines))


def _set_aside(kind: str, reason: str) -> str:
    """A reason is worded for one cell, so it is quoted."""
    outcome = {"sum": "Checked as sums", "question": "Waiting for an answer"}.get(kind, "Left out")
    return f"{outcome}, with the note “{reason}”" if reason else f"{outcome}."


def section_parts(sections: Iterable[Section], prefix: str = "") -> Iterator[Part]:
    for section in sections:
        shown = [one for one in section.exhibits if isinstance(one, Chart) or (len(one) and not one.private)]
        if section.exhibits and not shown:
            continue
        yield Heading(section.title)
        if section.text:
            yield Paragraph(section.text)
        for exhibit in shown:
            own = "" if exhibit.title == section.title else exhibit.title
            if isinstance(exhibit, Chart):
                yield Figure(replace(exhibit, title=own))
            else:
                yield Listing(exhibit, ": ".join(filter(None, (prefix, section.title, own))), own)


def _schemes(analysis: Analysis, progress: Progress) -> Iterator[Part]:
    if analysis.project.other_schemes:
        comparison = compare(analysis, progress)
        yield Paragraph(f"This report is of the scheme {quoted(analysis.project.scheme)}.")
        for name, reason in comparison.failures.items():
            yield Paragraph(f"{name}: {public_failure(reason)}")
        yield from section_parts(comparison.sections, "Schemes")


def _seeds(analysis: Analysis) -> str:
    """Whatever draws at random names its seed in its description."""
    described = {f"step {k}": step.description for k, step in enumerate(finished(analysis).steps, 1)}
    if analysis.replication:
        described["the replicates"] = analysis.replication.replicates.description
    decks = [one for one in analysis.project.variables if isinstance(one, Blanks) and one.rule == "hot-deck"]
    seeds = [f"{deck.seed} for the hot deck of {deck.name}" for deck in decks]
    imputed = [(one.title, one.imputation) for one in analysis.project.estimates]
    seeds += [f"{settings.seed} for the imputation of {title}" for title, settings in imputed if settings]
    seeds += [f"{seed} for {use}" for use, text in described.items() for seed in re.findall(r"\bseed (\d+)", text)]
    return listed(seeds, len(seeds)) or "None: nothing was drawn at random"


def _record(analysis: Analysis, review: Review) -> Iterator[Part]:
    if analysis.project.repairs:
        yield from (Heading("Repairs that the analyst chose"), Items(analysis.project.repairs))
    yield from _account(analysis.mapping)
    if notes := _messages(review, "note"):
        yield from (Heading("Notes on the data and the targets"), Items(notes))
    yield Heading("To reproduce these results")
    checksums = dict.fromkeys((read.path.name, f"SHA-256 {read.sha256}") for read in analysis.inputs.values())
    yield Facts((("Program", f"Steelyard {__version__}"), ("Random seeds", _seeds(analysis)), *checksums))
