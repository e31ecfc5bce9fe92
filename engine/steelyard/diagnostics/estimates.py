"""Estimates without weights, with the design weights and with the final weights, side by side."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from steelyard.arrays import Floats, divide
from steelyard.diagnostics.companions import with_companions, without_companions
from steelyard.diagnostics.intervals import (
    flag_fields,
    flags_explained,
    marked,
    remark_fields,
    remarks_explained,
    remarks_of,
)
from steelyard.estimation.estimate import estimate
from steelyard.estimation.table import Estimated, corrected_first
from steelyard.estimation.withholding import withheld_like
from steelyard.exhibits import Chart, Field, Grid, Section, Style, dots, figures, texts
from steelyard.progress import Progress
from steelyard.project.model import Estimate, Variance
from steelyard.project.release_rules import ReleaseRules
from steelyard.project.subpopulation import in_words
from steelyard.steps.model_matrix import name_terms
from steelyard.tables.display import label_of, scale_points
from steelyard.tables.table import Table, joined
from steelyard.weighting.chain import Weighting
from steelyard.words import number

OVERALL = "Overall"
ANSWERED = "Answered only"


def side_by_side(
    estimates: Sequence[Estimated], weighting: Weighting, variance: Variance, progress: Progress, rules: ReleaseRules
) -> dict[int, Section]:
    survey, kept = weighting.survey, weighting.final != 0

    def under(weights: Floats, specs: Sequence[Estimate] = ()) -> tuple[Estimated, ...]:
        plain = Weighting(replace(survey, design=replace(survey.design, weights=weights)), (), ())
        linearised = Variance(confidence=variance.confidence, intervals=variance.intervals)
        found = estimate(specs or [one.spec.plain for one in estimates], linearised, plain, progress, [])
        if variance.method != "supplied":
            return found
        # The design is then known only through the replicates, so intervals that ignore them would be too narrow.
        return tuple(replace(one, ci_low=one.se * np.nan, ci_high=one.se * np.nan) for one in found)

    sections = {}
    for found in zip(estimates, under(kept * 1.0), under(survey.design.weights * kept), strict=False):
        final, *others = (with_overall(labelled(one, survey.table)) for one in found)
        compared = dict(zip(("Unweighted", "Design-weighted"), others, strict=True))
        if final.spec.traits.is_total:
            del compared["Unweighted"]
        if not survey.design.is_weighted or any(spec.combines_frames for spec in weighting.specs):
            del compared["Design-weighted"]
        if final.spec.fill_blanks:
            for one in under(weighting.final, [found[0].spec.plain.model_copy(update={"fill_blanks": None})]):
                own = with_overall(labelled(one, survey.table))  # its interval would ignore the weighting steps
                compared[ANSWERED] = replace(own, ci_low=own.se * np.nan, ci_high=own.se * np.nan)
        compared = {name: withheld_like(one, final) for name, one in compared.items() if one.domain == final.domain}
        name = "Recorded" if final.corrected else "Final"
        stored = without_companions(with_overall(found[0]))
        section = _section(without_companions(final), stored, compared, variance.confidence, rules, name)
        sections[final.position] = with_companions(section, final, variance.confidence, rules)
    return sections


def labelled(found: Estimated, table: Table) -> Estimated:
    """Return an estimate for display only: its columns go by their labels, and a scale's labels have their numbers."""
    spec = found.spec

    def renamed(title_of: Callable[[str], str]) -> Estimate:
        changes = {
            "variable": title_of(spec.variable),
            "denominator": spec.denominator and title_of(spec.denominator),
            "by": tuple(map(title_of, spec.by)),
            "decompose": tuple(map(title_of, spec.decompose)),
            "where": tuple(one.model_copy(update={"column": title_of(one.column)}) for one in spec.where),
        }
        return spec.model_copy(update=changes)

    def in_a_sentence(name: str) -> str:
        label = label_of(table, name)
        return f"“{label}”" if " " in label and label != name else label

    heading = renamed(in_a_sentence).subject
    beside = []
    for one in found.beside:
        own, name = labelled(one, table), heading + one.spec.title.removeprefix(spec.title)
        beside.append(replace(own, spec=own.spec.model_copy(update={"name": name})))
    points = scale_points(table, spec.variable) if spec.has_categories and not spec.decompose else {}
    return replace(
        found,
        spec=renamed(lambda name: label_of(table, name)).model_copy(update={"name": heading}),
        category=[points.get(label, label) for label in found.category],
        beside=tuple(beside),
    )


def with_overall(found: Estimated) -> Estimated:
    """Return an estimate with its overall rows, if it has any, above those of its domains."""
    if (overall := found.overall) is None:
        return found
    whole = found.with_rows(replace(overall, domain=[OVERALL] * len(overall.domain)), found)
    return replace(whole, beside=tuple(with_overall(one) for one in found.beside if not one.is_overall))


def _section(
    final: Estimated,
    stored: Estimated,
    compared: dict[str, Estimated],
    confidence: float,
    rules: ReleaseRules,
    name: str,
) -> Section:
    """`name` heads the figures under the final weights. `stored` is `final` without labels, for the workbook."""
    stored_beside = [one for one in stored.beside if not one.is_modelled]
    final = replace(final, beside=tuple(one for one in final.beside if not one.is_modelled))
    end = len(final.domain) - final.differences
    shown = compared | {name: final}
    for one in final.beside:
        if not one.spec.decompose and one.domain == final.domain:
            shown["Imputed"] = one
    levels = {series: one.rows(slice(end)) for series, one in shown.items()}
    title, grid = f"With {100 * confidence:g}% intervals", _grid(final, stored, compared, confidence, name)
    if name == "Recorded":
        title, grid = (
            f"As recorded, {title.lower()}",
            replace(grid, title=f"{grid.title}, as recorded", exported_title=""),
        )
    exhibits: list[Chart | Grid] = [interval_chart(title, levels), grid]
    if final.differences:
        chart = interval_chart("Differences", {name: final.rows(slice(end, None))})
        exhibits.append(replace(chart, x_mark=0.0))
    sentences = [f"Only the subpopulation where {in_words(final.spec.where)}."] if final.spec.where else []
    if final.spec.fill_blanks:
        but = f" but “{ANSWERED}”, which has the final weights and leaves them out" if ANSWERED in compared else ""
        sentences.append(f"The blanks are imputed in every column{but}.")
    sentences += [*remarks_explained((final, *final.beside)), *flags_explained((final, *final.beside), rules)]
    for one, own in zip(final.beside, stored_beside, strict=True):
        text, more = _decomposed(one, own, confidence) if one.spec.decompose else _imputed(one, own, confidence)
        sheet = ": ".join(dict.fromkeys((stored.spec.title, own.spec.title)))
        sentences.append(text)
        exhibits += [replace(part, exported_title=sheet) if isinstance(part, Grid) else part for part in more]
    if _is_split(final):
        shares = {part: 100 * share for part, share in _shares(final).items()}
        exhibits.append(dots("Where the variance comes from", "Share of the variance (%)", row_labels(final), shares))
        parts = (figures(f"Variance from {part.lower()}", share, "percent") for part, share in _shares(final).items())
        exhibits.append(Grid("Shares of the variance", (texts("Of", row_labels(final)), *parts)))
        if (np.minimum(final.variance_sampling, final.variance_nonresponse) < -1e-18 * final.estimate**2).any():
            sentences.append(
                "A part of the variance came out negative, so trust only their sum. That happens in small domains, and "
                "where the weights of respondents shrink."
            )
    return Section(final.spec.heading, " ".join(sentences), tuple(exhibits))


def _imputed(found: Estimated, stored: Estimated, confidence: float) -> tuple[str, list[Chart | Grid]]:
    settings = found.spec.imputation
    assert settings
    rows = "those who were" if settings.fit == "follow-up" else "all respondents, as if they were alike"
    text = (
        "The final figures are Hansen and Hurwitz's. For the imputed ones, the nonrespondents who were not followed up "
        f"were filled in {settings.count} times (seed {settings.seed}) by a normal regression on "
        f"{name_terms(settings.terms) or 'a constant'}, fitted to {rows}, and Rubin's rules combined the results. "
        "They rest on that model."
    )
    return text, [_grid(found, stored, {}, confidence, "Imputed")]


def _decomposed(found: Estimated, stored: Estimated, confidence: float) -> tuple[str, list[Chart | Grid]]:
    if len(found.spec.decompose) > 1:
        found = replace(found, category=[part.replace("*", " · ") for part in found.category])
    first = found.rows(slice(found.domain.count(found.domain[0])))
    (within, composition), difference = first.estimate[:2], found.shown(found.domain[0])
    text = (
        f"Of the difference {difference}, {number(within)} arose within the groups of "
        f"{' × '.join(found.spec.decompose)} and {number(composition)} from their changing sizes "
        "(two-stage Bennet decomposition)."
    )
    if first.is_withheld[0]:
        text = f"The decomposition of the difference {difference} is withheld."
    intervals = {"": (first.ci_low, first.ci_high)}
    labels = marked(first.category, {"": first})
    chart = dots(f"What makes up {difference}", "Effect", labels, {"": first.estimate}, intervals, None, 0)
    return text, [chart, _grid(found, stored, {}, confidence, "Effect")]


def _is_split(found: Estimated) -> bool:
    return bool(np.nan_to_num(found.variance_nonresponse).any())


def _shares(found: Estimated) -> dict[str, Floats]:
    parts = {"Sampling": found.variance_sampling, "Nonresponse": found.variance_nonresponse}
    certain = found.se <= 1e-9 * np.abs(found.estimate)
    return {name: divide(part, np.where(certain, 0.0, found.se**2), np.nan) for name, part in parts.items()}


def row_labels(found: Estimated) -> list[str]:
    pairs = zip(map(found.shown, found.domain), found.category, strict=True)
    return [": ".join(filter(None, pair)) or "All" for pair in pairs]


def domain_fields(found: Estimated) -> list[Field]:
    """Return a table's column for each of the variables that make the domains."""
    names = found.spec.by
    keys = [found.parts.get(label, (label, *[""] * (len(names) - 1))) for label in found.domain]
    return [texts(name, [key[position] for key in keys]) for position, name in enumerate(names)]


def overview(estimates: Sequence[Estimated], confidence: float) -> Grid:
    """Return the final figures of all estimates in one table. Its first column numbers the estimates from 1."""
    shown = [with_overall(one) for one in corrected_first(estimates)]

    def column(title: str, key: str) -> Field:
        own = (figures(title, getattr(one, key), _style(one)) for one in shown)
        return Field(title, [field.text(row) for field in own for row in range(len(field.values))], "figure")

    fields = (
        figures("No.", [one.position + 1 for one in shown for _ in one.domain], "count"),
        texts("Estimate", [one.spec.heading for one in shown for _ in one.domain]),
        texts("Of", [label for one in shown for label in row_labels(one)]),
        column("Final", "estimate"),
        column("SE", "se"),
        column(f"{100 * confidence:g}% low", "ci_low"),
        column(f"{100 * confidence:g}% high", "ci_high"),
        *remark_fields([remark for one in shown for remark in one.remark]),
        *flag_fields([flag for one in shown for flag in one.flag]),
        figures("n", [n for one in shown for n in one.n], "count"),
    )
    return Grid("All estimates", fields)


def _style(found: Estimated) -> Style:
    return "percent" if found.spec.traits.is_share else "number"


def interval_chart(title: str, compared: dict[str, Estimated]) -> Chart:
    """Return a chart of estimates with their intervals, a series for each. They must have the same rows."""
    first = next(iter(compared.values()))
    scale, axis = (100.0, "Percent") if first.spec.traits.is_share else (1.0, first.spec.heading)
    values = {name: scale * one.estimate for name, one in compared.items()}
    intervals = {name: (scale * one.ci_low, scale * one.ci_high) for name, one in compared.items()}
    return dots(title, axis, marked(row_labels(first), compared), values, intervals)


def _category_fields(found: Estimated) -> list[Field]:
    fields = [texts(found.spec.variable, found.category)] if found.spec.has_categories else []
    return [*fields, texts("Part", found.category)] if found.spec.decompose and any(found.category) else fields


def _grid(final: Estimated, stored: Estimated, compared: dict[str, Estimated], confidence: float, name: str) -> Grid:
    style, domains, df = _style(final), domain_fields(final), np.round(final.df, 1)
    levels = [
        *(figures(other, one.estimate, style) for other, one in compared.items()),
        figures(name, final.estimate, style),
        figures("SE", final.se, style),
        figures(f"{100 * confidence:g}% low", final.ci_low, style),
        figures(f"{100 * confidence:g}% high", final.ci_high, style),
    ]
    marks = [*remarks_of(final), *flag_fields(final.flag)]
    precision = [figures("n", final.n, "count")]
    if name in ("Final", "Recorded"):
        precision = [figures("CV", final.cv, "percent"), Field("Deff", np.round(final.deff, 2), decimals=2), *precision]
    freedom = Field("df", df, decimals=1 if (df % 1 > 0).any() else 0)
    shown = (*domains, *_category_fields(final), *levels, *marks, *precision, freedom)

    exported = [texts(joined(stored.spec.by), stored.domain)] if stored.spec.by else []
    exported += [*_category_fields(stored), *levels, *precision]
    if _is_split(final):
        exported += [figures(part, share, "percent") for part, share in _shares(final).items()]
    exported += [freedom, *marks]
    if len(domains) > 1:
        exported += domains
    return Grid(final.spec.heading, shown, exported_title=stored.spec.title, exported_fields=tuple(exported))
