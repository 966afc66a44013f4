"""Every word that the reader knows in a header. The lists are model-labelled.

A *usual header* is matched whole, and is taken at its word. An *idea* is a word within a header, in
any of the field's languages. It is only a hint, which the rules weigh with the column's values.
"""

import re
import unicodedata
from functools import lru_cache

from pollenclim.data.names import is_known, looks_latin
from pollenclim.io.tables import headers

_MORE = r"( .*)?"
_AGE = (
    r"((sample|cal|calibrated|calendar|median|mean|best|model|14c|c14|radiocarbon|uncal) )*"
    r"(ages?|years?|yrs?|ka|kyr|bp|date|agebp|calbp|yrbp)"
)
_LIMIT = "min|young|younger|lower|max|old|older|upper"
_OF = r"((site|decimal|dec|dd) ?)?"  # words before a coordinate's name
_DEGREES = r"dd|dec|deg|degrees|decimal|of event|wgs ?84"  # words after it
# The kinds of usual header. The first that matches the whole of a header's words is its kind.
_KINDS = {
    "file": r"file|file ?name|path|counts? file",
    "core": r"core|core ?(name|id)",
    "latitude": rf"{_OF}lat(itude)?( ?(n|north|{_DEGREES}))*",
    "longitude": rf"{_OF}(lon|long|lng|longitude)( ?(e|east|{_DEGREES}))*",
    "age-error": rf"{_AGE}( \w+)* (sd|se|e|error|std|sigma|uncertainty){_MORE}",
    "age-bound": rf"{_AGE}( \w+)* ?({_LIMIT}){_MORE}|({_LIMIT}) {_AGE}.*",
    "age": rf"{_AGE}{_MORE}|ce|ad",
    "level": r"depth (top|bot|bottom)\b.*|(top|bottom|water) depth.*",
    "depth": rf"((sample|mid|composite|core) )?depths?{_MORE}",
    "position": (
        r"(dist(ance)? )?(from|below) (the )?(core |sediment )?(top|surface)( [cm]?m)?"
        r"|(position|level|horizon) (in )?[cm]?m|[cm]?m|[cm]?mb[sl]f|mcd"
    ),
    "site": r"((site|sample|lake|station) ?(name|id|code|no|label)?|name|id|code|event( label)?)?",
    "count-size": r"(pollen |grain |total )?counts?( size| sum)?|(pollen|terrestrial) sum|grains|n",
    "sum": (
        r"(.* )?(totals?|tot|sums?|subtotal)\d*( .*)?|n?ap|(non )?arboreal( pollen)?"
        r"|(woody|herbaceous) taxa"
        r"|(upland )?(trees|shrubs|herbs|aquatics|spores)( (and )?(shrubs|herbs))?"
    ),
    "laboratory": (
        r"(.* )?(spikes?|tablets?|markers?|exotics?|microspheres?|added|counted|charcoal"
        r"|concentration|influx|volume|weight|loi|indeterminable|unknown|unidentified)( .*)?"
        r"|(indet|unknown|unident|undeterm|corroded|degraded|crumpled|concealed)\w*"
        r"( (pollen|grains|types?|spores|taxa|undiff))*"
    ),
    "temperature": r"((modern|mean|annual|air) )*(temperature|temp|t ?ann|mat)( (deg ?)?[cf])?",
    "variable": (
        r"\w*sst|(.* )?(temp|temperature|precip|precipitation|rainfall|salinity|sst|moisture"
        r"|humidity|conductivity|alkalinity|aridity)( .*)?|ph|tp|doc|map|mtco|mtwa|gdd ?\d*|alpha"
        r"|[tp] ?(ann|jan|feb|mar|apr|may|jun|jul|july|aug|sep|oct|nov|dec|djf|mam|jja|son"
        r"|min|max|mean|summer|winter)|(warmest|coldest) month|mi"
    ),
    "note": (
        r"(elevation|elev|altitude|alt|thickness|country|region|notes?|comments?|biome|zone|area"
        rf"|analyst|unnamed|dca|pca|axis){_MORE}|index|row|sheet( name)?"
    ),
}
_ROLE_OF_KIND = {"position": "depth", "temperature": "variable"}
_ROLE_OF_KIND |= dict.fromkeys(("file", "level", "laboratory"), "note")
# Whole headers that give no role, and that some rule looks for.
_HEADERS = {
    "taxon name": r"(original |acc(epted)? )?(var(iable)?|tax(on|a)|species|pollen type) ?(name)?",
    "value": r"values?|counts?|n|nisp|abundance|grains|percent(age)?|amount|quantity",
    "group": r"ecological ?group|group",
    "element": "element",
    "units": r"(variable ?)?units?",
    "context": "context",
    "sample": r"(sample|analysis ?unit) ?(id|name|no|number)?",
    "place": r"(site|lake|station|locality|location|event|entity|record|dataset)"
    r" ?(name|id|code|label)?",
    "kind of age": r"(age|date|time) ?(type|units?)",
    "of a date": r"cc|lab ?(id|code|no|number)|(delta ?r|d ?r|reservoir)( .*)?",
}
_PATTERNS = {name: re.compile(pattern) for name, pattern in (_KINDS | _HEADERS).items()}
_BOOKKEEPING = re.compile(
    r"\w{0,8}id|ids|uid|no|nr|num|number|code|key|index|idx|row|record|counter|order|rank|seq"
    r"|sequence|sample|slide|batch|replicate|time|dist|distance|position|level|top|base|bottom"
    r"|lat|lon|long|coord|coordinate|easting|northing|utm|dd|version|flag|conc"
)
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


def is_headed(header: str, what: str) -> bool:
    """Say whether a header is a whole one of some kind, apart from any unit in brackets."""
    return _PATTERNS[what].fullmatch(headers.words(headers.without_unit(header))) is not None


@lru_cache(maxsize=50_000)
def kind(header: str) -> str:
    """Return the kind of a usual header. What is nothing else may be a "taxon"."""
    for name in _KINDS:
        if is_headed(header, name) or is_headed(header.lower(), name):
            return name
    words = headers.words(headers.without_unit(header))
    timed = {*words.split()} & {"time", "t", "chronology", "cal", "calendar", "kyr", "yr"}
    if timed and headers.age_unit(header):
        return "age"
    if words in ("position", "level", "horizon", "distance") and headers.depth_scale(header):
        return "position"
    counted = _PATTERNS["laboratory"].fullmatch(headers.words(headers.taxon_name(header)))
    return "laboratory" if counted else "taxon"


def usual_role(header: str) -> str:
    """Return the role that a header gives by itself."""
    return _ROLE_OF_KIND.get(found := kind(header), found)


def is_bookkeeping(header: str) -> bool:
    words = re.findall(r"[^\W\d_]+", headers.words(headers.without_unit(header)))
    # "Orchid" and "Ericoid" end as "siteid" does, so that ending counts only in lower case.
    is_name = not (header[:1].islower() or header.isupper())
    joined = (word for word in words if not (is_name and word.endswith("id") and len(word) > 3))
    return any(map(_BOOKKEEPING.fullmatch, joined)) and not is_known(words[0])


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
