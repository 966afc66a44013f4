"""A hook for MkDocs. It adds the commands' flags, and the files that lie outside the manual."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

from pollenclim.cli.parser import build_parser

ROOT = Path(__file__).parents[1]
PATTERNS = ("CHANGELOG.md", "CITATION.cff", "notebooks/*.ipynb", "models/*.py", "models/*.toml")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for path in (path for pattern in PATTERNS for path in ROOT.glob(pattern)):
        address = path.relative_to(ROOT).as_posix()
        files.append(File.generated(config, address, content=path.read_bytes()))
    return files


def commands(parser: argparse.ArgumentParser) -> Iterator[str]:
    """Yield the help of every command below this one."""
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield f"### {command.prog}\n\n```text\n{command.format_help()}```\n"
                yield from commands(command)


def on_page_markdown(markdown: str, **context: object) -> str:
    """In the site, the files from outside lie beside the pages."""
    markdown = markdown.replace("<!-- commands -->", "\n".join(commands(build_parser())))
    return markdown.replace("](../", "](").replace("](docs/", "](")
