"""Finding what the analyst's answers and corrections point at among a totals file's labels."""

from collections.abc import Sequence

from steelyard.problems import APPEND, Problem, setting
from steelyard.project.base import Names
from steelyard.tables.labels import folded
from steelyard.tables.worksheet import Area, Workbook
from steelyard.targets.corrections import Placed, correction
from steelyard.targets.layouts import lexicon
from steelyard.targets.layouts.labels import SIDE, TOP, Group, Label, Labelled
from steelyard.words import listed, quoted


def find_labels(groups: Sequence[Group], texts: Names, key: str, book: Workbook, problems: list[Problem]) -> set[Label]:
    """The labels that the setting `key` lists. Failing that, those that hold it, as 31.12.2019 holds 2019."""
    found: set[Label] = set()
    for position, text in enumerate(texts):
        labels = [label for group in groups for label in group.labels.values()]
        own = [label for label in labels if folded(label.text) == folded(text)]
        if not own and (words := " ".join(lexicon.words_of(text))):
            own = [label for label in labels if f" {words} " in f" {' '.join(lexicon.words_of(label.text))} "]
        if key == "add_up":
            headed = [group for group in groups if folded(text) in map(folded, group.headings)]
            families = {label.group.family for label in own}
            own = [one for g in groups if g in headed or g.family in families for one in g.labels.values()]
        if not own and not any(folded(text) == folded(sheet.name) for sheet in book.sheets):
            where = ("population", key, position)
            message = f"{book.file} has no sheet, heading or row {quoted(text)}. Remove that answer, or correct it."
            problems.append(
                Problem("unused-answer", message, where[:2], (setting("Remove it", where, None),), subject=text)
            )
        found.update(own)
    return found


def corrected_labels(tables: Sequence[Labelled], corrections: Sequence[Placed]) -> dict[Label, str]:
    """The variable that the analyst named for each label. Of a range's labels, the innermost that vary are meant."""
    found: dict[Label, str] = {}
    for sheet, area, variable in corrections:
        for table in tables if variable else ():
            if table.sheet == sheet and (labels := _labels_in(table, area)):
                found |= dict.fromkeys(labels, variable or "")
    return found


def _labels_in(table: Labelled, area: Area) -> list[Label]:
    """The labels that stand in a range or, if it holds only figures, those of its figures."""
    panel = table.panel
    rows = [labels for row, labels in zip(panel.rows, table.rows, strict=True) if row in area.rows]
    columns = [labels for column, labels in zip(panel.figures, table.columns, strict=True) if column in area.columns]
    of_lines = dict.fromkeys(label for labels in (*rows, *columns) for label in labels)
    inside = [label for label in of_lines if any(area.holds(*cell) for cell in label.group.cells)]
    for labels in (inside, list(of_lines) if rows and columns else []):
        by_slot: dict[tuple[int, ...], list[Label]] = {}
        for label in labels:
            if label.group.slot[0] in (SIDE, TOP) and not lexicon.is_measure(label.text):
                by_slot.setdefault(label.group.slot, []).append(label)
        varying = [slot for slot, own in by_slot.items() if len(own) > 1] or (list(by_slot) if labels is inside else [])
        if varying:
            return by_slot[max(varying, key=lambda slot: (slot[0] == SIDE, slot))]
    return []


def which_variable(book: Workbook, group: Group, names: Sequence[str]) -> Problem:
    sheet, area = book.sheets[group.sheet], Area.around(group.cells)
    where = ("population", "corrections", APPEND)
    fixes = tuple(setting(f"They are {name}", where, correction(sheet, area, name)) for name in names)
    heading = f" under {quoted(group.headings[0])}" if group.headings else ""
    place = f"{sheet.name}!{area}" if len(book.names) > 1 else str(area)
    message = (
        f"The labels {listed(map(quoted, group.labels), 4)}{heading}, in cells {place} of {book.file}, could be "
        f"{listed(names, 8, 'or')}{'' if len(names) > 1 else ' or another variable'}. Say which, or head them with the "
        "variable's name."
    )
    return Problem("which-variable", message, fixes=fixes, subject=place)
