"""How a file was read, in one quiet line, and the settings that override it."""

from pathlib import Path
from typing import Any

from steelyard.problems import Address
from steelyard.project.data import Reading
from steelyard.tables.formats import r_data, statistical
from steelyard.tables.workspace import Input
from steelyard.words import counted, quoted
from steelyard_app.state.workbench import Workbench
from steelyard_app.widgets.banners import Banners
from steelyard_app.widgets.basics import abreast, button, column, label, panel, row
from steelyard_app.widgets.dialogs import FORMATS
from steelyard_app.widgets.fields import Field, OpenChoiceField, TextField, WholeField
from steelyard_app.widgets.fixed_layout import LayoutField
from steelyard_app.widgets.theme import GAP

ENCODINGS = {
    "utf-8": "UTF-8",
    "utf-16": "UTF-16",
    "cp1252": "Western (Windows-1252)",
    "cp1250": "Central European (Windows-1250)",
    "cp1251": "Cyrillic (Windows-1251)",
    "cp1253": "Greek (Windows-1253)",
    "cp1254": "Turkish (Windows-1254)",
    "cp1255": "Hebrew (Windows-1255)",
    "cp1256": "Arabic (Windows-1256)",
    "cp1257": "Baltic (Windows-1257)",
    "cp874": "Thai (Windows-874)",
    "cp932": "Japanese (Shift JIS)",
    "gbk": "Simplified Chinese (GBK)",
    "cp950": "Traditional Chinese (Big5)",
    "cp949": "Korean (Windows-949)",
    "cp850": "Western (DOS 850)",
    "cp852": "Central European (DOS 852)",
    "macintosh": "Western (Mac)",
}
SEPARATORS = {",": "Comma", ";": "Semicolon", "\t": "Tab", "|": "Vertical bar", " ": "Space"}
DECIMALS = {".": "Point (1.5)", ",": "Comma (1,5)"}


def input_at(bench: Workbench, address: Address) -> Input | None:
    """The file as the last run read it, unless another has been chosen since."""
    read = bench.result.analysis.inputs.get(address)
    return read if read and read.path == Path(bench.value(address) or "") else None


def _applicable(path: Path, detected: Reading) -> set[str]:
    """What was detected tells the format better than the name does."""
    if detected.member or path.suffix.lower() in (".gz", ".bz2", ".xz"):
        path = Path(detected.member or path.stem)
    suffix = path.suffix.lower()
    if suffix in statistical.SUFFIXES:
        return {"decimal"} if suffix == ".por" else {"encoding", "decimal"}
    if suffix in r_data.SUFFIXES:
        return {"sheet", "encoding", "decimal"} if detected.sheet else {"encoding", "decimal"}
    if suffix in (".sss", ".xml"):
        return {"encoding"}
    if detected.layout:
        return {"layout", "encoding", "decimal", "header_row"}
    if not detected.separator:
        if detected.sheet or f"*{suffix}" in FORMATS["Excel and OpenDocument"].split():
            return {"sheet", "decimal", "header_row"}
        if suffix in (".parquet", ".feather", ".arrow"):
            return {"decimal"}
    return {"encoding", "separator", "decimal", "header_row", "layout"}


def _described(used: Reading) -> str:
    separator = SEPARATORS.get(used.separator or "", "").lower() or quoted(used.separator or "")
    parts = (
        used.member and f"file {quoted(used.member)}",
        used.sheet and f"sheet {quoted(used.sheet)}",
        used.encoding and ENCODINGS.get(used.encoding, used.encoding),
        used.separator and f"{separator}-separated",
        f"{counted(len(used.layout), 'column')} of fixed width" if used.layout else "",
        used.decimal and f"decimal {'point' if used.decimal == '.' else 'comma'}",
        used.header_row and f"names in row {used.header_row}",
    )
    return " · ".join(part for part in parts if part)


class ReadingPanel(Field):
    """Its page refreshes it like any field. It hides while there is no file, and opens if the file cannot be read."""

    def __init__(self, bench: Workbench, path_address: Address, reading_address: Address) -> None:
        self._path_address = path_address
        self._is_totals = path_address == ("population", "totals")
        self._path: str | None = None
        self._detected, self._sheets = Reading(), tuple[str, ...]()
        """Kept from the last time that this file could be read."""
        self._failed = False
        titles = {"sheet": "Sheet", "encoding": "Encoding", "separator": "Separator", "decimal": "Decimal mark"}
        self._choices = {key: OpenChoiceField(bench, (*reading_address, key), title) for key, title in titles.items()}
        self._sheet_name = TextField(bench, (*reading_address, "sheet"), "Sheet name", empty="Automatic")
        self._header = WholeField(bench, (*reading_address, "header_row"), "Header row", empty="Automatic")
        self._layout = LayoutField(bench, reading_address)
        self._settings = panel(column(abreast(self._sheet_name, *self._choices.values(), self._header), self._layout))
        self._settings.setContentsMargins(0, 0, 0, GAP)
        self._settings.hide()
        for banners in self._settings.findChildren(Banners):
            banners.address = None  # problems go to the panel's own, which are never folded away
        self._line = label(look="hint", wrap=True)
        self._line.setAccessibleName("How the file was read")
        self._toggle = button("Reading options", look="link")
        self._toggle.setCheckable(True)
        self._toggle.toggled.connect(self._settings.setVisible)
        inner = column(row(self._line, self._toggle, grow=self._line), self._settings, gap=0)
        super().__init__(bench, reading_address, "Reading", "", inner)
        self.caption.hide()

    def display(self, value: Any) -> None:
        """The line depends on the run too, so `refresh` writes it."""

    def refresh(self) -> None:
        path, read = self.bench.value(self._path_address), input_at(self.bench, self._path_address)
        self.setVisible(bool(path))
        if path != self._path:
            self._path, self._detected, self._sheets, self._failed = path, Reading(), (), False
        if not path:
            return
        if read:
            self._detected, self._sheets = read.table.detected, read.table.sheets
        if not self.bench.stale:
            if read is None and not self._failed:
                self._toggle.setChecked(True)
            self._failed = read is None
        chosen = self.bench.value(self.address).model_dump(exclude_none=True)
        plain = "every sheet's cells" if self._is_totals else "the file's own names and types"
        used = _described(self._detected.model_copy(update=chosen)) or plain
        unread = "The file has not been read." if self._failed else ""
        self._line.setText(f"Read with: {used}" if read else unread)
        settings = _applicable(Path(path), self._detected)
        if self._is_totals:  # it is read as bare cells, with no header
            settings.discard("header_row")
        self._offer(settings | set(chosen))

    def _offer(self, settings: set[str]) -> None:
        sheets = {name: name for name in self._sheets}
        options = {"sheet": sheets, "encoding": ENCODINGS, "separator": SEPARATORS, "decimal": DECIMALS}
        for key, field in self._choices.items():
            field.offer({None: "Automatic"} | options[key])
            field.setVisible(key in settings and bool(options[key]))
        self._sheet_name.setVisible("sheet" in settings and not sheets)
        self._layout.setVisible("layout" in settings)
        self._header.setVisible("header_row" in settings)
