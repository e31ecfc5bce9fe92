"""Array types, and sums over integer codes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]

_LARGEST_LOOKUP = 1 << 22
FEW_VALUES = 10_000
"""So many are added up sooner than a sparse matrix is built."""


def sum_by(codes: Ints, values: Floats, count: int) -> Floats:
    """Add up the rows of a vector or matrix within each code."""
    if values.ndim == 1:
        return np.bincount(codes, values, count).astype(np.float64, copy=False)
    width = values.shape[1]
    if width == 1:
        return sum_by(codes, values[:, 0], count)[:, None]
    if values.size <= FEW_VALUES:
        return sum_by((codes[:, None] * width + np.arange(width)).ravel(), values.ravel(), count * width).reshape(
            count, width
        )
    if width == 2:
        return np.column_stack([sum_by(codes, column, count) for column in values.T])
    return np.asarray(adder(codes, count) @ values)


def adder(codes: Ints, count: int) -> sparse.csc_array:
    """The matrix that adds up rows within each code."""
    rows = len(codes)
    return sparse.csc_array((np.ones(rows), codes, np.arange(rows + 1)), shape=(count, rows))


def compact(keys: Ints, size: int) -> tuple[Ints, Ints]:
    """Renumber keys below `size` without gaps. Returns the codes and the key behind each code."""
    if size > max(_LARGEST_LOOKUP, 4 * len(keys)):
        used, codes = np.unique(keys, return_inverse=True)
        return codes, used
    present = np.zeros(size, dtype=np.bool_)
    present[keys] = True
    used = np.flatnonzero(present)
    if len(used) == size:
        return keys, used
    renumbered = np.empty(size, dtype=np.intp)
    renumbered[used] = np.arange(len(used))
    return renumbered.take(keys), used


def cross(parts: list[tuple[Ints, int]], rows: int) -> tuple[Ints, int]:
    """Code the combinations that occur of several (codes, count) pairs, in lexical order. Returns codes and count."""
    if not parts:
        return np.zeros(rows, dtype=np.intp), min(rows, 1)
    keys, size = parts[0][0].astype(np.intp), parts[0][1]
    for codes, count in parts[1:]:
        if size > 1 and size * count > _LARGEST_LOOKUP:
            keys, used = compact(keys, size)
            keys, size = keys.copy(), len(used)
        keys *= count
        keys += codes
        size *= count
    keys, used = compact(keys, size)
    return keys, len(used)


def representatives(codes: Ints, count: int) -> Ints:
    """Return one row for each code: the last that has it, or row 0 if none does."""
    if count == 1:
        return np.array([max(len(codes) - 1, 0)], dtype=np.intp)
    rows = np.zeros(count, dtype=np.intp)
    rows[codes] = np.arange(len(codes))
    return rows


def first_to_differ(values: Floats, codes: Ints, count: int) -> int | None:
    """Return the first row whose value differs from that of the last row with its code, or None if none does."""
    differs = ~np.isclose(values, values[representatives(codes, count)][codes], rtol=1e-9, atol=0, equal_nan=True)
    return int(differs.argmax()) if differs.any() else None


def masked(values: Floats, kept: Mask) -> Floats:
    """Return the values with 0 in the rows not kept. If all are kept that is `values` itself, not a copy."""
    return values if kept.all() else values * kept


def divide(top: Floats, bottom: Floats | float, fill: float = 0.0) -> Floats:
    """Return top/bottom, with `fill` where the divisor is zero."""
    if np.asarray(bottom).all():
        return np.asarray(np.divide(top, bottom))
    out = np.full(np.broadcast_shapes(np.shape(top), np.shape(bottom)), fill)
    return np.asarray(np.divide(top, bottom, out=out, where=np.not_equal(bottom, 0)))


def weighted_quantiles(values: Floats, weights: Floats, shares: Floats) -> Floats:
    """For each share, the smallest value whose weighted share reaches it."""
    order = np.argsort(values, kind="stable")
    ordered, running = values[order], np.cumsum(weights[order])
    last_of_ties = np.append(ordered[1:] != ordered[:-1], True)
    reached = np.maximum.accumulate(running[last_of_ties] / running[-1])
    positions = np.searchsorted(reached, shares - 1e-12)
    return np.take(ordered[last_of_ties], positions, mode="clip")
