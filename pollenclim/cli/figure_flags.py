"""The flags of `pollenclim figure`. Each is kept under the name that the plots take."""

from typing import Any

from pollenclim.cli.flags import Parser, add_by, add_out, add_reference, number

FIGURES = (
    "reconstruction",
    "change",
    "overview",
    "members",
    "records",
    "map",
    "pollen_diagram",
    "skill",
    "responses",
    "analogues",
    "predictive",
    "traces",
)


def add_figure_flags(parser: Parser) -> None:
    add = parser.add_argument
    names = ", ".join(FIGURES)
    add("name", nargs="?", default="reconstruction", choices=FIGURES, metavar="NAME", help=names)
    add("--core", metavar="NAME", action="append", help="draw only this core; repeatable")
    add("--width", metavar="MM", default="double", help="single (90), double (180), or millimetres")
    add("--height", metavar="MM", type=number, help="(one that suits the panels)")
    add("--dpi", metavar="N", type=int, help="the resolution of a PNG (400)")
    add_reference(parser)
    add_out(parser, "FILE", required=True)

    group = parser.add_argument_group("curves: reconstruction, change, members, pollen_diagram")
    add = group.add_argument
    pair: dict[str, Any] = {"nargs": 2, "type": number}
    add_by(group)
    add("--span", dest="limits", metavar="AGE", help="the ages or depths to show", **pair)
    add("--range", dest="value_limits", metavar="VALUE", help="the values to show", **pair)
    add("--ka", action="store_const", const=True, help="label the ages in ka")
    add("--age-label", metavar="TEXT", help="of the axis of ages or depths")
    add("--value-label", metavar="TEXT", help="of the axis of values")
    add("--title", dest="titles", metavar="TEXT", action="append", help="of each panel in turn")
    add("--letters", action="store_const", const=True, help="letter the panels")
    add("--shade", metavar="AGE", action="append", help="shade a period; repeatable", **pair)
    add("--bands", choices=("both", "pointwise", "simultaneous", "none"), help="(both)")
    add("--classical", nargs="*", choices=("wa", "wapls", "mat"), help="curves to add (wapls)")
    add("--beside", metavar="FILE", help="a table of ages and other series, each to draw too")

    add = parser.add_argument_group("pollen_diagram").add_argument
    add("--taxon", dest="taxa", metavar="NAME", action="append", help="draw this; repeatable")
    add("--above", metavar="PERCENT", type=number, help="draw all taxa that reach this share")
    add("--group", dest="groups", metavar="NAME=TAXON,TAXON", action="append", help="repeatable")
    add("--exaggerate", metavar="FACTOR", type=number, help="add a paler, exaggerated outline")
    add("--zones", metavar="N", nargs="?", type=int, const=0, help="by CONISS (the broken stick's)")
