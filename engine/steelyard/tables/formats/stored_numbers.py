"""Numbers that binary files store in a special way: in single precision, or as dates and durations."""

import datetime as dt
import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from steelyard.tables.column import Dictionary
from steelyard.tables.numbers import code_text

DAY = 86_400
_SURE_DIGITS = 6
"""Any figure of this many digits survives single precision."""


def widened(values: pa.Array) -> pa.Array:
    """Return single-precision numbers in double precision, with 1.1 as 1.1 and not as 1.100000023841858.

    Whole numbers, and those too long to have been typed and kept, have exactly their stored value.
    """
    exact, shortest = values.cast(pa.float64()), values.cast(pa.float32()).cast(pa.string())
    digits = pc.utf8_length(pc.replace_substring_regex(shortest, r"^[-0.]+|\.|e.*", ""))
    is_typed = pc.and_(pc.less_equal(digits, _SURE_DIGITS), pc.not_equal(exact, pc.floor(exact)))
    return pc.if_else(is_typed, shortest.cast(pa.float64()), exact)


@dataclass(frozen=True)
class Calendar:
    """How a column counts time."""

    start: dt.datetime
    seconds: float
    """In one stored unit."""
    has_time: bool

    def dates(self, values: pa.Array, dictionary: Dictionary) -> pa.Array:
        """Return the stored numbers as dates.

        A missing code, a labelled code or a number outside the years 1 to 9999 stays a code; the column is then text.
        """
        encoded = pc.dictionary_encode(values)
        cells = [self._date(value, dictionary) for value in encoded.dictionary.to_pylist()]
        if any(isinstance(cell, str) for cell in cells):
            return pa.array(map(code_text, cells), pa.large_string()).take(encoded.indices)
        return pa.array(cells, pa.timestamp("us") if self.has_time else pa.date32()).take(encoded.indices)

    def _date(self, value: float | str | None, dictionary: Dictionary) -> dt.date | str | None:
        code = code_text(value)
        if not code:
            return None
        if dictionary.is_missing(code) or code in dictionary.value_labels:
            return code
        try:
            moment = self.start + dt.timedelta(seconds=float(code) * self.seconds)
        except (OverflowError, ValueError):
            return code
        return moment if self.has_time else moment.date()


_SPSS, _SAS = dt.datetime(1582, 10, 14), dt.datetime(1960, 1, 1)
_CALENDARS = {
    "SPSS": {
        r"(DATETIME|YMDHMS)[\d.]*": Calendar(_SPSS, 1, True),
        r"[AEJS]?DATE[\d.]*": Calendar(_SPSS, 1, False),
    },
    "Stata": {
        r"%-?t[cC](?!HH|Hh|hH|hh).*": Calendar(_SAS, 0.001, True),
        r"%-?t?d.*": Calendar(_SAS, DAY, False),
    },
    "SAS": {
        r"(DATETIME|DATEAMPM|MDYAMPM|(E|B|IS)8601DT)[\d.]*": Calendar(_SAS, 1, True),
        r"(DATE|WEEKDAT[EX]|WORDDAT[EX]|(MMDDYY|DDMMYY|YYMMDD)[BCDNPS]?|(E|B|IS)8601DA)[\d.]*": Calendar(
            _SAS, DAY, False
        ),
    },
}


def calendar_of(package: str, display_format: str) -> Calendar | None:
    """None for anything but a date. Durations and times of day stay numbers."""
    return next((one for form, one in _CALENDARS[package].items() if re.fullmatch(form, display_format)), None)


def in_seconds(durations: pa.Array) -> pa.Array:
    per_second = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}[durations.type.unit]
    return pc.divide(durations.cast(pa.int64()).cast(pa.float64(), safe=False), per_second)


def fits_calendar(dates: pa.Array) -> bool:
    """Whether all of an array's dates or timestamps lie in the years 1 to 9999."""
    days = dates.drop_null().to_numpy(zero_copy_only=False).astype("datetime64[D]")
    return bool(((days >= np.datetime64("0001-01-01")) & (days <= np.datetime64("9999-12-31"))).all())
