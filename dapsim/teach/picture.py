"""A report as a picture for a notebook.

It is HTML with no script and no style sheet, and its colours are translucent. So it survives a
notebook's sanitizer, and suits a light or a dark theme.
"""

from __future__ import annotations

import re
from html import escape

from . import wording
from .report import Example, Note, Report, Table

GREEN = "46,160,90"
AMBER = "214,146,20"
RED = "226,70,70"
BLUE = "60,130,220"
GREY = "128,136,150"
COLOURS = {"pass": GREEN, "over par": AMBER}
MONO = "font-family:ui-monospace,Menlo,Consolas,monospace;font-size:13px"
ROW = "display:flex;flex-wrap:wrap;gap:8px 20px;margin:8px 0"


def _box(content: str, style: str = "margin:6px 0") -> str:
    return f'<div style="{style}">{content}</div>'


def _prose(text: str) -> str:
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", escape(text))


def _code(text: str) -> str:
    style = f"{MONO};white-space:pre-wrap;margin:4px 0;padding:4px 8px;background:rgba({GREY},.14)"
    return _box(escape(text), style)


def _table(table: Table, colour: str) -> str:
    cells = []
    for i, row in enumerate(table.values):
        for j, value in enumerate(row):
            style = f"padding:4px 8px;text-align:right;background:rgba({colour},.16)"
            if table.wrong and table.wrong[i][j]:
                style += f";background:rgba({RED},.3);border:2px solid rgb({RED});padding:2px 6px"
            elif value is True:
                style += f";background:rgba({colour},.45)"
            cells.append(_box(wording.written(value), style))
    columns = f"grid-template-columns:repeat({len(table.values[0])},1fr)"
    grid = _box("".join(cells), f"{MONO};display:inline-grid;gap:2px;{columns}")
    return _box(_box(escape(table.name), f"{MONO};font-weight:600") + grid, "")


def _example(example: Example) -> str:
    inputs = [_table(each, BLUE) for each in example.inputs]
    inputs += [_box(escape(f"{name} = {text}"), MONO) for name, text in example.numbers.items()]
    results = [_table(each, GREY if each.wrong else GREEN) for each in example.results]
    caption = _box(escape(wording.caption_of(example)), "margin:12px 0 0")
    return caption + _box("".join(inputs), ROW) + _box("".join(results), ROW)


def _note(note: Note) -> str:
    heading = _box(f"<b>{_prose(wording.heading_of(note))}</b>", "margin:10px 0 0")
    return heading + _code(f"line {note.line}: {note.source}") + _box(_prose(note.advice))


def _bars(report: Report, colour: str) -> str:
    times = [
        ("yours", report.seconds or 0, colour),
        ("par", report.par_seconds or 0, GREY),
        ("tuned", report.tuned_seconds or 0, BLUE),
    ]
    longest = max(seconds for _, seconds, _ in times)
    cells = []
    for name, seconds, shade in times:
        width = f"width:{seconds / longest:.1%};min-width:2px"
        bar = _box("", f"height:14px;{width};background:rgb({shade})")
        cells += [_box(name, ""), _box(wording.milliseconds(seconds), "text-align:right"), bar]
    layout = "display:grid;grid-template-columns:auto auto 1fr;gap:2px 12px;align-items:center"
    return _box("".join(cells), f"{layout};margin:8px 0") + _box(
        f"That is DAP time. The store held {report.bits} bits of {report.par_bits}, and "
        f"{report.active:.1%} {wording.ACTIVE}."
    )


def as_html(report: Report) -> str:
    colour = COLOURS.get(report.verdict, RED)
    badge = f"padding:2px 10px;border-radius:10px;font-weight:600;background:rgba({colour},.3)"
    title = f'<span style="{badge}">{report.verdict}</span> <b>{escape(report.exercise or "")}</b>'
    parts = [_box(f"{title}: {escape(report.message)}")]
    if report.seconds is not None:
        parts.append(_bars(report, colour))
    if report.line and report.line not in [note.line for note in report.mistakes]:
        parts.append(_code(f"{wording.line_role(report)}: {report.source}"))
    parts.append(_box(wording.aim_of(report)))
    for excess in report.excesses:
        figures = f"{wording.counts_of(excess)}, {wording.milliseconds(excess.extra_seconds)} more"
        text = f"<b>{excess.operation}</b>: {figures}. {escape(excess.advice)}"
        parts.append(_box(text, "margin:4px 0 4px 16px"))
    parts += map(_note, report.mistakes)
    if report.example:
        parts.append(_example(report.example))
    if report.output:
        parts += [_box("It printed:"), _code(report.output.rstrip())]
    frame = f"border-left:4px solid rgb({colour});padding:2px 14px;max-width:760px;overflow-x:auto"
    return _box("".join(parts), f"{frame};font-family:system-ui,sans-serif;line-height:1.45")
