"""The words of a header that hint at its column's role, in the languages of the field.

They are hints. `roles.py` weighs them with the column's values and its place. The lists are
model-labelled.
"""

import re
import unicodedata
from functools import lru_cache

from pollenclim.data.names import looks_latin
from pollenclim.io.tables import headers

# For each idea: whole words, and then stems that count within a word of a name that is not Latin.
_IDEAS = {
    "age": (
        "age ages alter edad eta idade wiek ika leeftijd vek stari kor vanus chronology "
        "chronologie cronologia",
        "возраст 年龄 年齡 年代 alters",
    ),
    "years": (
        "yr yrs year years bp ka kyr kabp calbp yrbp ybp cal b2k anos ans anni jahre lat лет",
        "",
    ),
    "depth": (
        "depth depths tiefe profundidad profondeur profondita profundidade syvyys djup dybde "
        "diepte hloubka sugavus prof",
        "глубин 深度 głebok glebok teufe",
    ),
    "error": (
        "sd se e err error errors std stdev sigma σ uncertainty erreur errore erro incertitude",
        "fehler 误差 погрешн ±",
    ),
    "limit": (
        "min max minimum maximum minima maxima minimo maximo young younger youngest old older "
        "oldest lo hi low high lwr upr qmin qmax percentile quantile",
        "",
    ),
    "edge": (
        "top bot bottom base upper lower from to start end oben unten von bis superior inferior "
        "techo haut bas sup inf",
        "",
    ),
    "middle": ("median mean wmean mu best mid middle midpoint mediana media mittel moyen", ""),
    "measurement": (
        "rate rates sar accrate acc sed per conc concentration influx flux par richness diversity "
        "evenness shannon ratio factor density resolution susceptibility toc tasa taux riqueza "
        "volumen volume vol weight mass peso thickness loi charcoal microcharcoal scd",
        "sediment accum acumul akkum concentr konzentr koncentr influx deposition charcoal "
        "holzkohle 浓度 速率 концентр скорост",
    ),
    "spike": ("spike spikes tablet tablets marker markers exotic microspheres added", "tablett"),
    "sum": (
        "total totals totale tot sum sums suma summa somme somma soma som gesamt subtotal "
        "arboles arbustos herbaceas arbres baume straucher krauter",
        "summe 总数 合计 总和 сумма всего",
    ),
    "non-pollen": (
        "fungi fungal fungus algae algal npp npps hongos pilze ascospores cysts akinetes "
        "heterocysts heterocistes heterocistos",
        "pilzspor",
    ),
    "percent": ("pct perc percent percentage prozent porcentaje pourcent", "%"),
}
_WORDS = {idea: set(words.split()) for idea, (words, _) in _IDEAS.items()}
_STEMS = {idea: stems.split() for idea, (_, stems) in _IDEAS.items()}
_PER_UNIT = re.compile(r"/ ?(c|m)?m\b|/ ?(c?m[23²³]|g|ml|yr|year|a|ka)\b|\b(cm|yr|g) ?[-⁻][1-3¹²³]")
_SHARE = re.compile(r"(?<![\d.])(\d{1,2}(?:\.\d+)?)(?!\d)")
_PERCENTILES = {2.5, 5, 10, 16, 25, 50, 75, 84, 90, 95, 97.5}


@lru_cache(maxsize=50_000)
def ideas(header: str) -> frozenset[str]:
    """Return those that a header's words name.

    Examples
    --------
    >>> sorted(ideas("Âge min (ans cal BP)")), sorted(ideas("Sedimentationsrate"))
    (['age', 'limit', 'years'], ['measurement'])
    """
    letters = unicodedata.normalize("NFKD", header.replace("¹⁴", "14"))
    text = "".join(letter for letter in letters if not unicodedata.combining(letter))
    words = {*re.findall(r"[^\W\d_]+", headers.words(text)), *headers.words(text).split()}
    found = {idea for idea, known in _WORDS.items() if words & known}
    if not looks_latin(header):
        found |= {i for i, stems in _STEMS.items() if any(s in text.casefold() for s in stems)}
    if _PER_UNIT.search(header.casefold()):
        found.add("measurement")
    return frozenset(found)


def percentile(header: str) -> float | None:
    """Return the percentile that a header such as '97.5%' or R's 'X2.5.' names, if it does."""
    numbers = [float(n) for n in _SHARE.findall(re.sub(r"(?<=\d)[,_p](?=5\b)", ".", header))]
    numbers = [100 * n if 0 < n < 1 else n for n in numbers]
    return next((round(n, 1) for n in numbers if round(n, 1) in _PERCENTILES), None)


def standard_errors(header: str) -> float | None:
    """Return how many a header says that its error is, as in '2 sigma' or '95%'."""
    text = header.casefold().replace("_", " ")
    if found := re.search(r"(?<![\d.])([123])[ .-]?(σ|sig|sd|se|std|s\b|standard)", text):
        return float(found[1])
    if re.search(r"\btwo\b", text):
        return 2.0
    found = re.search(r"(?<![\d.])(68|90|95)(?!\d)", text)
    return {"68": 1.0, "90": 1.645, "95": 1.96}[found[1]] if found else None
