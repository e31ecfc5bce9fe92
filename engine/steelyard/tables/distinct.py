"""Numbering the distinct values of a column."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

_FEWEST_ROWS = 5_000
_WIDEST_CODE = 8


def dictionary_encode(values: pa.Array) -> pa.DictionaryArray:
    """Return what Arrow's function of this name does.

    Short codes of one width, such as M and F or 01 to 12, are compared as integers, which takes half the time.
    """
    codes = _as_bytes(values)
    if codes is None:
        return pc.dictionary_encode(values)
    rows, width = codes.shape
    size = next(size for size in (1, 2, 4, _WIDEST_CODE) if size >= width)
    padded = np.append(codes, np.zeros(size, dtype=np.uint8))
    # Each integer starts at its row's code. The mask takes off the bytes that belong to the next rows.
    integers = np.ndarray(rows, f"<u{size}", padded, strides=(width,)) & (256**width - 1)
    encoded = pc.dictionary_encode(integers)
    distinct = encoded.dictionary.to_numpy().view(np.uint8).reshape(-1, size)[:, :width]
    texts = pa.Array.from_buffers(pa.binary(width), len(distinct), [None, pa.py_buffer(distinct.tobytes())])
    return pa.DictionaryArray.from_arrays(encoded.indices, texts.cast(values.type), safe=False)


def _as_bytes(values: pa.Array) -> NDArray[np.uint8] | None:
    """Return rows × bytes of a long column of text, or None unless every cell has the same short length."""
    is_large = pa.types.is_large_string(values.type)
    if len(values) < _FEWEST_ROWS or values.null_count or not (is_large or pa.types.is_string(values.type)):
        return None
    _, offsets, content = values.buffers()
    ends = np.frombuffer(offsets, np.int64 if is_large else np.int32, values.offset + len(values) + 1)[values.offset :]
    first, last, width = int(ends[0]), int(ends[-1]), int(ends[1] - ends[0])
    if not 0 < width <= _WIDEST_CODE or last - first != width * len(values):
        return None
    is_even = np.diff(ends).max() == width
    return np.frombuffer(content, np.uint8, last)[first:].reshape(-1, width) if is_even else None
