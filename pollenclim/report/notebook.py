"""How results show themselves in a notebook. All text is escaped."""

from collections.abc import Sequence
from html import escape

import pandas as pd

_MOST_ROWS = 12
_MOST_WARNINGS = 6


def summary_html(
    heading: str, lines: Sequence[str], table: pd.DataFrame, warnings: Sequence[str]
) -> str:
    """Return a heading, some sentences, a table and the first warnings."""
    shown = [*warnings[:_MOST_WARNINGS]]
    if len(warnings) > len(shown):
        shown.append(
            f"There are {len(warnings) - len(shown)} more. Print the verdict for them all."
        )
    paragraphs = "".join(f"<p>{escape(line)}</p>" for line in lines)
    rows = table.to_html(index=False, max_rows=_MOST_ROWS, float_format="{:,.2f}".format, border=0)
    items = "".join(f"<li><b>Warning:</b> {escape(warning)}</li>" for warning in shown)
    return f"<div><p><b>{escape(heading)}</b></p>{paragraphs}{rows}<ul>{items}</ul></div>"
