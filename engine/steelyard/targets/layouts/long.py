"""The long layout: a row for each target, which names its variable and its category."""

from collections import defaultdict
from functools import cache

from steelyard.project.base import Names
from steelyard.tables.table import Table
from steelyard.targets.layouts.sheet import Vocabulary, chosen_figures, heading, make_listing
from steelyard.targets.listing import Listing, split

_VARIABLE = ("variable", "variables", "var", "margin", "question", "dimension", "factor")
_CATEGORY = ("category", "categories", "level", "label", "code", "answer", "group", "value")


def read_long(table: Table, known: Vocabulary) -> list[Listing]:
    names = list(table.columns)
    headed = {heading(name): name for name in reversed(names)}
    variable = next((headed[word] for word in _VARIABLE if word in headed), None)
    if variable is None and len(names) == 3 and not known.variable(names[0]):
        texts = set(table[names[0]].texts[:1000]) - {""}
        variable = names[0] if 2 * sum(bool(known.variables(text)) for text in texts) > len(texts) else None
    if variable is None or len(names) < 3:
        return []
    others = [name for name in names if name not in (variable, headed.get("numeric"))]
    category = next((headed[word] for word in _CATEGORY if word in headed), others[0])
    others.remove(category)
    figures = chosen_figures(others)
    if figures is None:
        return []
    groups = {name: ours for name in others if name != figures and (ours := known.variable(name))}
    rows: dict[tuple[Names, str], list[int]] = defaultdict(list)

    @cache
    def variables(text: str) -> Names:
        return (known.variables(text) or tuple(part.strip() for part in text.split("*"))) if text else ()

    spelled = cache(lambda text: text and (known.variable(text) or text))
    categories, current = table[category].texts, ""
    numerics = table[headed["numeric"]].texts if "numeric" in headed else [""] * len(table)
    for row, text in enumerate(table[variable].texts):
        # Spreadsheets often name a variable only in its first row.
        current = text or current * bool(categories[row])
        rows[variables(current), spelled(numerics[row])].append(row)
    in_groups = [table[name].texts for name in groups]
    listings = []
    for (by, numeric), members in rows.items():
        if len(by) == 1 and not numeric and not any(categories[row] for row in members):
            numeric = by[0]
            by = ()
        cells = [
            ((*(g[row] for g in in_groups), *split(categories[row], len(by))), table[figures], row) for row in members
        ]
        listings.append(make_listing((*groups.values(), *by), numeric or None, cells))
    return listings
