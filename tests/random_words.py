"""The words of simulated totals files, in several languages."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Headings:
    """The words around the categories. No sample holds them as values."""

    variables: dict[str, str]
    sums: list[str]
    subtotal: str
    target: str
    achieved: str
    error: str
    year: str
    title: str
    source: str


@dataclass(frozen=True)
class Language:
    name: str
    headings: Headings
    categories: dict[str, list[str]]
    longer_sexes: list[str]
    age_range: str
    age_and_over: str
    decimal: str
    thousands: str


VARIABLES = ("sex", "age", "region", "education", "car", "internet", "tenure")


def headings(variables, sums, others):
    return Headings(dict(zip(VARIABLES, variables.split("|"), strict=True)), sums.split("|"), *others.split("|"))


def categories(sex, region, education, answers, tenure):
    lists = {"sex": sex, "region": region, "education": education, "car": answers, "internet": answers}
    return {name: labels.split("|") for name, labels in {**lists, "tenure": tenure}.items()}


INVENTED = headings(
    "Vorp|Quenth|Dralu|Miskot|Zubra|Flenn|Oshti",
    "Grumbo|Xalith",
    "Prenwick|Tovash|Ulmek|Brisk'o|Yendo|Skarn ob drelm ul 30|Wemmel: Drovna Ixt, 2023",
)

ENGLISH = Language(
    "English",
    headings(
        "Sex|Age|Region|Education|Car|Internet|Tenure",
        "Total|All|TOTAL|All persons",
        "Mainland|Target|Achieved|Margin of error|Year|Table 3. Resident population, 30 June|Source: Census, table 12",
    ),
    categories("Male|Female", "North|Midlands|Coast|Islands", "Primary|Secondary|Degree", "Yes|No", "Owned|Rented"),
    ["Males", "Females"],
    "{} to {} years",
    "{} and over",
    ".",
    ",",
)

LANGUAGES = [
    ENGLISH,
    Language(
        "German",
        headings(
            "Geschlecht|Alter|Gebiet|Bildung|Auto|Internet|Wohnform",
            "Insgesamt|Zusammen|Summe",
            "Festland|Soll|Ist|Fehlerspanne|Jahr|Tabelle 3: Bevölkerung am 31.12.|Quelle: Mikrozensus, Reihe 4.1",
        ),
        categories(
            "männlich|weiblich", "Nord|Mitte|Küste|Inseln", "Hauptschule|Abitur|Studium", "Ja|Nein", "Eigentum|Miete"
        ),
        ["männliche", "weibliche"],
        "{} bis {} Jahre",
        "{} Jahre und älter",
        ",",
        ".",
    ),
    Language(
        "French",
        headings(
            "Sexe|Âge|Région|Diplôme|Voiture|Internet|Logement",
            "Ensemble|Total",
            "Continent|Cible|Réalisé|Marge d'erreur|Année|Population au 1er janvier|Source : recensement, tableau 2",
        ),
        categories(
            "Homme|Femme", "Nord|Centre|Côte|Îles", "Brevet|Baccalauréat|Licence", "Oui|Non", "Propriétaire|Locataire"
        ),
        ["Hommes", "Femmes"],
        "{} à {} ans",
        "{} ans ou plus",
        ",",
        "\u202f",
    ),
    Language(
        "Finnish",
        headings(
            "Sukupuoli|Ikä|Alue|Koulutus|Auto|Netti|Asuminen",
            "Yhteensä|Kaikki",
            "Manner|Tavoite|Toteuma|Virhemarginaali|Vuosi|Väestö 31.12.|Lähde: väestörakenne, taulu 11",
        ),
        categories(
            "Mies|Nainen", "Lappi|Savo|Häme|Saaristo", "Perusaste|Lukio|Yliopisto", "Kyllä|Ei", "Omistus|Vuokra"
        ),
        ["Mies", "Nainen"],
        "{} - {}",
        "{} -",
        ",",
        " ",
    ),
    Language(
        "Russian",
        headings(
            "Пол|Возраст|Регион|Образование|Машина|Интернет|Жильё",
            "Всего|Итого",
            "Материк|Цель|Выборка|Погрешность|Год|Численность населения на 1 января|Источник: перепись, том 2",
        ),
        categories("Мужчины|Женщины", "Север|Центр|Урал|Острова", "Начальное|Среднее|Высшее", "Да|Нет", "Своё|Съёмное"),
        ["мужчины", "женщины"],
        "{}-{} лет",
        "{} лет и старше",
        ",",
        "\u00a0",
    ),
    Language(
        "Japanese",
        headings(
            "性別|年齢|地域|学歴|自動車|ネット|住居",
            "総数|合計|計",
            "本土|目標|回収|誤差|年次|第3表 人口|出典 国勢調査",
        ),
        categories("男|女", "東北|関東|近畿|沖縄", "中学|高校|大学", "はい|いいえ", "持ち家|借家"),
        ["男性", "女性"],
        "{}\uff5e{}歳",
        "{}歳以上",
        ".",
        ",",
    ),
    Language(
        "Arabic",
        headings(
            "الجنس|العمر|المنطقة|التعليم|سيارة|إنترنت|السكن",
            "المجموع|الإجمالي",
            "البر|الهدف|المحقق|هامش الخطأ|السنة|جدول 3 السكان|المصدر: التعداد",
        ),
        categories("ذكور|إناث", "الشمال|الوسط|الساحل|الجزر", "ابتدائي|ثانوي|جامعي", "نعم|لا", "ملك|إيجار"),
        ["ذكور", "إناث"],
        "{}-{} سنة",
        "{} فأكثر",
        ".",
        ",",
    ),
]
