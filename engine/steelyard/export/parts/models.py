"""The coefficients of the fitted models, and the multipliers of the calibrations."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from steelyard.analysis.records import Analysis
from steelyard.diagnostics.coefficients import coefficients, multipliers
from steelyard.exhibits import Grid, figures, texts
from steelyard.export.guards import finished
from steelyard.export.outline import Heading, Listing, Paragraph, Part
from steelyard.export.parts.names import margin_name
from steelyard.export.parts.targets import category_keys
from steelyard.progress import Progress
from steelyard.project.steps import Term
from steelyard.steps.calibrate.step import Calibration
from steelyard.tables.display import label_of
from steelyard.tables.table import Table

if TYPE_CHECKING:
    from steelyard.steps.fitted import FittedModel


def models(analysis: Analysis, progress: Progress) -> Iterator[Part]:
    weighting = finished(analysis)
    for position, step in enumerate(weighting.steps, 1):
        progress.check()
        if step.fitted_model:
            yield from _regression(step.fitted_model, position, weighting.survey.table)
        if step.calibration:
            yield from _calibration(step.calibration, position, weighting.survey.table)


def _term_name(term: Term, table: Table) -> str:
    return " × ".join(label_of(table, name) for name in term.columns) or "Intercept"


def _regression(fitted: "FittedModel", position: int, table: Table) -> Iterator[Part]:
    title = f"{fitted.title} (step {position})"
    yield Heading(title)
    found = coefficients(fitted)
    if isinstance(found, str):
        yield Paragraph(f"The coefficients are not listed, because {found}.")
        return
    scale = "log odds" if fitted.link == "logit" else "probit of the chance"
    text = f"Each coefficient is the change in the {scale} of {fitted.event} for one more unit of a variable"
    if any(found.categories):
        text += ", or for a category against the one that is not listed"
    yield Paragraph(f"{text}.")
    fields = [texts("Variable", [_term_name(term, table) for term in found.terms])]
    if any(found.categories):
        fields.append(texts("Category", found.categories))
    fields.append(figures("Coefficient", found.values))
    note = "The design as stated gives no linearised standard errors."
    if found.errors is not None:
        fields.append(figures("Standard error", found.errors))
        note = "Standard errors are by linearisation, and allow for the sample design and the earlier steps."
    yield Listing(Grid(title, tuple(fields)), title, f"Coefficients of the {title.lower()}", notes=(note,))


def _calibration(step: Calibration, position: int, table: Table) -> Iterator[Part]:
    title = f"Calibration multipliers (step {position})"
    yield Heading(title)
    if step.spec.instruments:
        yield Paragraph(
            "The multipliers are not listed, because they belong to the instruments and not to the targets."
        )
        return
    names, categories = [], []
    for term, targeted in step.layout.columns:
        keys = category_keys(term.margin, table)
        names += [margin_name(term.margin, table)] * len(targeted)
        categories += [", ".join(filter(None, keys[k])) for k in targeted]
    yield Paragraph(
        "Each weight was multiplied by a factor F(x′λ), where F is the calibration function, x holds the respondent's "
        "values of the weighting variables, and λ the multipliers. A larger multiplier gives a larger weight. Where "
        "targets overlap, other multipliers give the same weights, so compare them only within a variable."
    )
    fields = texts("Variable", names), texts("Category", categories), figures("Multiplier", multipliers(step))
    yield Listing(Grid(title, fields), title, title, is_whole=True)
