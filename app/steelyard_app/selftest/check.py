"""What the checks have in common."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike


class Failure(Exception):
    """A check got a wrong result. The text goes into the record."""


@dataclass(frozen=True)
class Check:
    title: str
    perform: Callable[[Path], str]
    """Takes an empty folder. Returns a remark for the record, or raises."""


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise Failure(otherwise)


def agree(found: ArrayLike, expected: ArrayLike, tolerance: float = 1e-8) -> str:
    """Compare figures, none of which is expected to be zero. NaN agrees with nothing."""
    ours, known = np.ravel(np.asarray(found, dtype=float)), np.ravel(np.asarray(expected, dtype=float))
    require(len(ours) == len(known), f"there are {len(ours)} figures, not {len(known)}")
    error = float(np.max(np.abs(ours / known - 1)))
    require(error <= tolerance, f"relative error {error:.1e}, where {tolerance:.0e} is allowed")
    return f"relative error {error:.0e}"
