"""Who responded: rates by category, balance before and after adjustment, propensities and the R-indicator."""

from dataclasses import replace

import numpy as np

from steelyard.arrays import Floats, Mask, divide, first_to_differ
from steelyard.block import Block
from steelyard.calibration.logistic import LogisticFit
from steelyard.exhibits import Chart, Field, Grid, Section, dots, figures, histogram, texts
from steelyard.problems import Refusal
from steelyard.progress import Progress
from steelyard.project.steps import Term, columns_of
from steelyard.steps.model_matrix import code_model
from steelyard.steps.protocol import Response
from steelyard.steps.rosters import sizes_from_rows
from steelyard.tables.table import Table
from steelyard.targets.balance import balance
from steelyard.targets.blanks import blank_rows
from steelyard.weighting.chain import Weighting
from steelyard.words import number, percent


def r_indicator(propensities: Floats, weights: Floats) -> float:
    """Return the R-indicator 1 − 2·sd(p), with the weighted standard deviation of the propensities p.

    It is 1 when everyone is as likely to respond.
    """
    mean = np.average(propensities, weights=weights)
    return float(1 - 2 * np.sqrt(np.average((propensities - mean) ** 2, weights=weights)))


def response_sections(weighting: Weighting, progress: Progress) -> list[Section]:
    treated = [
        (position, step.response)
        for position, step in enumerate(weighting.steps)
        if step.response and step.response.cause != "unknown eligibility" and not step.response.only
    ]
    sections = [_section(weighting, position, response, progress) for position, response in treated]
    if len(sections) == 1:
        return sections
    return [replace(one, title=f"{one.title} (step {k + 1})") for one, (k, _) in zip(sections, treated, strict=True)]


def _section(weighting: Weighting, position: int, response: Response, progress: Progress) -> Section:
    table = _in_target_bands(weighting, position, response)
    incoming = weighting.history[position]
    counts = response.counts * (incoming != 0)
    incoming = incoming * counts
    sampled, responding = incoming != 0, incoming * response.respondents
    later = [term for spec in weighting.specs[position:] for term in spec.own_terms]
    terms = _known_for_all(table, [*response.terms, *later], sampled)
    unknown = sizes_from_rows(weighting.survey) if response.lacks_rosters else set()
    unknown |= _mostly_filled(weighting.survey.table, terms, sampled & ~response.respondents)
    terms = [term for term in terms if unknown.isdisjoint(term.columns)]
    is_subsample = response.cause == "subsampling"
    kept, count = round(counts[response.respondents].sum()), round(counts.sum())
    cases = f"{count:,}" if response.shares is None else f"{count:,} households"
    text = (
        f"{kept:,} of {cases} {'were kept' if is_subsample else 'responded'}: {percent(kept / count)}, or "
        f"{percent(responding.sum() / incoming.sum())} by weight."
    )
    title = f"{'Subsample' if is_subsample else 'Respondents'} against the full sample"
    is_screened = not is_subsample and any(step.outcome_codes for step in weighting.steps[:position])
    basis = "Eligible" if is_screened else "Sampled"
    exhibits = _rates(table, terms, weighting.history[position], response, basis)
    exhibits += _balances(title, table, terms, weighting.history[position], weighting.history[position + 1], response)
    propensities = None if is_subsample else response.propensities
    if propensities is None and terms and not is_subsample:
        propensities = _fitted(table, terms, incoming, responding, progress)
    if propensities is not None:
        parts = {"Respondents": response.respondents, "Nonrespondents": sampled & ~response.respondents}
        if response.shares is not None and response.units:
            first = np.zeros(len(sampled), dtype=np.bool_)
            first[np.flatnonzero(sampled)[np.unique(response.units[0][sampled], return_index=True)[1]]] = True
            parts = {name: rows & first for name, rows in parts.items()}
        samples = {name: propensities[rows] for name, rows in parts.items() if rows.any()}
        exhibits.append(histogram("Response propensities", "Propensity", samples))
        text += (
            f" The R-indicator is {number(r_indicator(propensities[sampled], incoming[sampled]), 3)}; it would be 1 if "
            "response did not depend on these variables."
        )
    ordered = sorted(exhibits, key=lambda exhibit: isinstance(exhibit, Grid))
    return Section("Second phase" if is_subsample else "Response", text, tuple(ordered))


def _known_for_all(table: Table, terms: list[Term], sampled: Mask) -> list[Term]:
    """Each column that no sampled row lacks, as a term of its own."""
    columns = dict.fromkeys((name, name == term.numeric) for term in terms for name in term.columns)
    known = [
        (name, is_numeric) for name, is_numeric in columns if not blank_rows(table[name], is_numeric)[sampled].any()
    ]
    return [Term(numeric=name) if is_numeric else Term(by=(name,)) for name, is_numeric in known]


def _mostly_filled(table: Table, terms: list[Term], nonrespondents: Mask) -> set[str]:
    """Return the columns in which a rule for blanks supplied most nonrespondents' values."""
    marks = {name: table[name].filled for term in terms for name in term.columns}
    half = nonrespondents.sum() / 2
    return {name for name, filled in marks.items() if filled is not None and filled[nonrespondents].sum() > half}


def _in_target_bands(weighting: Weighting, position: int, response: Response) -> Table:
    """Return the sample with its columns as later targets group them, but for those that this step itself uses."""
    table, own = weighting.survey.table, columns_of(response.terms)
    for step in weighting.steps[position:]:
        for term in step.calibration.plan.terms if step.calibration else ():
            is_own_step = step is weighting.steps[position]
            if term.table is not None:
                table = table.with_columns(*(term.table[name] for name in term.by if is_own_step or name not in own))
    return table


def _balances(
    title: str, table: Table, terms: list[Term], incoming: Floats, outgoing: Floats, response: Response
) -> list[Chart | Grid]:
    """Return charts and tables that compare respondents with the full sample, from the rows' own weights.

    Where each household counts once, variables on which its members differ are compared apart, and count persons. If
    nonresponding households do not list their members, persons cannot be counted, and the title says so.
    """
    sampled = incoming != 0

    def compare(chosen: list[Term], counts: Floats | Mask, heading: str) -> list[Chart | Grid]:
        full = incoming * counts
        others = {"Before": full * response.respondents, "After": outgoing * counts}
        return balance(table, chosen, ("Full sample", full), others, heading) if chosen else []

    varying = [t for t in terms if any(_differs_within_units(table, name, sampled, response) for name in t.columns)]
    once = response.counts * sampled
    exhibits = compare([term for term in terms if term not in varying], once, title)
    if response.lacks_rosters:
        return exhibits + compare(varying, once, f"{title}: averages over households, not over persons")
    return exhibits + compare(varying, sampled, f"{title}: persons")


def _rates(table: Table, terms: list[Term], incoming: Floats, response: Response, basis: str) -> list[Chart | Grid]:
    """Return a chart and tables of rates. `incoming` has the rows' own weights, and `basis` says who those rows are.

    Where each household counts once, variables on which its members differ get a table of their own, which counts
    persons. It is left out if nonresponding households do not list their members.
    """
    sampled = incoming != 0
    names = [name for term in terms for name in term.by]
    of_persons = [name for name in names if _differs_within_units(table, name, sampled, response)]
    title = "Share kept" if response.cause == "subsampling" else "Response rates"
    base = basis if response.shares is None else f"{basis} households"
    of_all = [name for name in names if name not in of_persons]
    exhibits = _rate_exhibits(title, base, table, of_all, incoming, response)
    if of_persons and not response.lacks_rosters:
        by_row = replace(response, shares=None)
        exhibits += _rate_exhibits(f"{title} of persons", f"{basis} persons", table, of_persons, incoming, by_row)
    return exhibits


def _differs_within_units(table: Table, name: str, sampled: Mask, response: Response) -> bool:
    if response.shares is None or response.units is None:
        return False
    codes, count = response.units
    return first_to_differ(table[name].groups[0][sampled] * 1.0, codes[sampled], count) is not None


def _rate_exhibits(
    title: str, base: str, table: Table, names: list[str], incoming: Floats, response: Response
) -> list[Chart | Grid]:
    sampled, incoming = (incoming != 0) * response.counts, incoming * response.counts
    weights = np.column_stack([sampled, sampled * response.respondents, incoming, incoming * response.respondents])
    labels, sums = ["All"], [weights.sum(axis=0, keepdims=True)]
    for name in names:
        categories = table[name].categories
        totals = Block(categories.codes, len(categories.labels)).totals(weights)
        labels += [f"{name}: {label}" for label, n in zip(categories.labels, totals[:, 0], strict=True) if n]
        sums.append(totals[totals[:, 0] > 0])
    n, m, size, responding = np.vstack(sums).T
    rates = {"Unweighted": m / n, "Weighted": divide(responding, size, np.nan)}
    fields = (
        texts("Category", labels),
        Field(base, n, "count", exported_title=base.replace("Eligible", "Sampled")),
        figures("Kept" if response.cause == "subsampling" else "Responded", m, "count"),
        *(Field(f"{name} rate", rate, "percent", exported_title=name) for name, rate in rates.items()),
    )
    return [dots(title, "Percent", labels, {name: 100 * rate for name, rate in rates.items()}), Grid(title, fields)]


def _fitted(table: Table, terms: list[Term], incoming: Floats, responding: Floats, progress: Progress) -> Floats | None:
    """Return response propensities from a weighted logistic fit on `terms`, or None if the fit fails.

    They are for steps, such as a calibration, that have no propensities of their own for nonrespondents.
    """
    try:
        model = code_model(terms, table, incoming > 0, ())
    except Refusal:
        return None
    fit = LogisticFit.of(model.matrix, model.cells.add_up(incoming), model.cells.add_up(responding), progress)
    return model.cells.spread(fit.probabilities) if fit.solution.converged else None
