"""The sampling covariance of the totals of a weighted frame, which is read in batches."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from scipy import sparse

from steelyard.arrays import Floats, Ints, cross
from steelyard.tables.table import Key, Table
from steelyard.targets.frame import FrameRows, Request


@dataclass(frozen=True, eq=False)
class Moments:
    """Sums over the frame's sampled units, each with a vector t of weighted values: one for each request's cell."""

    columns: dict[tuple[Request, Key], int]
    sums: Floats
    """Σ t."""
    products: sparse.csr_array
    """Σ tt'."""
    count: float
    """The number of units n, with those that are outside the survey's population."""

    def covariance(self, combinations: sparse.csr_array) -> Floats:
        """Return n/(n − 1)·Σ(z − mean z)(z − mean z)', where z = combinations·t."""
        sums, products = combinations @ self.sums, (combinations @ self.products @ combinations.T).toarray()
        return np.asarray((products - np.outer(sums, sums) / self.count) * self.count / max(self.count - 1, 1))


def frame_moments(rows: FrameRows, requests: Sequence[Request]) -> Moments:
    """The units are the rows, or the households if a request counts those. Only then are all the rows held at once."""
    columns: dict[tuple[Request, Key], int] = {}
    identifiers = {name: list[pa.Array]() for one in requests if one.per for name in (*one.per, *one.enclosing)}
    held: list[tuple[Ints, Floats]] = []
    sums, products, kept = np.zeros(0), sparse.csr_array((0, 0)), 0
    for table, weights in rows:
        counted = weights > 0
        kept += int(counted.sum())
        codes = np.column_stack([_codes(table, one, columns)[counted] for one in requests])
        values = np.column_stack([_values(table, one, weights)[counted] for one in requests])
        sums = np.pad(sums, (0, len(columns) - len(sums)))
        products.resize((len(columns), len(columns)))
        for name, parts in identifiers.items():
            positions, texts = table[name].distinct
            parts.append(pa.array(texts, pa.large_string()).take(positions[counted]))
        if identifiers:
            held.append((codes, values))
        else:
            totals = _by_unit(np.arange(len(codes)), codes, values, len(columns))
            sums, products = sums + totals.sum(axis=0), products + totals.T @ totals
    if not (identifiers and kept):
        return Moments(columns, sums, products, max(rows.rows_with_weight, 1))
    codes, values = (np.vstack(parts) for parts in zip(*held, strict=True))
    totals = _by_household(requests, identifiers, codes, values, len(columns))
    return Moments(columns, totals.sum(axis=0), totals.T @ totals, totals.shape[0] * rows.rows_with_weight / kept)


def _codes(table: Table, request: Request, columns: dict[tuple[Request, Key], int]) -> Ints:
    """Return each row's column for a request. New cells are added to `columns`."""
    cells = table.cells(request.by)
    keys = (*cells.keys, ("",) * len(request.by))
    return np.array([columns.setdefault((request, key), len(columns)) for key in keys], dtype=np.intp)[cells.codes]


def _values(table: Table, request: Request, weights: Floats) -> Floats:
    return weights * np.nan_to_num(table[request.numeric].numbers) if request.numeric else weights


def _by_unit(units: Ints, codes: Ints, values: Floats, width: int) -> sparse.csr_array:
    """Add up rows × requests of values into units × columns."""
    places = np.repeat(units, codes.shape[1]), codes.ravel()
    return sparse.csr_array((values.ravel(), places), (int(units.max(initial=-1)) + 1, width))


def _by_household(
    requests: Sequence[Request], identifiers: dict[str, list[pa.Array]], codes: Ints, values: Floats, width: int
) -> sparse.csr_array:
    """Return the totals of the largest kind of household. A household counts with the mean of its members' weights."""
    encoded = {name: pa.concat_arrays(parts).dictionary_encode() for name, parts in identifiers.items()}
    coded = {name: (one.indices.to_numpy().astype(np.intp), len(one.dictionary)) for name, one in encoded.items()}
    kinds = []
    for position, request in enumerate(requests):
        if request.per:
            households, count = cross([coded[name] for name in (*request.per, *request.enclosing)], len(codes))
            values[:, position] /= np.bincount(households)[households]
            kinds.append((households, count))
    return _by_unit(min(kinds, key=lambda kind: kind[1])[0], codes, values, width)
