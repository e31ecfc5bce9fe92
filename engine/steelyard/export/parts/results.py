"""The estimates, and the same under other schemes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from steelyard.analysis.comparison import compare
from steelyard.analysis.records import Analysis, Review
from steelyard.diagnostics.intervals import interval_sentence
from steelyard.diagnostics.small_areas import FIT_TITLE, GAIN_NOTE
from steelyard.exhibits import Section
from steelyard.export.guards import finished
from steelyard.export.outline import Figure, Listing, Paragraph, Part
from steelyard.export.parts.sections import diagnostic_parts, section_parts
from steelyard.export.privacy import public_failure
from steelyard.progress import Progress
from steelyard.words import capitalised, quoted

_CORRECTED = (
    "Totals that are corrected for misclassification have no column “Final”: publish the column “Corrected”. "
    "“Recorded” has them under the same weights, before the correction."
)
_MODELLED = (
    "Where a small-area model follows an estimate, “Final” is each area's direct figure, from its own sample alone. "
    "For the areas, publish the column “Modelled”, and call the figures model-based."
)
_PUBLISH = ", which is the one to publish"
_KEY = (
    "The column “Final” has the estimate under the final weights{advice}. SE is its standard "
    "error, and CV the standard error as a share of the estimate. Deff, the design effect, compares its variance with "
    "that of a simple random sample; n is the number of respondents behind it, and df the degrees of freedom."
)


def results(analysis: Analysis, review: Review, withheld: Sequence[str]) -> Iterator[Part]:
    """`withheld` has the titles of the estimates that would list respondents."""
    if review.estimates:
        key = f"{_KEY.format(advice='')} {_MODELLED}" if review.small_areas else _KEY.format(advice=_PUBLISH)
        if any(one.corrected for one in analysis.estimates):
            key += f" {_CORRECTED}"
        yield Paragraph(f"{key} {interval_sentence(analysis.project.variance, analysis.project.estimates)}")
    if review.caveat:
        yield Paragraph(review.caveat)
    for title in withheld:
        yield Paragraph(f"{quoted(title)} is left out, because it would list respondents.")
    for position, section in review.estimates.items():
        title = capitalised(section.title)
        parts = list(section_parts([replace(section, title=title)]))
        yield from (part for part in parts if not isinstance(part, Figure | Listing))
        for table in (part for part in parts if isinstance(part, Listing)):
            caption = capitalised(table.grid.title)
            yield replace(table, name=table.grid.exported_title or caption, caption=caption)
        for chart in (part.chart for part in parts if isinstance(part, Figure)):
            if len(chart.categories) != 1:
                yield Figure(chart, f"{title}: {chart.title[:1].lower()}{chart.title[1:]}")
        if modelled := review.small_areas.get(position):
            yield from _modelled(modelled)


def _modelled(section: Section) -> Iterator[Part]:
    title = capitalised(section.title)
    for part in section_parts([replace(section, title=title)]):
        match part:
            case Figure(chart):
                yield Figure(chart, f"{title}: {chart.title[:1].lower()}{chart.title[1:]}")
            case Listing():
                kind = "Modelled" if part.caption.startswith("Direct") else part.caption.split()[0]
                name = f"{kind}: {title.removesuffix(', modelled')}"  # a sheet's name keeps only the start
                caption = f"{title}: {part.caption[:1].lower()}{part.caption[1:]}"
                notes = (GAIN_NOTE,) if part.grid.title == FIT_TITLE else part.notes
                yield replace(part, name=name, caption=caption, notes=notes)
            case _:
                yield part


def schemes(analysis: Analysis, progress: Progress) -> Iterator[Part]:
    if not analysis.project.other_schemes:
        return
    comparison = compare(analysis, progress)
    yield Paragraph(
        f"The rest of this report describes the scheme {quoted(analysis.project.scheme)}. This section compares it "
        "with the other ways of weighting that were tried."
    )
    for name, reason in comparison.failures.items():
        yield Paragraph(f"{name}: {public_failure(reason)}")
    sections = [one for one in comparison.sections if one.exhibits]
    yield from diagnostic_parts(sections, finished(analysis).survey.table, "Schemes")
