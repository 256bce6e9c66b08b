"""One offline HTML page of tables and plots."""

from __future__ import annotations

import base64
import importlib.util
import io
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from .report import (
    HEADER,
    LEGEND,
    TOTALS,
    VERDICTS,
    Figure,
    Report,
    Table,
    footnotes,
    shown,
    totals,
)

STYLE = """
:root { color-scheme: light dark; font: 15px/1.5 system-ui, sans-serif }
body { max-width: 72rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 3rem; border-bottom: 1px solid #8886 }
p { max-width: 50rem }
.table { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .15rem .8rem; text-align: left; white-space: nowrap }
tr:nth-child(even) { background: #8881 }
.agrees { color: light-dark(#17692f, #6fdc8c) }
.differs { color: light-dark(#8a5a00, #f1c21b) }
.fails { color: light-dark(#b81921, #ff8389); font-weight: bold }
.figures { display: grid; gap: 1rem;
  grid-template-columns: repeat(auto-fill, minmax(min(100%, 22rem), 1fr)) }
figure { margin: 0 } img { width: 100%; background: white; border-radius: 4px }
"""


def paragraphs(texts: Iterable[str]) -> str:
    return "".join(f"<p>{escape(text)}</p>" for text in texts)


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def cell(text: str) -> str:
        word = text.partition(" ")[0]
        style = f' class="{word}"' if word in VERDICTS else ""
        return f"<td{style}>{escape(text)}</td>"

    head = "".join(f"<th>{escape(name)}</th>" for name in header)
    body = "".join(f"<tr>{''.join(map(cell, row))}</tr>" for row in rows)
    return f'<h3>{escape(title)}</h3><div class="table"><table><tr>{head}</tr>{body}</table></div>'


def figures(plots: Iterable[Figure]) -> str:
    if importlib.util.find_spec("matplotlib") is None:
        return paragraphs(["The plots need Matplotlib: install dapsim's extra `plot`."])
    return f'<div class="figures">{"".join(map(_figure, plots))}</div>'


def _figure(plot: Figure) -> str:
    import matplotlib.figure

    canvas = matplotlib.figure.Figure((4.8, 3.8), layout="constrained")
    picture = io.BytesIO()
    plot.draw(canvas.add_subplot(projection=plot.projection))
    canvas.savefig(picture, format="png", dpi=150, metadata={"Software": None})
    source = base64.b64encode(picture.getvalue()).decode()
    title = escape(plot.title)
    image = f'<img alt="{title}" src="data:image/png;base64,{source}">'
    return f"<figure>{image}<figcaption>{title}</figcaption></figure>"


def write(path: Path, title: str, parts: Iterable[str]) -> None:
    path.write_text(
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{STYLE}</style>"
        f"<h1>{escape(title)}</h1>{''.join(parts)}</html>",
        encoding="utf-8",
    )


def _verdicts(verdicts: Table) -> str:
    marks = footnotes(verdicts.rows)
    cells = [
        (
            row.case,
            row.quantity,
            row.source,
            shown(row.expected),
            shown(row.measured),
            row.tolerance,
            row.band,
            f"{row.verdict} {marks.get(row.note, '')}",
        )
        for row in verdicts.rows
    ]
    notes = [f"{mark} {note}" for note, mark in marks.items()]
    return table(verdicts.title, HEADER, cells) + paragraphs([verdicts.basis, *notes])


def write_reports(path: Path, reports: Sequence[Report]) -> None:
    parts = [table("Totals", TOTALS, totals(reports)), paragraphs([LEGEND])]
    for report in reports:
        parts += [f"<h2>{escape(report.title)}</h2>", paragraphs(report.remarks)]
        parts.append(figures(report.figures))
        parts += [_verdicts(each) for each in report.tables]
        parts += [table(*listing) for listing in report.listings]
    write(path, "dapsim: printed beside measured", parts)
