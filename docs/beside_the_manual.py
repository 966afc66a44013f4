"""A hook for MkDocs. It adds the files that the manual links to from outside its folder."""

from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
PATTERNS = ("CHANGELOG.md", "CITATION.cff", "notebooks/*.ipynb", "models/*.py", "models/*.toml")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for path in (path for pattern in PATTERNS for path in ROOT.glob(pattern)):
        address = path.relative_to(ROOT).as_posix()
        files.append(File.generated(config, address, content=path.read_bytes()))
    return files


def on_page_markdown(markdown: str, **context: object) -> str:
    """In the site, those files lie beside the pages."""
    return markdown.replace("](../", "](").replace("](docs/", "](")
