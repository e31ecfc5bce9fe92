"""The size of the pages, and the colours that both documents use."""

import locale
import os
import re
from dataclasses import dataclass

MARGIN = 62.0
"""On every side, in points."""
INK, QUIET, RULE, WASH, ACCENT = "1c2430", "5a6573", "d5dbe2", "f1f4f8", "0b5694"
TONES = {"fit": ("1a7f55", "edf7f1"), "doubtful": ("b56a00", "fdf5e6")}
"""The edge and the background of a box."""


@dataclass(frozen=True)
class Paper:
    """A page's size, in points."""

    width: float
    height: float

    @property
    def text_width(self) -> float:
        return self.width - 2 * MARGIN


A4, LETTER = Paper(595.28, 841.89), Paper(612.0, 792.0)
PAPERS = {"a4": A4, "letter": LETTER}


def paper_of(locale_name: str) -> Paper:
    """Return Letter for a locale of the US or Canada, and A4 for any other."""
    return LETTER if re.search(r"[_-](US|CA|United States|Canada)\b", locale_name) else A4


def local_paper() -> Paper:
    """Return the paper of this process's locale."""
    return paper_of(os.environ.get("LC_ALL") or os.environ.get("LC_PAPER") or locale.setlocale(locale.LC_CTYPE))
