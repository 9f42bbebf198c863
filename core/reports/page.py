"""Self-contained HTML reports. Every text passes through `escape`, so names stay text."""

from __future__ import annotations

import base64
import re
from collections.abc import Container, Iterable, Iterator, Sequence
from contextlib import contextmanager
from html import escape
from pathlib import Path
from typing import Any

from ..version import VERSION

_NUMBER = re.compile(r"[-+]?\d")
_SHORT_ROWS = 25  # A table of no more rows is printed on one page.
_WIDE_COLUMNS = 9  # A table with more is printed in smaller type.
_MOST_COLUMNS = 17  # More do not fit A4 even so, and go on in another table.
_CSS = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1d2630; background: #fff;
       max-width: 62em; margin: 2em auto; padding: 0 1em }
h1 { font-size: 1.6em } h2 { font-size: 1.2em; margin-top: 1.8em }
table { border-collapse: collapse; margin: .8em 0 } .scroll { overflow-x: auto }
th, td { padding: .25em .7em; border-bottom: 1px solid #d9dee4; text-align: left }
thead th { border-bottom: 2px solid #9aa5b1 }
.scroll td { white-space: nowrap }
.number { text-align: right; font-variant-numeric: tabular-nums }
.good, .warning { padding: .6em 1em; border-left: 4px solid #2e8b57; background: #edf7f1 }
.warning { border-color: #d9822b; background: #fdf3e7 }
figure { margin: 1em 0 } img { max-width: 100% }
figcaption, footer { color: #5b6773; font-size: .9em }
footer { margin-top: 3em }
h3 { font-size: 1.05em; margin-top: 1.6em }
h1, p, .facts td { overflow-wrap: anywhere } .facts th { vertical-align: top }
.diagnostics { border-top: 2px solid #9aa5b1; margin-top: 2.5em; padding-top: .8em }
.beside { display: flex; flex-wrap: wrap; gap: 0 2em; align-items: flex-start }
.beside figure { flex: 1 1 18em; max-width: 34em } .beside img { max-height: 36em }
.beside .scroll td:first-child { white-space: normal }
.swatch { width: .9em; height: .9em; margin-right: .5em; vertical-align: -.1em }
@page { size: A4; margin: 16mm }
@media print {
  body { font-size: 9.5pt; line-height: 1.4; max-width: none; margin: 0; padding: 0;
         -webkit-print-color-adjust: exact; print-color-adjust: exact }
  h1 { margin-top: 0 } h2, h3 { break-after: avoid; margin: 1.2em 0 .4em }
  h2 + p, h3 + p { break-after: avoid }
  p, figure, tr, .short { break-inside: avoid }
  img { max-height: 200mm } .beside img { max-height: 115mm }
  .scroll { overflow: visible } .scroll td:not(.number) { white-space: normal }
  th, td { padding: .2em .5em } footer { margin-top: 1em; break-before: avoid }
  .wide { font-size: 7pt } .wide th, .wide td { padding: .2em .3em }
}
"""


def percent(share: float) -> str:
    return f"{100 * share:.1f}\N{NO-BREAK SPACE}%"


class Report:
    """Collects sections in order, then `write`s them."""

    def __init__(self, title: str) -> None:
        self.title = title
        self._blocks: list[str] = []
        self._heading_tag = "h2"

    def heading(self, text: str) -> None:
        self._blocks.append(f"<{self._heading_tag}>{escape(text)}</{self._heading_tag}>")

    def diagnostics(self) -> None:
        """Starts the last part, on how the method ran. Later headings fall under it."""
        self._blocks.append('<h2 class="diagnostics">Diagnostics</h2>')
        self._heading_tag = "h3"

    @contextmanager
    def side_by_side(self) -> Iterator[None]:
        """What is added inside shares a row, where the page is wide enough."""
        self._blocks.append('<div class="beside">')
        yield
        self._blocks.append("</div>")

    def paragraph(self, text: str) -> None:
        self._blocks.append(f"<p>{escape(text)}</p>")

    def verdict(self, text: str, good: bool) -> None:
        """A conclusion that the reader must not miss."""
        self._blocks.append(f'<p class="{"good" if good else "warning"}">{escape(text)}</p>')

    def facts(self, facts: Iterable[tuple[str, Any]]) -> None:
        """Pairs of a label and its value."""
        rows = "".join(f"<tr>{_cells('th', [key])}{_cells('td', [v])}</tr>" for key, v in facts)
        self._blocks.append(f'<table class="facts short">{rows}</table>')

    def table(
        self, header: Sequence[Any], rows: Iterable[Sequence[Any]], colours: Sequence[str] = ()
    ) -> None:
        """Rows of a label and its figures. Columns that hold numbers are aligned to the right.

        `colours` puts a swatch before each label, which makes the table a legend.
        """
        listed = [list(row) for row in rows]
        for start in range(1, max(len(header), 2), _MOST_COLUMNS):
            part = slice(start, start + _MOST_COLUMNS)
            cut = [[row[0], *row[part]] for row in listed]
            self._blocks.append(_table([header[0], *header[part]], cut, colours))

    def figure(self, png: bytes, caption: str) -> None:
        """A picture from `plots`."""
        source = "data:image/png;base64," + base64.b64encode(png).decode("ascii")
        self._blocks.append(
            f'<figure><img src="{source}" alt="{escape(caption)}">'
            f"<figcaption>{escape(caption)}</figcaption></figure>"
        )

    def write(self, file: Path) -> None:
        title = escape(self.title)
        lines = [
            '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">',
            f"<title>{title}</title><style>{_CSS}</style></head><body><h1>{title}</h1>",
            *self._blocks,
            f"<footer>HyperBayes {VERSION}</footer></body></html>",
        ]
        file.write_text("\n".join(lines), encoding="utf-8")


def _table(header: Sequence[Any], rows: Sequence[Sequence[Any]], colours: Sequence[str]) -> str:
    columns = enumerate(zip(*rows))
    numeric = {i for i, column in columns if i and any(map(_NUMBER.match, map(str, column)))}
    lines = [_cells("td", row, numeric) for row in rows]
    for index, colour in enumerate(colours):
        # A drawing, since browsers may leave backgrounds out of a print.
        square = f'<rect width="100%" height="100%" fill="{escape(colour)}" stroke="#5b6773"/>'
        lines[index] = lines[index].replace("<td>", f'<td><svg class="swatch">{square}</svg>', 1)
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    head = f"<thead><tr>{_cells('th', header, numeric)}</tr></thead>"
    kinds = " short" * (len(rows) <= _SHORT_ROWS) + " wide" * (len(header) > _WIDE_COLUMNS)
    return f'<div class="scroll{kinds}"><table>{head}{body}</table></div>'


def _cells(tag: str, values: Iterable[Any], numeric: Container[int] = ()) -> str:
    texts = (f"{value:.4g}" if isinstance(value, float) else str(value) for value in values)
    starts = (f"<{tag}>", f'<{tag} class="number">')
    return "".join(f"{starts[i in numeric]}{escape(text)}</{tag}>" for i, text in enumerate(texts))
