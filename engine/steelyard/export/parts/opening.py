"""The first page: what was weighted to what, the verdict, the precision and the methods.

Every text has a limit on its length, so that the page holds any project. The chapters have all that is cut.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from steelyard.analysis.records import Analysis, Review
from steelyard.diagnostics.estimates import OVERALL, labelled, row_labels, with_overall
from steelyard.diagnostics.spread import Spread, spread
from steelyard.estimation.table import Estimated
from steelyard.exhibits import Field, Grid, texts
from steelyard.export.coverage import Coverage, coverages, is_clustered, margin_in_words, unweighted_references
from steelyard.export.guards import finished
from steelyard.export.outline import Box, Heading, Listing, Paragraph, Part, Tiles, text_width
from steelyard.export.parts.headline import modelled_extremes
from steelyard.export.parts.names import margin_name, margin_source
from steelyard.version import __version__
from steelyard.words import capitalised, counted, fixed, listed, number, percent

MOST_RESULTS = 5
_MOST_COVERAGES, _COVERAGE_LENGTH = 2, 200
_LONGEST_LIST, _LONGEST_VERDICT, _LONGEST_LABEL, _LONGEST_METHODS = 170, 200, 62, 1400


def opening(analysis: Analysis, review: Review) -> Iterator[Part]:
    final = spread(finished(analysis).final)
    yield Paragraph(_what_was_weighted(analysis, final))
    yield _verdict(review)
    yield Heading("Precision")
    parts = [own for own in coverages(analysis.crosstabs) if not own.is_whole_sample]
    yield from _precision(analysis, final, parts)
    yield from _main_results(analysis)
    yield Heading("Methods statement")
    room = _LONGEST_METHODS - _COVERAGE_LENGTH * min(len(parts), _MOST_COVERAGES)
    yield Paragraph(review.methods if text_width(review.methods) <= room else _short_methods(analysis, final))


def clipped(text: str, most: int) -> str:
    text = " ".join(text.split())
    if text_width(text) <= most:
        return text
    text = text[:most]
    while text_width(text) >= most:
        text = text[:-1]
    return f"{text.rstrip()}…"


def _some(names: Sequence[str], room: int = _LONGEST_LIST) -> str:
    """List as many of the names as there is room for, and count the others."""
    names = [clipped(name, _LONGEST_LABEL) for name in dict.fromkeys(names)]
    lists = (listed(names, most) for most in range(len(names), 1, -1))
    return next((text for text in lists if text_width(text) <= room), listed(names, 1))


def _targets(analysis: Analysis) -> str:
    table = finished(analysis).survey.table
    names = _some([f"“{clipped(margin_name(margin, table), 58)}”" for margin in analysis.margins])
    sources = {margin_source(margin) for margin in analysis.margins}
    source = clipped(sources.pop(), _LONGEST_LABEL) if len(sources) == 1 else "from several sources"
    return f"{names}, with targets {source}"


def _steps(analysis: Analysis) -> str:
    titles = [step.title[:1].lower() + step.title[1:] for step in finished(analysis).steps]
    return f"{counted(len(titles), 'step')} ({_some(titles, 90)})"


def _are_volunteers(analysis: Analysis) -> bool:
    return any(step.weights_volunteers for step in analysis.project.steps)


def _what_was_weighted(analysis: Analysis, final: Spread) -> str:
    weighting = finished(analysis)
    text = f"This report describes the weights of {counted(final.count, 'respondent')}"
    if _are_volunteers(analysis):
        text += ", who are volunteers and not a probability sample"
        if weighting.counts_population:
            text += f". They stand for a population of {number(final.total)}"
    elif weighting.counts_population:
        text += f", who represent a population of {number(final.total)}"
    if not weighting.steps:
        return f"{text}. The design weights were used without adjustment."
    text += f". The sample was weighted in {_steps(analysis)}"
    return f"{text} on {_targets(analysis)}." if analysis.margins else f"{text}."


def _verdict(review: Review) -> Box:
    count = sum(problem.severity == "warning" for problem in review.problems)
    sentences = list(review.verdict[1:])
    while text_width(" ".join(sentences)) > _LONGEST_VERDICT:
        sentences.pop()
    if count:
        sentences.append(f"{counted(count, 'warning is', 'warnings are')} listed under “Quality of the weights”.")
    return Box("fit" if review.fitness == "fit" else "doubtful", review.verdict[0], " ".join(sentences))


def _precision(analysis: Analysis, final: Spread, parts: Sequence[Coverage]) -> Iterator[Part]:
    """`parts` are the crosstabs that cover less than the sample. One that has all the results gets the tiles."""
    weighting, confidence = finished(analysis), analysis.project.variance.confidence
    margin_title = "Margin of error without clustering" if is_clustered(analysis) else "Margin of error"
    margin = margin_in_words(final.effective_size, confidence)
    level = f"at {100 * confidence:g}% confidence, and allows for unequal weights only."
    if len(parts) == len(analysis.crosstabs) == 1 and not analysis.estimates:
        own = parts[0]
        tiles = {
            f"{own.unit.capitalize()}s in the tables": f"{own.base:,}",
            "Their effective base": fixed(own.effective_base),
            margin_title: margin_in_words(own.effective_base, confidence),
        }
        text = (
            f"The tables cover {clipped(own.whom, _LONGEST_LIST)}. The margin is for a result of 50% in their Total "
            f"column, {level} The whole sample of {final.count:,} has an effective size of "
            f"{fixed(final.effective_size)} and a margin of {margin.lower()}."
        )
    else:
        tiles = {
            "Respondents": f"{final.count:,}",
            "Effective sample size": fixed(final.effective_size),
            "Weighting efficiency": percent(final.efficiency, 0),
            margin_title: margin,
        }
        text = f"The margin is for a result of 50% in the whole sample, {level}"
        for own in parts[:_MOST_COVERAGES]:
            name = _name_of(own, analysis)
            text += f" {name} cover {clipped(own.whom, _LONGEST_LIST)}, with {own.precision(confidence)}."
        if len(parts) > _MOST_COVERAGES:
            text += " The other tables' bases and margins are under “Crosstabs”."
    yield Tiles(tuple(tiles.items()))
    if unweighted_references(analysis):
        clustering = "clustering and " if is_clustered(analysis) else ""
        text += f" It leaves out {clustering}the reference survey's sampling error, so use each result's own interval."
    elif is_clustered(analysis):
        text += " Clustering can make the true margin much wider, so use each result's own interval."
    if _are_volunteers(analysis):
        text += " For volunteers it rests on a model, and no margin or interval covers the bias if that fails."
    elif any(step.bias_risk for step in weighting.steps):
        text += " The weights rest on assumptions, and no margin or interval covers the bias if these fail."
    yield Paragraph(text)


def _name_of(own: Coverage, analysis: Analysis) -> str:
    titles = [one.spec.title for one in analysis.crosstabs]
    if len(titles) == 1:
        return "The crosstabs"
    return f"The tables “{clipped(own.title, 40)}”" if titles.count(own.title) == 1 else "Some crosstabs"


def _main_results(analysis: Analysis) -> Iterator[Part]:
    """Show the first estimates. Breakdowns appear only if there is no figure for the whole sample."""
    extremes = [_result(one, 0) for one in modelled_extremes(analysis)]
    chosen = list(_for_everyone(analysis.estimates))
    if not (chosen or extremes):
        chosen = list(analysis.estimates)
    chosen = [labelled(one, finished(analysis).survey.table) for one in chosen[:MOST_RESULTS]]
    chosen = [with_overall(one.corrected.renamed(one.spec.heading) if one.corrected else one) for one in chosen]
    rows = [_result(one, row) for one in chosen for row in range(min(len(one.domain), MOST_RESULTS))]
    rows = rows[: MOST_RESULTS - len(extremes)] + extremes
    if not rows:
        return
    labels, values, intervals = zip(*rows, strict=True)
    fields = (
        texts("Result", labels),
        Field("Estimate", values, "figure"),
        Field(f"{100 * analysis.project.variance.confidence:g}% confidence interval", intervals, "figure"),
    )
    count = sum(len(with_overall(one).domain) for one in analysis.estimates)
    count += sum(len(own.domain) for one in analysis.estimates for own in one.beside if own.is_modelled)
    these = "This is" if len(labels) == 1 else "These are"
    notes = (f"{these} {len(labels)} of the {count:,} figures under “Results”.",) if count > len(labels) else ()
    yield Listing(Grid("Main results", fields), "Main results", "Main results", notes=notes)


def _for_everyone(estimates: Sequence[Estimated]) -> Iterator[Estimated]:
    """Yield the estimates for the whole sample, and the breakdowns' overall figures that do not repeat one."""
    unrestricted = [one for one in estimates if not one.spec.where]
    shown = {one.spec.heading for one in unrestricted if not one.spec.by}
    for one in unrestricted:
        spec, overall = one.spec.model_copy(update={"by": ()}), (one.corrected or one).overall
        if not one.spec.by:
            yield one
        elif overall and spec.heading not in shown:
            shown.add(spec.heading)
            yield replace(overall, spec=spec, domain=[OVERALL if spec.name else ""] * len(overall.domain), beside=())


def _result(found: Estimated, row: int) -> tuple[str, str, str]:
    values = found.estimate[row], found.ci_low[row], found.ci_high[row]
    value, low, high = (percent(one) if found.spec.traits.is_share else number(one) for one in values)
    label = clipped(capitalised(found.spec.heading), _LONGEST_LABEL)
    if found.domain[row] or found.category[row]:
        own = clipped(row_labels(found)[row], _LONGEST_LABEL // 2)
        label = f"{clipped(label, _LONGEST_LABEL - text_width(own))}: {own}"
    if found.chances:
        label += " (corrected)"
    if found.is_modelled:
        label += " (modelled)"
    if found.spec.where:
        label += " (subpopulation)"
    if found.is_withheld[row]:
        return label, "Withheld", ""
    if found.flag[row]:
        value += f" ({found.flag[row]})"
    interval = f"{low} to {high}" if low and high else "Not available"
    return (
        label,
        value or "Not available",
        interval if found.is_modelled else found.remark[row].capitalize() or interval,
    )


def _short_methods(analysis: Analysis, final: Spread) -> str:
    """Return a paragraph that can be quoted where the full one is too long for the page."""
    project, weighting = analysis.project, finished(analysis)
    design = project.sample.design
    features = [word for word, has in (("stratified", design.strata), ("clustered", design.clusters)) if has]
    if project.other_samples:
        sentences = [f"The data came from {len(project.samples)} samples."]
    else:
        sentences = [f"The sample was {listed(features)}."] if features else []
    if weighting.steps:
        sentences.append(f"The weights were computed in {_steps(analysis)}.")
    if analysis.margins:
        sentences.append(f"The weighting used {_targets(analysis)}.")
    sentences.append(
        f"The final weights of the {counted(final.count, 'respondent')} ranged from {number(final.minimum)} to "
        f"{number(final.maximum)}, giving an effective sample size (Kish) of {final.effective_size:,.0f}."
    )
    if any(one.corrected for one in analysis.estimates):
        sentences.append("Totals marked as corrected allow for misclassification (van Delden, Scholtus and Burger).")
    if analysis.estimates:
        method = "linearisation"
        if project.variance.uses_replicates:
            method = "replication"
        elif weighting.own_variance or project.variance.method == "two-phase":
            method = "published formulas for this design"
        sentences.append(f"Standard errors were estimated by {method}.")
    if analysis.small_areas:
        sentences.append("Figures marked as modelled come from a small-area model, and have model-based intervals.")
    sentences.append(f"The computations used Steelyard {__version__}. The weighting report gives the methods in full.")
    return " ".join(sentences)
