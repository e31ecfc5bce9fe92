"""Numbers as people write them: either decimal mark, thousands separators, percent signs."""

import re
from collections.abc import Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from steelyard.arrays import Floats

_SPACES = " \u00a0\u202f\u2009'’"
_DRESSING = r"^[$€£¥]\s*|[\s\x{00a0}\x{202f}]*[%$€£¥]$"
_NUMERIC = re.compile(rf"[+\-−]?[\d.,{_SPACES}]*\d[.,]?([eE][+-]?\d+)?\s?%?")
AMBIGUOUS = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"


def _pattern(decimal: str) -> str:
    other = "," if decimal == "." else r"\."
    mark = re.escape(decimal)
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{other}\d\d)*(?:{other}\d{{3}})+|\d{{1,3}}(?:[{_SPACES}]\d{{3}})+"
    return rf"^[+-]?(?:(?:{whole})(?:{mark}\d*)?|{mark}\d+)(?:[eE][+-]?\d+)?$"


def undressed(texts: pa.Array) -> pa.Array:
    """Return the texts without percent and currency signs, and with a plain minus for − or for brackets.

    Full-width digits become plain ones, and a minus after decimals, as ledgers write it, moves to the front.
    """
    signed = pc.replace_substring(pc.utf8_trim_whitespace(texts), "−", "-")
    if not pc.all(pc.string_is_ascii(signed), min_count=0).as_py():
        is_full_width = pc.match_substring_regex(signed, "^[０-９．，－＋％]+$")
        signed = pc.if_else(is_full_width, pc.utf8_normalize(signed, "NFKC"), signed)
    if pc.any(pc.ends_with(signed, "-")).as_py():  # 65- without decimals is an age band
        signed = pc.replace_substring_regex(signed, r"^([\d.,]*\d[.,]\d\d?)-$", r"-\1")
    return pc.replace_substring_regex(pc.replace_substring_regex(signed, _DRESSING, ""), r"^\((.*)\)$", r"-\1")


def parse(texts: pa.Array, decimal: str) -> Floats:
    """NaN where a text is not a number with this decimal mark."""
    texts = undressed(texts)
    valid = pc.if_else(pc.match_substring_regex(texts, _pattern(decimal)), texts, None)
    bare = pc.replace_substring_regex(valid, f"[{_SPACES}{',' if decimal == '.' else '.'}]|^\\+", "")
    values = np.array(pc.cast(pc.replace_substring(bare, ",", "."), pa.float64()).to_numpy(zero_copy_only=False))
    values[np.isinf(values)] = np.nan
    return values


def lean(texts: pa.Array) -> int:
    """How many more of the texts can be read with a decimal point than with a decimal comma."""
    texts = undressed(texts)
    point, comma = (pc.match_substring_regex(texts, _pattern(mark)) for mark in ".,")
    return int((pc.sum(point).as_py() or 0) - (pc.sum(comma).as_py() or 0))


def evidence(texts: pa.Array) -> str | None:
    """The decimal mark that more of the texts can only be read with, if there is one."""
    lead = lean(texts)
    return "." if lead > 0 else "," if lead < 0 else None


def file_evidence(columns: Iterable[list[str]]) -> str | None:
    """The decimal mark of a file's number columns, if they agree on one."""
    marks = set()
    filled = [[cell for cell in cells if cell] for cells in columns]
    is_at_stake = any(re.match(AMBIGUOUS, cell) for cells in filled for cell in cells)
    for cells in filled:
        if (is_at_stake or len(cells) > 1) and _may_be_ticks(cells):
            continue
        texts = pa.array(cells, pa.string())
        mark = evidence(texts) if any("," in cell or "." in cell for cell in cells) else None
        if mark and np.isfinite(parse(texts, mark)).mean() >= 0.8:
            marks.add(mark)
    return marks.pop() if len(marks) == 1 else None


def _may_be_ticks(cells: list[str]) -> bool:
    """Whether a column could list the options ticked, such as 1,3. It then tells nothing about the decimal mark."""
    lists = [cell.strip().split(",") for cell in cells if re.fullmatch(r"\s*\d+(,\d+)+\s*", cell)]
    if not lists or any("." in cell and looks_numeric(cell) for cell in cells):
        return False
    if any(len(codes) > 2 and any(len(code) != 3 for code in codes[1:]) for codes in lists):
        return True
    if any(len(code) > 2 for codes in lists for code in codes):
        return False
    ticks = [[int(code) for code in codes] for codes in lists]
    if any(len(set(codes)) < len(codes) or 0 in codes[1:] for codes in ticks):
        return False
    return all(codes == sorted(codes) or max(codes) <= 20 for codes in ticks)


def looks_numeric(text: str) -> bool:
    return bool(_NUMERIC.fullmatch(text))


def typed_number(text: str, usual_decimal: str = ".") -> float | None:
    """One number from the keyboard or the clipboard. `usual_decimal` settles a form such as 1,234."""
    texts = pa.array([text], pa.string())
    value = float(parse(texts, evidence(texts) or usual_decimal)[0])
    return None if np.isnan(value) else value


def code_text(value: object) -> str:
    """Return a cell as text, with 1.0 as 1, a blank or NaN as empty, and nothing rounded."""
    if isinstance(value, float):
        return "" if value != value else str(int(value)) if value.is_integer() and abs(value) < 1e19 else str(value)
    return "" if value is None else str(value)
