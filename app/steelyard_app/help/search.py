"""Finding the sections of the manual that hold some words, the best first."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from steelyard_resources import manual

MOST_HITS = 40
_SNIPPET_BEFORE, _SNIPPET_LENGTH = 24, 110
_PART_WEIGHTS = {"Start": 1.2, "Reference": 0.5, "Evidence": 0.45, "Developers": 0.4}
"""The later parts mention nearly everything, so they yield to those that say what to do."""
_FILLERS = frozenset({"a", "an", "and", "do", "how", "i", "in", "is", "my", "of", "the", "to", "what"})


@dataclass(frozen=True)
class Section:
    name: str
    """The file name of its page."""
    page: str
    heading: str
    position: int
    """How many headings come before its own on the page."""
    text: str
    weight: float


@dataclass(frozen=True)
class Hit:
    section: Section
    snippet: str


def _plain(markdown: str) -> str:
    text = re.sub(r"!\[[^\]]*\]\([^)]*\)|^[|\-: ]+$|^> ", " ", markdown, flags=re.MULTILINE)
    text = re.sub(r"\[([^\]]*)\]\([^)]*\)", r"\1", text)
    return " ".join(re.sub(r"\*\*|`", "", text).replace("|", " ").split())


def _split(markdown: str) -> Iterator[tuple[str, str]]:
    """Yield each heading with the text under it. A # in a block of code starts a comment, not a heading."""
    heading, lines, in_code = None, list[str](), False
    for line in markdown.splitlines():
        if line.lstrip().startswith("```"):
            in_code = not in_code
        elif not in_code and re.match(r"#+ ", line):
            if heading is not None:
                yield heading, _plain("\n".join(lines))
            heading, lines = _plain(line.lstrip("#")), []
        else:
            lines.append(line)
    if heading is not None:
        yield heading, _plain("\n".join(lines))


def read_sections() -> list[Section]:
    return [
        Section(name, page, heading, position, text, _PART_WEIGHTS.get(part, 1.0))
        for part, pages in manual.contents().items()
        for name, page in pages.items()
        for position, (heading, text) in enumerate(_split((manual.folder() / name).read_text(encoding="utf-8")))
    ]


def _stems(query: str) -> list[str]:
    """Return a pattern for each word. It matches the start of a word, so "clusters" finds "clustering" too."""
    words = re.findall(r"\w+", query.lower())
    words = [word for word in words if word not in _FILLERS] or words
    return [re.sub(r"(?<=\w{4})(ing|ed|es|s)$|(?<=\w{3})s$", "", word) + r"\w*" for word in words]


def any_word(query: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(_stems(query))})", re.IGNORECASE)


def whole_phrase(query: str) -> re.Pattern[str]:
    """Match the words in their order, with at most a short word between each two."""
    return re.compile(r"\b" + r"\W+(?:\w{1,3}\W+)?".join(_stems(query)), re.IGNORECASE)


def search(sections: Sequence[Section], query: str) -> list[Hit]:
    """Return the sections that have every word, in their text, their heading or their page's title."""
    words = [re.compile(rf"\b{stem}", re.IGNORECASE) for stem in _stems(query)]
    if not words:
        return []
    phrase = whole_phrase(query)
    if len(words) == 2:  # "unknown eligibility" is also "eligibility unknown"
        turned = whole_phrase(" ".join(reversed(query.split())))
        phrase = re.compile(f"{phrase.pattern}|{turned.pattern}", re.IGNORECASE)
    scores = {section: score for section in sections if (score := _score(section, words, phrase))}
    best = sorted(scores, key=lambda section: -scores[section])[:MOST_HITS]
    return [Hit(one, _snippet(one.text, words, phrase)) for one in best]


def _score(section: Section, words: Sequence[re.Pattern[str]], phrase: re.Pattern[str]) -> float:
    """A word counts most in the heading. In the text, repeats count less and less, and less in a long one."""
    own = of_page = 0.0
    for word in words:
        count, in_heading = len(word.findall(section.text)), word.search(section.heading)
        if word.search(section.page):
            of_page += 1
        elif not count and not in_heading:
            return 0
        own += 3 * count / (count + 0.5 + len(section.text) / 1000) + (3 if in_heading else 0)
    if not own:
        return 0
    if phrase.fullmatch(section.heading):
        own += 3
    if len(words) > 1 and (phrase.search(section.heading) or phrase.search(section.text)):
        own += 2 * len(words)
    return (own + of_page) * section.weight


def _snippet(text: str, words: Sequence[re.Pattern[str]], phrase: re.Pattern[str]) -> str:
    """Return the text around the phrase, or else around the rarest of the words."""
    rarest_first = sorted(words, key=lambda word: len(word.findall(text)))
    match = next(filter(None, (pattern.search(text) for pattern in (phrase, *rarest_first))), None)
    start = text.rfind(" ", 0, max(match.start() - _SNIPPET_BEFORE, 0)) + 1 if match else 0
    end = start + _SNIPPET_LENGTH
    return ("…" if start else "") + text[start:end] + ("…" if end < len(text) else "")
