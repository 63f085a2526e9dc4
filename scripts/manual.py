"""MkDocs hooks that put the notebooks on the site, typeset formulas and link citations."""

import html
import logging
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from mkdocs.utils import get_relative_url
from nbconvert import MarkdownExporter

import jaxscore

ROOT = Path(__file__).parents[1]
_FORMULA = re.compile(r'<(span|div) class="arithmatex">\s*\\[(\[](.*?)\\[)\]]\s*</\1>', re.S)
# Browsers leave no space around the name of a function.
_FUNCTION = re.compile(r"<mi>(log|exp|sinh|cosh|sin|cos)</mi>")
# The last author's name, or the first's with "et al.", and then the year.
_CITATION = re.compile(r"(\b[^\W\da-z][\w-]+(?:\s+et\s+al\.)?)(?:'s)?\s+\(((?:19|20)\d\d)\)")


def _anchors() -> dict[tuple[str, str], str]:
    """The anchor of each work in the bibliography, under both ways of citing it."""
    text = (ROOT / "docs/bibliography.md").read_text(encoding="utf-8")
    anchors = {}
    for authors, year in re.findall(r"^- (.+?) \((\d{4})\)\.", text, re.M):
        first, *_, last = re.findall(r"[\w-]+", authors) * 2
        anchors[last, year] = anchors[f"{first} et al.", year] = f"{first}-{last}-{year}".lower()
    return anchors


def on_files(files: Files, config: Any) -> Files:
    """Add a page for each notebook, with the outputs that it was saved with."""
    for path in sorted(ROOT.glob("notebooks/*.ipynb")):
        text, resources = MarkdownExporter().from_filename(str(path), {"unique_key": path.stem})
        pages = {f"{path.stem}.md": text.replace("](../docs/", "](../"), **resources["outputs"]}
        for name, content in pages.items():
            files.append(File.generated(config, f"notebooks/{name}", content=content))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Links are written for the repository, where the notebooks lie beside the manual."""
    return re.sub(r"\]\(\.\./(notebooks/\w+)\.ipynb\)", r"](\1.md)", markdown)


def on_page_content(content: str, page: Page, **_: Any) -> str:
    """Typeset the formulas, and link each citation's year to the bibliography."""
    anchors = _anchors()

    def typeset(formula: re.Match[str]) -> str:
        display = "block" if formula[1] == "div" else "inline"
        markup = convert(html.unescape(formula[2]).strip(), display=display)
        return _FUNCTION.sub(r'<mo lspace="0.15em" rspace="0.15em">\1</mo>', markup)

    def link(citation: re.Match[str]) -> str:
        author, year = " ".join(citation[1].split()), citation[2]
        if (anchor := anchors.get((author, year))) is None:
            logging.getLogger("mkdocs").warning("The bibliography lacks %s (%s).", author, year)
            return citation[0]
        target = f'href="{get_relative_url("bibliography/", page.url)}#{anchor}"'
        attribute = f'id="{anchor}"' if page.url == "bibliography/" else target
        return citation[0].replace(year, f"<a {attribute}>{year}</a>")

    # A page of chosen members of the package would repeat the package's own description.
    content = content.replace(f"<p>{jaxscore.__doc__}</p>", "")
    return _CITATION.sub(link, _FORMULA.sub(typeset, content))
