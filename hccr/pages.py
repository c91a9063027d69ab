"""Builds self-contained HTML reports, and escapes the text that users supply."""

import base64
from collections.abc import Iterable, Sequence
from html import escape

_STYLE = """
:root { color-scheme: light dark; font: 15px/1.5 system-ui, sans-serif }
body { max-width: 76rem; margin: 2rem auto; padding: 0 1rem }
h2 { margin-top: 2rem }
img { max-width: 100%; border-radius: 6px }
pre { padding: .8rem; background: #8882; border-radius: 6px; white-space: pre-wrap;
      overflow-wrap: anywhere }
div { overflow-x: auto }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .5rem; text-align: right; border-bottom: 1px solid #8884 }
td { white-space: nowrap }
"""


def page(title: str, parts: Iterable[str]) -> str:
    """Return a whole page. `parts` are HTML already, and are not escaped."""
    return (
        '<!doctype html><html lang="en"><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title><style>{_STYLE}</style>"
        f"<h1>{escape(title)}</h1>\n" + "\n".join(parts) + "\n</html>\n"
    )


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Return an HTML table, with every cell escaped."""

    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>\n"

    return f"<div><table>{line('th', header)}{''.join(line('td', r) for r in rows)}</table></div>"


def picture(png: bytes, description: str, kind: str = "png") -> str:
    """Return an <img> element that holds the picture's bytes."""
    data = base64.b64encode(png).decode()
    return f'<img alt="{escape(description)}" src="data:image/{kind};base64,{data}">'
