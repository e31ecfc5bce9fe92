"""The cases of an SPSS file, read and written without interpreting them.

A case is a row of 8-byte words. In a compressed file each word has a one-byte code, which stands for a small number,
for spaces or for a blank, or says that the word itself follows. Codes come in groups of eight.
"""

import struct
import zlib
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

Codes = NDArray[np.uint8]
Words = NDArray[np.uint64]

PADDING, END, LITERAL = 0, 252, 253
_BLOCK_BYTES = 1 << 21


def read_cases(file: BinaryIO, compression: int, width: int) -> Iterator[tuple[Codes, Words]]:
    """Yield batches of cases × `width`, from the file's position to its end."""
    blocks = _inflated(file) if compression == 2 else iter(lambda: file.read(_BLOCK_BYTES), b"")
    codes, words = np.zeros(0, np.uint8), np.zeros(0, np.uint64)
    for more_codes, more_words in _expanded(blocks) if compression else map(_literal, blocks):
        codes, words = np.concatenate([codes, more_codes]), np.concatenate([words, more_words])
        whole = len(codes) - len(codes) % width
        yield codes[:whole].reshape(-1, width), words[:whole].reshape(-1, width)
        codes, words = codes[whole:], words[whole:]


def _literal(block: bytes) -> tuple[Codes, Words]:
    words = np.frombuffer(block, np.uint64, len(block) // 8)
    return np.full(len(words), LITERAL, np.uint8), words


def _inflated(file: BinaryIO) -> Iterator[bytes]:
    """Yield the blocks of a .zsav file, which a table at its end lists."""
    _, table_at, table_bytes = struct.unpack("<3q", file.read(24))
    file.seek(table_at + 24)
    for _, start, _, size in struct.iter_unpack("<2q2i", file.read(table_bytes - 24)):
        file.seek(start)
        yield zlib.decompress(file.read(size))


def _expanded(blocks: Iterator[bytes]) -> Iterator[tuple[Codes, Words]]:
    pending = b""
    for block in blocks:
        data, starts, at = pending + block, [], 0
        while (following := at + 8 + 8 * data.count(LITERAL, at, at + 8)) <= len(data):
            starts.append(at // 8)
            at = following
        stored, pending = np.frombuffer(data, np.uint64, at // 8), data[at:]
        codes = stored[starts].view(np.uint8)
        words = np.zeros(len(codes), np.uint64)
        words[codes == LITERAL] = np.delete(stored, starts)
        is_used = (codes != PADDING) & (codes != END)
        yield codes[is_used], words[is_used]


class Compressor:
    """Writes batches of cases, keeping back what does not fill a group of eight codes."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._codes, self._words = file, np.zeros(0, np.uint8), np.zeros(0, np.uint64)

    def write(self, codes: Codes, words: Words) -> None:
        codes, words = np.concatenate([self._codes, codes.ravel()]), np.concatenate([self._words, words.ravel()])
        whole = len(codes) - len(codes) % 8
        self._codes, self._words = codes[whole:], words[whole:]
        groups = np.column_stack([codes[:whole].view(np.uint64), words[:whole].reshape(-1, 8)])
        is_stored = np.column_stack([np.ones(len(groups), np.bool_), codes[:whole].reshape(-1, 8) == LITERAL])
        self._file.write(groups[is_stored].tobytes())

    def finish(self) -> None:
        lacking = -len(self._codes) % 8
        self.write(np.full(lacking, PADDING, np.uint8), np.zeros(lacking, np.uint64))
