"""Messages in the page's own words: they name its controls, and never a flag or a folder."""

import re

from pollenclim.app.choices import FILES
from pollenclim.data.reading import Question

VARIABLES = {
    "temperature": "Annual temperature",
    "warmest_month": "Temperature of the warmest month",
    "coldest_month": "Temperature of the coldest month",
    "precipitation": "Annual precipitation",
    "gdd0": "Growing degree days",
    "mi": "Moisture index",
}
UNITS = dict.fromkeys(list(VARIABLES)[:3], "°C") | {"precipitation": "mm a year"}
MODELS = {
    "standard": "For the past (recommended)",
    "blend": "The default of release 0.3.0",
    "consensus": "Closest on modern samples (slower)",
    "smooth": "One quick model, for a first look",
}
# A reading's settings: the label of each, and of its values if it has few.
SETTINGS: dict[str, tuple[str, dict[str, str]]] = {
    "age-unit": (
        "Ages are in",
        {"BP": "years before 1950", "ka": "ka", "Ma": "Ma", "CE": "years AD", "BCE": "years BC"}
        | {"b2k": "years before 2000", "AP": "years after 1950"},
    ),
    "depth-unit": ("Depths are in", {unit: unit for unit in ("cm", "m", "mm")}),
    "samples": ("Samples lie in", {"rows": "rows", "columns": "columns"}),
    "header-rows": ("The header is in row", {}),
    "decimal": ("The decimal mark is a", {"point": "point", "comma": "comma"}),
    "na": ("A missing count means", {"zero": "absent"}),
    "chronology": ("The chronology is", {}),
    "radiocarbon": ("Radiocarbon years are", {"allow": "used as they are"}),
    "count-size": ("Grains behind percentages", {}),
}
OF_AGES = ("age-unit", "depth-unit", "chronology", "radiocarbon")  # a training set has none
_OF_READING = "You can change that under “How it was read”."
# What the page says in place of a sentence that names each flag. Others are left out.
_CONTROLS = {
    "--taxa": "You can link names under “Link the taxa”.",
    "--ages": "You can add ages under “Age model”.",
    "--variable": "Tick one under “What to reconstruct”.",
    "--by": "Choose “Depth” under “The history”.",
    "--place": "Type the lake's latitude and longitude.",
    "--modern": "Or bring a training set of your own.",
    **dict.fromkeys(("--draws", "--tune"), "Run it again, with “Run for longer” ticked."),
    **dict.fromkeys(("--role", "--ignore", "--layout", "--count-size"), _OF_READING),
    **dict.fromkeys(("--age-unit", "--chronology", "--allow-radiocarbon"), _OF_READING),
}
_FLAG = re.compile(r"(?<![^\s(])--[a-z][a-z-]+")


def on_the_page(message: str, folder: str = "") -> str:
    """`folder` holds the uploads. A question's answers are left to its buttons."""
    text = message.asked if isinstance(message, Question) else message
    for root in (f"{folder}/", f"{folder}\\", folder.replace("\\", "/") + "/"):
        text = text.replace(root, "") if folder else text
    text = re.sub(rf"\b{FILES}[/\\]([0-9a-f]{{8}}[/\\])?", "", text)
    parts: list[str] = []
    for part in re.split(r"(?<=[.;?]) ", text):
        if flags := _FLAG.findall(part):
            parts[-1:] = [re.sub(";$", ".", last) for last in parts[-1:]]
            part = next((_CONTROLS[flag] for flag in flags if flag in _CONTROLS), "")
        parts.append(part)
    return " ".join(dict.fromkeys(filter(None, parts)))
