"""The parts of a page: one file with all that it needs inside. All text is escaped."""

import base64
import hashlib
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

from drmpc_nav.scenario import Scenario, flatten_scenario, keys_of

_CSS = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1f2933; background: #fff;
       max-width: 60rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem; margin: 0 } h2 { font-size: 1.15rem; margin: 2.2rem 0 .3rem }
p { margin: .3rem 0 .7rem; color: #52606d } img { display: block; max-width: 100%; margin: auto }
.warning { border-left: 3px solid #c8352a; background: #fdf1ef; padding: .4rem .8rem }
dl { display: flex; flex-wrap: wrap; gap: .8rem 2.6rem; margin: 1.2rem 0; padding: .8rem 0;
     border: solid #e4e7eb; border-width: 1px 0 }
dt { font-size: .8rem; color: #52606d } dd { margin: 0; font-size: 1.3rem }
.scroll { max-height: 42rem; overflow: auto }
table { border-collapse: collapse; width: 100%; font-size: .85rem; overflow-wrap: normal;
        font-variant-numeric: tabular-nums }
th { position: sticky; top: 0; background: #f5f7fa; vertical-align: bottom }
th, td { padding: .22rem .55rem; border-bottom: 1px solid #e4e7eb; text-align: right }
.text th, .text td { text-align: left } .text td:nth-child(2) { overflow-wrap: anywhere }
.stops td { white-space: nowrap } .stops td:nth-child(2) { white-space: normal; min-width: 14rem }
ul { margin: .3rem 0 .7rem; color: #52606d }
.outcome { border-left: 5px solid #e08a00; background: #fdf6e9; margin: 1rem 0;
           padding: .7rem 1rem }
.outcome h2 { margin: 0; font-size: 1.35rem } .outcome p { color: inherit; margin: .4rem 0 0 }
.good { border-color: #1b8a6b; background: #edf8f4 }
.bad { border-color: #c8352a; background: #fdf1ef }
pre { overflow: auto; font-size: .75rem } figure { margin: 1rem 0 } figcaption { color: #52606d }
.controls { display: flex; flex-wrap: wrap; gap: .5rem; margin: .5rem 0 }
.controls * { font: inherit; min-height: 2.4rem } #time { flex: 1 1 14rem } #play { width: 5rem }
canvas { display: block; width: 100%; outline: 1px solid #e4e7eb } #caption { min-height: 3em }
.keys { font-size: .8rem } .keys span { white-space: nowrap; margin-right: .8rem }
.keys i { display: inline-block; width: .7rem; height: .7rem; margin-right: .3rem }
summary { cursor: pointer; margin: .6rem 0 }
@media print { .scroll { max-height: none } h2 { break-after: avoid } }
"""


def document(title: str, parts: Iterable[str], script: str = '') -> str:
    """Return a whole page, which may load nothing and run no other script."""
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
    policy += f"script-src 'sha256-{digest}'"
    parts = [*parts, f'<script>{script}</script>' * bool(script)]
    head = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">',
        '<link rel="icon" href="data:,">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'{tag("title", f"drmpc_nav {title.lower()}")}<style>{_CSS}</style></head><body>',
        tag('h1', title),
    ]
    return '\n'.join([*head, *filter(None, parts), '</body></html>\n'])


def headlines(figures: Mapping[str, str]) -> str:
    """Return a row of figures under their names."""
    items = (f'<div>{tag("dt", key)}{tag("dd", value)}</div>' for key, value in figures.items())
    return f'<dl>{"".join(items)}</dl>'


def bullets(lines: Iterable[str]) -> str:
    """Return a list."""
    return f'<ul>{"".join(tag("li", line) for line in lines)}</ul>'


def scenario_tables(scenario: Scenario) -> str:
    """Return every key that has a value, with its meaning."""
    fields, general = keys_of([each.name for each in scenario.obstacles]), keys_of([])
    rows = [
        (key, _value(value), fields[key].metadata['meaning'])
        for key, value in flatten_scenario(scenario).items()
        if key in fields and value != ''
    ]
    header = ('Key', 'Value', 'Meaning')
    tables = table(header, (row for row in rows if row[0] in general), 'text')
    if scenario.obstacles:
        listed = table(header, (row for row in rows if row[0] not in general), 'text')
        tables += f'<details><summary>Obstacles</summary>{listed}</details>'
    return tables


def _value(value: Any) -> str:
    if isinstance(value, list):
        return ', '.join(map(_value, value))
    return str(value).lower() if isinstance(value, bool) else str(value)


def counted(number: int, noun: str) -> str:
    """Return a number with its noun, as in 2 laps."""
    return f'{number:,} {noun}{"" if number == 1 else "s"}'


def tag(name: str, text: str, style: str = '') -> str:
    """Return an element that holds a text."""
    opening = f'{name} class="{style}"' if style else name
    return f'<{opening}>{escape(text)}</{name}>'


def table(header: Sequence[str], rows: Iterable[Sequence[str]], style: str = 'numbers') -> str:
    """Return a table; the style `text` aligns it to the left."""
    head = ''.join(tag('th', cell) for cell in header)
    body = '\n'.join(f'<tr>{"".join(tag("td", cell) for cell in row)}</tr>' for row in rows)
    return (
        f'<div class="scroll"><table class="{style}"><thead><tr>{head}</tr></thead>\n'
        f'<tbody>{body}</tbody></table></div>'
    )


def image(path: Path, description: str) -> str:
    """Return a picture with its file inside."""
    data = base64.b64encode(path.read_bytes()).decode('ascii')
    return f'<img alt="{escape(description)}" src="data:image/{path.suffix[1:]};base64,{data}">'
