"""Telling apart the code pages that came before UTF-8, by the words that a file holds."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Iterable, Sequence

_WESTERN = ("äöüß", "àâçéèêëîïôùûœ", "áéíóúñü", "áàâãçéêíóôõú", "àèéìòù", "åäöé", "æøåé")
_CENTRAL = ("áčďéěíňóřšťúůýž", "áäčďéíĺľňóôŕšťúýž", "ąćęłńóśźż", "áéíóöőúüű", "čćđšž", "ăâîşţ")
_TURKISH = ("çğıi̇öşüâî",)
_ALPHABETS = {
    "cp1252": (*_WESTERN, "áðéíóúýþæöø"),
    "cp1250": _CENTRAL,
    "cp1254": _TURKISH,
    "cp1257": ("ąčęėįšųūž", "āčēģīķļņšūž", "äöõüšž"),
    "mac-roman": _WESTERN,
    "cp850": _WESTERN,
    "iso8859-2": _CENTRAL,
    "cp852": _CENTRAL,
    "cp857": _TURKISH,
    "mac-latin2": _CENTRAL,
}
"""The letters beyond a to z of the languages that each Latin code page serves. The likelier pages come first."""
_OTHER_SCRIPTS = ("cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950")
ALL = (*_ALPHABETS, *_OTHER_SCRIPTS, "cp437", "iso8859-15", "mac-turkish", "cp866", "koi8-r", "mac-cyrillic")

_PIECE = re.compile(rb"[^,;\t\r\n]{0,40}[\x80-\xff][^,;\t\r\n]{0,40}")
_MOST_PIECES = 500
_SIGNS_BESIDE_WORDS = "’‘´“”„«»–—…€£°²³ºª®©™·•§×\u00a0\u00ad"
_ICELANDIC_ONLY = re.compile("[ýðþ]", re.I)


def pieces_beyond_ascii(block: bytes) -> bytes:
    """Return a sample of the different cells that are not plain ASCII."""
    found: dict[bytes, None] = {}
    for line in block.splitlines():
        if not line.isascii():
            found |= dict.fromkeys(_PIECE.findall(line[:20_000]))
        if len(found) >= _MOST_PIECES:
            break
    return b" ".join(list(found)[:_MOST_PIECES])


def words_beyond_ascii(texts: Iterable[str]) -> frozenset[str]:
    text = unicodedata.normalize("NFC", " ".join(text for text in texts if not text.isascii()))
    return frozenset(word for word in re.findall(r"\w{2,}", text.casefold()) if not word.isascii())


def spelling(pieces: bytes, words: Collection[str]) -> tuple[str, ...]:
    """Return the code pages in which the pieces spell the most of these words, if any spells one."""
    found = {name: len(words_beyond_ascii([pieces.decode(name, "replace")]).intersection(words)) for name in ALL}
    most = max(found.values())
    return tuple(name for name in ALL if found[name] == most) if most else ()


def ranked(pieces: bytes, among: Sequence[str] = ()) -> list[str]:
    """Return the code pages that give different texts, the likeliest first."""
    texts = {name: pieces.decode(name, "replace") for name in among or _ALPHABETS}
    order = sorted(texts, key=lambda name: (_oddities(texts[name]), -_share_in_one_language(texts[name], name)))
    western = texts.get("cp1252")
    if western is not None and not _oddities(western) and not _ICELANDIC_ONLY.search(western):
        order.insert(0, "cp1252")  # names from several countries fit no single alphabet
    if not among and _is_other_script(pieces):
        from charset_normalizer import from_bytes

        if best := from_bytes(pieces, cp_isolation=list(_OTHER_SCRIPTS)).best():
            order.insert(0, best.encoding)
    by_text: dict[str, str] = {}
    for name in order:
        by_text.setdefault(pieces.decode(name, "replace"), name)
    return list(by_text.values())


def _is_other_script(pieces: bytes) -> bool:
    """In a Latin script, accented letters stand among plain ones."""
    in_runs = sum(map(len, re.findall(rb"[\x80-\xff]{4,}|(?:[\x80-\xff][@-~]?){5,}", pieces)))
    return 3 * in_runs > sum(byte > 127 for byte in pieces)


def _oddities(text: str) -> int:
    """Count what a wrong code page leaves: undefined bytes, and symbols or capitals within words."""
    count = 0
    for found in re.finditer(r"[^\x00-\x7f]", text):
        at, letter = found.start(), found[0]
        before, after = text[at - 1 : at], text[at + 1 : at + 2]
        if letter == "\ufffd" or unicodedata.category(letter) == "Cc":
            count += 1
        elif letter in _SIGNS_BESIDE_WORDS:
            count += before.isalpha() and after.isalpha() and letter not in "’´–—…·\u00a0\u00ad"
        elif letter.isupper():
            count += before.islower() or (before.isalpha() and after.islower())
        elif not letter.isalpha() or letter in "ƒˆ":
            count += before.isalpha() or (after.isalpha() and letter not in "¿¡")
    return count


def _share_in_one_language(text: str, code_page: str) -> float:
    letters = Counter(letter for letter in text.lower() if letter.isalpha() and not letter.isascii())
    known = (sum(letters[letter] for letter in set(alphabet)) for alphabet in _ALPHABETS.get(code_page, ()))
    share = max(known, default=0) / max(1, letters.total())
    # Turkish read as Western European has only letters that Icelandic has too, but none of its common vowels.
    if code_page == "cp1252" and _ICELANDIC_ONLY.search(text) and not letters.keys() & set("áíóúæ"):
        return share / 2
    return share
