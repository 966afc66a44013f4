"""The works that a run's methods rest on, and its data's credits, as text and as BibTeX."""

import re
from typing import NamedTuple

from pollenclim.analysis.run import Run


class Work(NamedTuple):
    key: str
    authors: tuple[str, ...]
    year: int
    title: str
    journal: str
    volume: int
    pages: str
    doi: str

    def __str__(self) -> str:
        *first, last = self.authors
        names = ", ".join(first) + (" et al." if last == "others" else f" & {last}")
        where = f"{self.journal} {self.volume}, {self.pages.replace('--', '–')}"
        return f"{names} ({self.year}). {self.title}. {where}. doi:{self.doi}"

    def bibtex(self) -> str:
        fields = {"author": " and ".join(self.authors), **dict(list(self._asdict().items())[2:])}
        return _entry("article", self.key, fields | {"title": f"{{{self.title}}}"})


_ALWAYS = (
    Work(
        "holmstrom2015",
        ("Holmström, L.", "Ilvonen, L.", "Seppä, H.", "Veski, S."),
        2015,
        "A Bayesian spatiotemporal model for reconstructing climate from multiple pollen records",
        "Annals of Applied Statistics",
        9,
        "1194--1225",
        "10.1214/15-AOAS832",
    ),
    Work(
        "abrilpla2023",
        ("Abril-Pla, O.", "Andreani, V.", "Carroll, C.", "others"),
        2023,
        "PyMC: a modern, and comprehensive probabilistic programming framework in Python",
        "PeerJ Computer Science",
        9,
        "e1516",
        "10.7717/peerj-cs.1516",
    ),
    Work(
        "vehtari2021",
        ("Vehtari, A.", "Gelman, A.", "Simpson, D.", "Carpenter, B.", "Bürkner, P.-C."),
        2021,
        "Rank-normalization, folding, and localization: "
        "an improved R-hat for assessing convergence of MCMC",
        "Bayesian Analysis",
        16,
        "667--718",
        "10.1214/20-BA1221",
    ),
    Work(
        "erasto2005",
        ("Erästö, P.", "Holmström, L."),
        2005,
        "Bayesian multiscale smoothing for making inferences about features in scatterplots",
        "Journal of Computational and Graphical Statistics",
        14,
        "569--589",
        "10.1198/106186005X59315",
    ),
)
_OF_CHECKS = (
    Work(
        "terbraak1993",
        ("ter Braak, C. J. F.", "Juggins, S."),
        1993,
        "Weighted averaging partial least squares regression (WA-PLS): an improved method for "
        "reconstructing environmental variables from species assemblages",
        "Hydrobiologia",
        269,
        "485--502",
        "10.1007/BF00028046",
    ),
    Work(
        "telford2011",
        ("Telford, R. J.", "Birks, H. J. B."),
        2011,
        "A novel method for assessing the statistical significance of quantitative "
        "reconstructions inferred from biotic assemblages",
        "Quaternary Science Reviews",
        30,
        "1272--1278",
        "10.1016/j.quascirev.2011.03.002",
    ),
)
_NEOTOMA = Work(
    "williams2018",
    ("Williams, J. W.", "Grimm, E. C.", "Blois, J. L.", "others"),
    2018,
    "The Neotoma Paleoecology Database, "
    "a multiproxy, international, community-curated data resource",
    "Quaternary Research",
    89,
    "156--177",
    "10.1017/qua.2017.105",
)
_TEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_TEX |= {"{": r"\textbraceleft{}", "}": r"\textbraceright{}"}


def credits(run: Run) -> list[str]:
    found = (*run.training.credits, *(core.credit for core in run.data.cores))
    records = (
        f"Record {record.name} ({record.proxy}): {record.credit or 'its file names no source.'}"
        for record in run.data.records
    )
    return list(dict.fromkeys(filter(None, (*found, *records))))


def works(run: Run) -> list[Work]:
    neotoma = any("Neotoma" in line for line in credits(run))
    return [*_ALWAYS, *_OF_CHECKS * run.has_pollen, *[_NEOTOMA] * neotoma]


def bibtex(run: Run) -> str:
    """Each of the data's credits is a `@misc`, in the words of its source."""
    entries = [work.bibtex() for work in works(run)]
    for k, line in enumerate(credits(run), 1):
        text = re.sub(
            r"[\\~^{}&%$#_]", lambda m: _TEX.get(m[0], "\\" + m[0]), " ".join(line.split())
        )
        entries.append(_entry("misc", f"data{k}", {"key": f"data{k}", "note": text}))
    return "\n".join(entries)


def _entry(kind: str, key: str, fields: dict[str, object]) -> str:
    lines = "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items())
    return f"@{kind}{{{key},\n{lines}}}\n"
