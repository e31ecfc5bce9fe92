"""Which categories of two samples may be the same under other names. The analyst confirms each guess."""

from collections.abc import Sequence

from steelyard.tables.labels import folded, match, suggest
from steelyard.targets.layouts import lexicon


def same_categories(ours: Sequence[str], theirs: Sequence[str]) -> dict[str, str]:
    """Pair our labels with theirs where they are spelled alike, or are words for the same sex."""
    pairs = match(ours, theirs)
    for words in (lexicon.MEN, lexicon.WOMEN):
        left, right = ([label for label in side if folded(label) in words] for side in (ours, theirs))
        if len(right) == 1:
            pairs = dict.fromkeys(left, right[0]) | pairs
    return pairs


def likely_categories(ours: Sequence[str], theirs: Sequence[str]) -> dict[str, str]:
    """Pair the same categories, and then those that resemble one of theirs which no other resembles most."""
    pairs = same_categories(ours, theirs)
    free = [label for label in theirs if label not in pairs.values()]
    guesses = {label: found[0] for label in ours if label not in pairs and (found := suggest(label, free))}
    return pairs | {label: other for label, other in guesses.items() if list(guesses.values()).count(other) == 1}
