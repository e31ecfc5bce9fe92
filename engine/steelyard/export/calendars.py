"""The numbers in which SPSS, Stata and SAS store dates and times, as dates and times."""

import re

import numpy as np
import pyarrow as pa

from steelyard.arrays import Floats

_DAY = 86_400
_SPSS_START, _STATA_START = -12_219_379_200, -315_619_200
"""14 October 1582 and 1 January 1960, in seconds from 1970."""
_FIRST, _LAST = -62_135_596_800, 253_402_300_799
"""The years 1 and 9999, likewise."""
_UNITS = {
    "spss date": r"([AEJS]?DATE|QYR|MOYR|WKYR)\d+",
    "spss moment": r"(DATETIME|YMDHMS)[\d.]+",
    "duration": r"([DM]?TIME|HHMM|MMSS)[\d.]*",
    "stata day": r"%-?t?d.*",
    "stata duration": r"%-?t[cC][HhMmSsAa:._]+",
    "stata moment": r"%-?t[cC].*",
    "stata week": r"%-?tw.*",
    "stata month": r"%-?tm.*",
    "stata quarter": r"%-?tq.*",
    "stata half": r"%-?th.*",
}
_MONTHS = {"stata month": 1, "stata quarter": 3, "stata half": 6}


def unit_of(display_format: str, is_sas: bool) -> str | None:
    """Return what a variable's numbers count, if they are dates or times. SAS's dates are read rightly as they are."""
    unit = next((unit for unit, pattern in _UNITS.items() if re.fullmatch(pattern, display_format)), None)
    return None if is_sas and unit != "duration" else unit


def on_calendar(numbers: Floats, unit: str) -> pa.Array | None:
    """Return dates, moments, times of day or durations. None if a number lies beyond any calendar."""
    blank = np.isnan(numbers)
    if (np.abs(numbers[~blank]) > 1e15).any():
        return None
    seconds = _seconds(np.where(blank, 0.0, numbers), unit)
    if ((seconds < _FIRST) | (seconds > _LAST)).any():
        return None
    whole = np.floor(seconds)
    micro = pa.array(
        whole.astype(np.int64) * 10**6 + np.round((seconds - whole) * 1e3).astype(np.int64) * 1000, mask=blank
    )
    if unit.endswith("duration"):
        return micro.cast(pa.time64("us") if ((seconds >= 0) & (seconds < _DAY)).all() else pa.duration("us"))
    moments = micro.cast(pa.timestamp("us"))
    return moments if unit.endswith("moment") or (seconds % _DAY).any() else moments.cast(pa.date32())


def _seconds(numbers: Floats, unit: str) -> Floats:
    """Count from 1970. A week, month, quarter or half-year stands for its first day."""
    if unit == "duration":
        return numbers
    if unit == "stata duration":
        return numbers / 1000
    if unit.startswith("spss"):
        return numbers + _SPSS_START
    if unit == "stata day":
        return numbers * _DAY + _STATA_START
    if unit == "stata moment":
        return numbers / 1000 + _STATA_START
    months, days = (numbers // 52 * 12, numbers % 52 * 7) if unit == "stata week" else (numbers * _MONTHS[unit], 0.0)
    starts = np.datetime64("1960-01") + np.clip(months, -1e6, 1e6).astype(np.int64)
    return np.asarray(starts.astype("datetime64[s]").astype(np.float64) + days * _DAY)
