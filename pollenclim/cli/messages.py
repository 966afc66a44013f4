"""What a command tells the user."""

import sys
from typing import TextIO


def say(*lines: str, kind: str = "", stream: TextIO | None = None) -> None:
    """Tell the user something on standard error, with no control characters from their files."""
    for line in lines:
        shown = "".join(c if c.isprintable() or c == "\n" else "?" for c in line)
        print(f"{kind}: {shown}" if kind else shown, file=stream or sys.stderr)
