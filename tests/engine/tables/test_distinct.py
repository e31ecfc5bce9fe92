import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pytest

from steelyard.tables.distinct import dictionary_encode


def drawn(labels, kind=None):
    return pa.array(labels, kind).take(np.random.default_rng(1).integers(len(labels), size=6_000))


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string()])
@pytest.mark.parametrize("width", range(1, 10))
def test_codes_of_one_width_are_numbered_as_arrow_does(kind, width):
    labels = [("a" * at + letter).ljust(width, "a") for at in range(width) for letter in "bB \0\x7f"]
    values = drawn(labels, kind)
    for part in (values, values[7:], values[3:-11]):
        assert dictionary_encode(part).equals(pc.dictionary_encode(part))


@pytest.mark.parametrize("labels", [["é", "ab", "ü"], ["男", "女"], ["M", "F", ""], ["M", "F", None], [""], [1, 2]])
def test_accents_and_blanks_are_numbered_as_arrow_does(labels):
    values = drawn(labels)
    assert dictionary_encode(values).equals(pc.dictionary_encode(values))


def test_lengths_that_only_average_the_first_are_not_taken_for_one_width():
    values = pa.array(["ab", "a", "bab"] * 2_000)
    assert dictionary_encode(values).dictionary.to_pylist() == ["ab", "a", "bab"]
