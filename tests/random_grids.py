"""Grids of cells: how a table's labels are drawn, how tables are joined, and how they are written to a file."""

import csv
from dataclasses import dataclass, field
from typing import NamedTuple

import xlsxwriter


class Cell(NamedTuple):
    text: str
    number: float | None = None
    """What a workbook stores in place of the text."""
    number_format: str = "General"
    indent: int = 0
    down: int = 0
    """How many more rows are merged with it."""
    across: int = 0
    role: str = "label"
    """For a figure, "figure", or "decoy" if no weight may depend on it."""


@dataclass
class Grid:
    cells: dict[tuple[int, int], Cell] = field(default_factory=dict)

    @property
    def height(self):
        return max((row + cell.down + 1 for (row, _), cell in self.cells.items()), default=0)

    @property
    def width(self):
        return max((column + cell.across + 1 for (_, column), cell in self.cells.items()), default=0)

    def place(self, other, top, left):
        self.cells.update({(top + row, left + column): cell for (row, column), cell in other.cells.items()})

    def turned(self):
        return Grid(
            {
                (column, row): cell._replace(down=cell.across, across=cell.down)
                for (row, column), cell in self.cells.items()
            }
        )

    def rows(self):
        rows = [[""] * self.width for _ in range(self.height)]
        for (row, column), cell in self.cells.items():
            rows[row][column] = "  " * cell.indent + cell.text
        return rows


def line_of(*texts):
    return Grid({(0, column): Cell(text) for column, text in enumerate(texts) if text})


def joined(grids, gap=0, side_by_side=False):
    whole, start = Grid(), 0
    for grid in grids:
        whole.place(grid, *((0, start) if side_by_side else (start, 0)))
        start += gap + (grid.width if side_by_side else grid.height)
    return whole


def drawn_labels(paths, style):
    """The labels at the left of a table, and the row of each path. A path has a label for each level."""
    if style == "outline":
        return _outline(paths)
    grid = Grid()
    for row, path in enumerate(paths):
        if style not in ("repeated", "first only", "merged"):
            grid.cells[row, 0] = Cell(style.join(path))
            continue
        for level, label in enumerate(path):
            run = [other for other in range(len(paths)) if paths[other][: level + 1] == path[: level + 1]]
            if style == "repeated" or row == run[0]:
                grid.cells[row, level] = Cell(label, down=len(run) - 1 if style == "merged" else 0)
    return grid, list(range(len(paths)))


def _outline(paths):
    grid, rows, previous = Grid(), [], ()
    for path in paths:
        for level, label in enumerate(path):
            if previous[: level + 1] != path[: level + 1]:
                grid.cells[len(grid.cells), 0] = Cell(label, indent=level)
        rows.append(len(grid.cells) - 1)
        previous = path
    return grid, rows


def write_workbook(path, sheets):
    with xlsxwriter.Workbook(path, {"in_memory": True}) as book:
        for name, grid in sheets.items():
            sheet = book.add_worksheet(name)
            for (row, column), cell in grid.cells.items():
                style = book.add_format({"num_format": cell.number_format, "indent": cell.indent})
                if cell.down or cell.across:
                    sheet.merge_range(row, column, row + cell.down, column + cell.across, "", style)
                if cell.number is None:
                    sheet.write_string(row, column, cell.text, style)
                else:
                    sheet.write_number(row, column, cell.number, style)


def write_text(path, grid, delimiter, encoding, ragged):
    with path.open("w", encoding=encoding, newline="") as file:
        for row in grid.rows():
            while ragged and row and not row[-1]:
                row.pop()
            csv.writer(file, delimiter=delimiter).writerow(row)
