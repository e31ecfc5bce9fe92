"""Numbers and lists as they appear in sentences."""

import math
from collections.abc import Iterable
from decimal import ROUND_HALF_UP, Decimal, localcontext


def fixed(value: float, decimals: int = 0) -> str:
    """Write a number as a spreadsheet shows it, so that published figures agree with the workbook's.

    A spreadsheet keeps 15 significant digits and rounds halves away from zero. Python rounds 56.25 to 56.2.
    """
    return _rounded(Decimal(f"{value:.15g}"), decimals)


def _rounded(value: Decimal, decimals: int) -> str:
    with localcontext(rounding=ROUND_HALF_UP):
        return f"{value:z,.{decimals}f}"


def number(value: float, digits: int = 4) -> str:
    """About `digits` significant digits, with thousands separators and without an exponent where one reads badly."""
    if not math.isfinite(value):
        return "" if math.isnan(value) else "∞" if value > 0 else "−∞"
    if value == 0:
        return "0"
    if not 1e-5 <= abs(value) < 1e15:
        return f"{value:.{min(digits, 3)}g}"
    text = fixed(value, max(0, digits - 1 - math.floor(math.log10(abs(value)))))
    return text.rstrip("0").rstrip(".") if "." in text else text


def percent(share: float, decimals: int = 1) -> str:
    return _rounded(Decimal(f"{share:.15g}").scaleb(2), decimals) + "%" if math.isfinite(share) else ""


def counted(count: int, singular: str, plural: str = "") -> str:
    return f"{count:,} {singular if count == 1 else plural or singular + 's'}"


def quoted(text: str) -> str:
    if len(text) > 80:
        text = type(text)(text[:77] + "...")  # a respondent's cell must stay a CellText
    return f'"{text}"'


def listed(items: Iterable[object], most: int = 6, joiner: str = "and") -> str:
    texts = [format(item) for item in items]
    if len(texts) > most:
        texts = [*texts[:most], f"{len(texts) - most:,} more"]
    return f"{', '.join(texts[:-1])} {joiner} {texts[-1]}" if len(texts) > 1 else "".join(texts)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
