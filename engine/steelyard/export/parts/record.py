"""What an auditor asks for: the analyst's choices, the fate of the totals, and how to repeat the run."""

import re
from collections.abc import Iterator

from steelyard.analysis.records import Analysis, Review
from steelyard.export.guards import finished
from steelyard.export.outline import Facts, Heading, Items, Paragraph, Part
from steelyard.export.parts.names import with_crossings
from steelyard.export.privacy import public
from steelyard.project.data import Blanks
from steelyard.project.model import Project
from steelyard.project.sample_names import sample_title
from steelyard.targets.mapping import TargetMap
from steelyard.version import __version__
from steelyard.words import counted, listed

_FATES = {
    "used": "used as targets",
    "spare": "not needed by any step",
    "sum": "used only to check sums",
    "question": "left undecided",
}


def record(analysis: Analysis, review: Review) -> Iterator[Part]:
    repairs = (with_crossings(one, analysis) for one in analysis.project.repairs)
    if changes := (*_pairings(analysis.project), *repairs):
        yield from (Heading("Changes made by the analyst"), Items(changes))
    yield from _account(analysis.mapping)
    if notes := tuple(with_crossings(public(one), analysis) for one in review.problems if one.severity == "note"):
        yield from (Heading("Notes on the data and the targets"), Items(notes))
    yield Heading("Reproducing the results")
    yield Paragraph("The project gives the same results with this version, these seeds and files with these checksums.")
    checksums = dict.fromkeys((read.path.name, f"SHA-256 {read.sha256}") for read in analysis.inputs.values())
    yield Facts((("Program", f"Steelyard {__version__}"), ("Random seeds", _seeds(analysis)), *checksums))


def _pairings(project: Project) -> Iterator[str]:
    for sample in project.other_samples:
        for theirs, ours in sample.columns.items():
            if theirs != ours:
                yield f"The column {theirs} of {sample_title(project, sample)} was paired with {ours}."


def _account(mapping: TargetMap | None) -> Iterator[Part]:
    """Say what became of every figure in the totals file. A reason is worded for one cell, so it is quoted."""
    if not (mapping and mapping.fates):
        return
    lines = []
    for (kind, reason), count in mapping.tally().most_common():
        note = f", with the note “{reason.replace('*', ' × ')}”" if reason and kind not in ("used", "spare") else "."
        lines.append(f"{counted(count, 'figure was', 'figures were')} {_FATES.get(kind, 'left out')}{note}")
    yield from (Heading(f"Use of the figures in {mapping.book.file}"), Items(tuple(lines)))


def _seeds(analysis: Analysis) -> str:
    """Whatever draws at random names its seed in its description."""
    described = {f"step {k}": step.description for k, step in enumerate(finished(analysis).steps, 1)}
    if analysis.replication:
        described["the replicates"] = analysis.replication.replicates.description
    decks = [one for one in analysis.project.variables if isinstance(one, Blanks) and one.rule == "hot-deck"]
    seeds = [f"{deck.seed} for the hot deck of {deck.name}" for deck in decks]
    imputed = [(one.title, one.imputation) for one in analysis.project.estimates]
    seeds += [f"{settings.seed} for the imputation of {title}" for title, settings in imputed if settings]
    for areas in analysis.small_areas.values():
        if (spec := areas.direct.spec).small_area and (areas.model != "area" or spec.traits.is_inequality):
            seeds.append(f"{spec.small_area.seed} for the bootstrap of the model of {spec.title}")
    seeds += [f"{seed} for {use}" for use, text in described.items() for seed in re.findall(r"\bseed (\d+)", text)]
    return listed(seeds, len(seeds)) or "None: nothing was drawn at random"
