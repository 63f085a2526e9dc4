"""What a command found, and its three forms: tables on a terminal, JSON and a web page."""

import base64
import dataclasses
import io
import json
import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, NamedTuple

import rich.box
from rich.console import Console
from rich.table import Table

from jaxscore._core.files import replacing
from jaxscore.cli.numbers import show
from jaxscore.cli.output import say

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDEST = 100
_HEADINGS = {
    "pvalue": "p",
    "wis": "WIS",
    "overprediction": "over",
    "underprediction": "under",
    "ae_median": "median's error",
    "scaled_relative_skill": "scaled skill",
    "value_at_risk": "Value-at-Risk",
    "value_at_risk_money": "VaR in money",
    "expected_shortfall_money": "shortfall in money",
    "confidence_set_pvalue": "MCS p",
    "acerbi_szekely_pvalue": "Acerbi-Székely p",
    "mcneil_frey_pvalue": "McNeil-Frey p",
    "du_escanciano_pvalue": "Du-Escanciano p",
    "kupiec_pvalue": "Kupiec p",
    "christoffersen_pvalue": "Christoffersen p",
    "dynamic_quantile_pvalue": "dynamic quantile p",
}


@dataclasses.dataclass(frozen=True)
class Section:
    """A table of rows by name, each of which maps headings to values, with sentences below."""

    title: str
    rows: Mapping[str, Mapping[str, Any]]
    notes: Sequence[str] = ()

    def cells(self) -> list[list[str]]:
        """The table as text, with its header first."""
        keys = list(dict.fromkeys(key for row in self.rows.values() for key in row))
        header = [_HEADINGS.get(key, key.replace("_", " ")) for key in keys]
        body = [
            [name, *(show(key, row.get(key)) for key in keys)] for name, row in self.rows.items()
        ]
        return [["", *header], *body]

    def print(self) -> None:
        """Print to standard output."""
        console = Console(markup=False, emoji=False, highlight=False)
        header, *body = self.cells()
        widths = [max(map(len, column)) for column in zip(header, *body, strict=True)]
        if sum(widths) + 3 * len(widths) > _WIDEST:
            header = ["\n".join(heading.rsplit(" ", 1)) for heading in header]
        table = Table(*header, box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for column in table.columns[1:]:
            column.justify = "right"
        for row in body:
            table.add_row(*row)
        console.print(f"\n{self.title}", style="bold", soft_wrap=True)
        if body:
            # A narrow window may wrap a line, but must not cut digits off.
            console.width = 1000
            console.print(table)
        for note in self.notes:
            console.print(note, soft_wrap=True)


class Headline(NamedTuple):
    """A number or word that is shown large, with a traffic light's `zone` if it has one."""

    label: str
    value: str
    detail: str
    zone: str | None = None


@dataclasses.dataclass(frozen=True)
class Answer:
    """What the user came for, in a few headlines and sentences."""

    title: str
    headlines: Sequence[Headline]
    verdict: str
    notes: Sequence[str]

    def print(self) -> None:
        """Print to standard output."""
        lines = [f"{each.label}: {each.value} ({each.detail})" for each in self.headlines]
        Section(self.title, {}, [*lines, self.verdict, *self.notes]).print()


@dataclasses.dataclass(frozen=True)
class Result:
    """The findings of a command.

    Attributes:
        data: Everything, for JSON.
        sections: The same, for people.
        plots: Given the `figures` module, draws the plots by their captions.
        answer: It opens the page. On a terminal it comes last, where the eye is.
    """

    data: dict[str, Any]
    sections: list[Section]
    plots: Callable[[ModuleType], Mapping[str, "Figure"]] = lambda _: {}
    answer: Answer | None = None

    def followed_by(self, other: "Result") -> "Result":
        """Both sets of findings."""
        return Result(
            self.data | other.data,
            self.sections + other.sections,
            lambda draw: {**self.plots(draw), **other.plots(draw)},
            self.answer or other.answer,
        )

    def publish(self, title: str, reading: str, as_json: bool, report: Path | None) -> None:
        """Write the report, if one is wanted, with the `reading` of the file. Print the results."""
        if report:
            with replacing(report) as draft:
                draft.write_text(self._page(title, reading), encoding="utf-8", errors="replace")
            say(f"Wrote {report}.")
        if as_json:
            print(json.dumps(_plain(self.data), indent=2, allow_nan=False))
            return
        for section in self.sections:
            section.print()
        if self.answer:
            self.answer.print()

    def _page(self, title: str, reading: str) -> str:
        # Only a report pays for these imports.
        from importlib.metadata import version

        import jinja2

        from jaxscore.cli import figures

        images = {}
        for caption, figure in self.plots(figures).items():
            figure.savefig(png := io.BytesIO(), format="png", dpi=130)
            images[caption] = base64.b64encode(png.getvalue()).decode()
        templates = jinja2.Environment(
            loader=jinja2.PackageLoader("jaxscore.cli", "."), autoescape=True, trim_blocks=True
        )
        return templates.get_template("report.html").render(
            title=title, reading=reading, result=self, images=images, version=version("jaxscore")
        )


def _plain(value: Any) -> Any:
    """Strict JSON values, with None for a number that is not finite."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
