"""The few words that help where structure and arithmetic do not decide. None of them is needed to read a table."""

import re
import unicodedata
from functools import lru_cache

from steelyard.tables.labels import folded
from steelyard.tables.layout import is_total


@lru_cache(16384)
def words_of(text: str) -> tuple[str, ...]:
    """Split a text into words without case or accents. Signs that change a number's meaning count as words."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", folded(text)) if not "\u0300" <= c <= "\u036f")
    return tuple(re.findall(r"[^\W\d_]+|\d+|[%+<>≤≥±]", unicodedata.normalize("NFC", plain)))


def _set(text: str) -> frozenset[str]:
    return frozenset(words_of(text))


PERCENT = _set(
    "% percent percentage percentages pct pc perc share shares proportion proportions prop fraction anteil prozent "
    "andel procent pourcentage porcentaje percentuale percentagem osuus"
)
TARGET = _set(
    "target targets population pop universe benchmark benchmarks census soll ziel grundgesamtheit bevölkerung cible "
    "objectif objetivo población popolazione população bevolking doel mål befolkning folkmängd väestö ludność население"
)
COUNT = _set(
    "count counts n number numbers freq frequency estimate estimates value values obs size anzahl antal antall aantal "
    "nombre effectif effectifs número valor valeur wert liczba weight weighted"
)
NOT_A_TARGET = _set(
    "achieved sample respondents completes interviews unweighted observed actual moe error se stderr cv rse ci "
    "lower upper difference diff change growth ratio median mean average cumulative base stichprobe ist échantillon "
    "muestra campione amostra steekproef urval ±"
)
TOTAL = _set(
    "total totals tot t all both overall sum subtotal grand everyone persons people gesamt insgesamt zusammen summe "
    "alle beide ensemble tous toutes ambos ambas todos todas totale tutti totaal totalt samtliga summa alt begge "
    "yhteensä kaikki ogółem razem celkem összesen toplam всего итого оба 計 合計 総数 男女計 总计 合计 계 합계 전체"
)
_FILLING = _set("of the in per cent and as by de des du los las les i der ages age sexes sex sexos genders adults pola")
PERSONS = _set("persons people")
INDIVIDUALS = PERSONS | _set(
    "person individuals residents inhabitants adults personen personnes personas persone personer pessoas einwohner"
)
POPULATION = _set("population bevölkerung población popolazione população bevolking befolkning")
HOUSEHOLDS = _set(
    "households dwellings haushalte privathaushalte ménages hogares famiglie domicílios huishoudens hushåll husstande "
    "husholdninger kotitaloudet"
)
HOUSEHOLD = _set("household hh haushalt ménage hogar")
MEAN = _set("mean means average avg mittelwert durchschnitt moyenne moyen promedio gemiddelde")
CODE = _set("id code codes")
CATEGORY = _set("category categories level levels label code codes id answer group variable question")
SEX = _set(
    "sex gender geschlecht sexe sexo sesso genere geslacht kön køn kjønn sukupuoli płeć pohlaví пол 性別 性别 성별"
)
MEN = _set(
    "m male males man men masculine männlich mann männer homme hommes masculin hombre hombres masculino homens maschi "
    "uomo uomini mies homem maschile mannen män menn mænd miehet mężczyźni muži мужчины 男 男性 남 남자 남성"
)
WOMEN = _set(
    "f female females woman women feminine weiblich frau frauen femme femmes féminin mujer mujeres femenino feminino "
    "donna donne nainen vrouw kvinna mulher mulheres femmine femminile vrouwen kvinnor kvinner kvinder naiset "
    "kobiety ženy женщины 女 女性 여 여자 여성"
)
AGE = _set(
    "age ages aged agegroup agegrp agecat ageband alter altersgruppe altersklasse âge edad edades età idade leeftijd "
    "ålder alder ikä wiek věk vârsta yaş kor возраст вік ηλικία 年齢 年龄 연령 나이"
)
TIME = _set(
    "year years time period date wave month quarter round jahr welle année vague año ola anno jaar år vuosi rok"
)
_YES_OR_NO = _set(
    "yes no y n true false ja nein nee nej oui non sí sim não да нет "
    "tak nie kyllä ei نعم لا はい いいえ 是 否 예 아니오 other none unknown "
    "low mid middle medium high small large"
)
_THOUSANDS = re.compile(r"thousands|'000|\b000s|\bin 1[ ,.]?000\b|x ?1[ ,.]?000\b|tausend|milliers|\bmiles\b|migliaia")
_QUALIFIERS = _set("margin standard bound limit 95 90")
_STATISTICS = _set("median ratio density")
_OF_A_TARGET = _STATISTICS | _set("error moe change growth difference")
_MEASURES = PERCENT | TARGET | COUNT


def has(text: str, words: frozenset[str]) -> bool:
    return not words.isdisjoint(words_of(text))


def is_only(text: str, words: frozenset[str]) -> bool:
    """Whether it has one of these words, and otherwise only such as say how the figures are measured."""
    return has(text, words) and all(w in words or w in _MEASURES or w in _FILLING for w in words_of(text))


@lru_cache(4096)
def is_measure(text: str) -> bool:
    """Whether it says what kind of figure follows, such as "Target %", and so names no category."""
    words = [word for word in words_of(text) if not is_year(word)]
    return is_only(" ".join(words), _MEASURES | NOT_A_TARGET)


@lru_cache(4096)
def is_sum(text: str) -> bool:
    return is_total(text) or (is_only(text, TOTAL) and len(text) < 60)


@lru_cache(4096)
def is_not_a_target(text: str) -> bool:
    """Whether a heading marks other figures than targets.

    "Achieved" and "Margin of error" do, but "Sample target" and "Lower Saxony" do not.
    """
    if has(text, TARGET) and not has(text, _OF_A_TARGET):
        return False
    is_plain = is_only(text, NOT_A_TARGET | _QUALIFIERS) and has(text, NOT_A_TARGET)
    return is_plain or has(text, _STATISTICS)


def is_year(text: str) -> bool:
    return len(text) == 4 and text.isascii() and text.isdigit() and 1900 <= int(text) <= 2100


def has_year(text: str) -> bool:
    return any(map(is_year, words_of(text)))


def fits_any_variable(text: str) -> bool:
    """Codes and answers such as Yes do not tell which variable is meant."""
    return all(word.isdigit() or word in _YES_OR_NO for word in words_of(text)) and len(words_of(text)) < 2


def is_in_thousands(text: str) -> bool:
    return bool(_THOUSANDS.search(folded(text)))


def without_measures(text: str) -> str:
    return " ".join(word for word in words_of(text) if word not in _MEASURES)
