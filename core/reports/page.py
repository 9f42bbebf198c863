"""Self-contained HTML reports. Every text passes through `escape`, so names stay text."""

from __future__ import annotations

import base64
import re
from collections.abc import Container, Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

from ..version import VERSION

_NUMBER = re.compile(r"[-+]?\d")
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
"""


def percent(share: float) -> str:
    return f"{100 * share:.1f}\N{NO-BREAK SPACE}%"


class Report:
    """Collects sections in order, then `write`s them."""

    def __init__(self, title: str) -> None:
        self.title = title
        self._blocks: list[str] = []

    def heading(self, text: str) -> None:
        self._blocks.append(f"<h2>{escape(text)}</h2>")

    def paragraph(self, text: str) -> None:
        self._blocks.append(f"<p>{escape(text)}</p>")

    def verdict(self, text: str, good: bool) -> None:
        """A conclusion that the reader must not miss."""
        self._blocks.append(f'<p class="{"good" if good else "warning"}">{escape(text)}</p>')

    def facts(self, facts: Iterable[tuple[str, Any]]) -> None:
        """Pairs of a label and its value."""
        rows = "".join(f"<tr>{_cells('th', [key])}{_cells('td', [v])}</tr>" for key, v in facts)
        self._blocks.append(f"<table>{rows}</table>")

    def table(self, header: Sequence[Any], rows: Iterable[Sequence[Any]]) -> None:
        """Rows of a label and its figures. Columns that hold numbers are aligned to the right."""
        listed = [list(row) for row in rows]
        columns = enumerate(zip(*listed))
        numeric = {i for i, column in columns if i and any(map(_NUMBER.match, map(str, column)))}
        body = "".join(f"<tr>{_cells('td', row, numeric)}</tr>" for row in listed)
        head = f"<thead><tr>{_cells('th', header, numeric)}</tr></thead>"
        self._blocks.append(f'<div class="scroll"><table>{head}{body}</table></div>')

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


def _cells(tag: str, values: Iterable[Any], numeric: Container[int] = ()) -> str:
    texts = (f"{value:.4g}" if isinstance(value, float) else str(value) for value in values)
    starts = (f"<{tag}>", f'<{tag} class="number">')
    return "".join(f"{starts[i in numeric]}{escape(text)}</{tag}>" for i, text in enumerate(texts))
