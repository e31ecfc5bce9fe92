"""The chapters of the report, in their order."""

import datetime as dt
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count

from steelyard.analysis.records import Analysis, Review
from steelyard.analysis.review import review as reviewed
from steelyard.export.guards import finished
from steelyard.export.outline import Chapter, Heading, Items, Listing, Outline, Paragraph, Part, numbered
from steelyard.export.parts.methods import methods
from steelyard.export.parts.models import models
from steelyard.export.parts.names import project_title, with_crossings
from steelyard.export.parts.opening import clipped, opening
from steelyard.export.parts.record import record
from steelyard.export.parts.results import results, schemes
from steelyard.export.parts.sections import diagnostic_parts, long_tables_apart
from steelyard.export.parts.targets import targets
from steelyard.export.privacy import public, without_listings
from steelyard.progress import Progress

_PLACES = {
    "Outcomes": "outcomes",
    "Response": "response",
    "Second phase": "response",
    "Selection": "models",
    "Convergence": "record",
    "Targets": "targets",
}
"""The chapter of a section of the diagnostics, by its title. Any other goes under quality, so needs no code."""
_LONGEST_TITLE = 200
_LONG_TABLES = "Detailed tables"


def outline(analysis: Analysis, review: Review, progress: Progress) -> Outline:
    table = finished(analysis).survey.table
    progress.report("Writing the report")
    analysis, withheld = without_listings(analysis, progress)
    if withheld:
        review = reviewed(analysis, progress)
    long_tables: list[Part] = []
    turns = count(1)

    def chapter(key: str, title: str, *parts: Iterable[Part]) -> Chapter:
        joined = (
            replace(part, naming_turn=next(turns)) if isinstance(part, Listing) else part
            for some in parts
            for part in some
        )
        return Chapter(key, title, tuple(long_tables_apart(joined, long_tables, _LONG_TABLES)))

    def diagnostics(place: str) -> Iterator[Part]:
        own = [one for one in review.diagnostics if _PLACES.get(one.title.partition(" (step ")[0], "quality") == place]
        return diagnostic_parts(own, table)

    full_title = project_title(analysis.project)
    title = clipped(full_title, _LONGEST_TITLE)
    cut = () if title == " ".join(full_title.split()) else (Paragraph(f"Full title: {full_title}"),)
    chapters = (
        Chapter("estimates", "Results", tuple(results(analysis, review, withheld))),
        Chapter("crosstabs", "Crosstabs", _crosstabs(analysis)),
        chapter("methods", "Sample and methods", methods(analysis, review)),
        chapter("response", "Outcomes and response", diagnostics("outcomes"), diagnostics("response")),
        chapter("targets", "Weighting targets", targets(analysis)),
        chapter("diagnostics", "Quality of the weights", _assessment(analysis, review), diagnostics("quality")),
        chapter("models", "Model coefficients", models(analysis, progress), diagnostics("models")),
        chapter("schemes", "Other weighting schemes", schemes(analysis, progress)),
        Chapter("details", _LONG_TABLES, tuple(long_tables), is_appendix=True),
        Chapter(
            "record", "Technical record", (*cut, *record(analysis, review), *diagnostics("record")), is_appendix=True
        ),
    )
    today = dt.date.today()
    return numbered(
        Outline(title, f"Weighting report · {today.isoformat()}", chapters, tuple(opening(analysis, review)))
    )


def _assessment(analysis: Analysis, review: Review) -> Iterator[Part]:
    yield Paragraph(" ".join(review.verdict))
    if warnings := tuple(with_crossings(public(one), analysis) for one in review.problems if one.severity == "warning"):
        yield from (Heading("Warnings"), Items(warnings))


def _crosstabs(analysis: Analysis) -> tuple[Part, ...]:
    if not analysis.crosstabs:
        return ()
    from steelyard.export.crosstab_chapter import crosstab_parts

    return tuple(crosstab_parts(analysis))
