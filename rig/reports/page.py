"""A report as one HTML page with no scripts and no links out. All text is escaped here."""

import math
from base64 import b64encode
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from rig.reports.style import W_CM2, NotApplicable, finished, render

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_PIXELS_AN_INCH = 100
_CSS = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2126; background: #fff;
  max-width: 980px; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.6rem; margin: 0 0 .4rem }
h2 { font-size: 1.15rem; margin: 2rem 0 .6rem; border-bottom: 1px solid #d5dae0 }
.lead { font-size: 1.2rem; margin: .4rem 0 }
.alert { background: #fff3e6; border-left: 4px solid #d55e00; padding: .4rem .7rem }
.aside, figcaption { color: #525c66; font-size: .87rem }
figure { display: inline-block; vertical-align: top; margin: .5rem 12px .8rem 0; max-width: 100%;
  break-inside: avoid }
img { width: 100% }
.scroll { overflow-x: auto; margin: .6rem 0 }
table { border-collapse: collapse; font-size: .87rem; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .6rem; text-align: left; vertical-align: top;
  border-bottom: 1px solid #e6e9ed }
thead th { border-bottom: 1px solid #8a949e; vertical-align: bottom }
td:first-child:not(.number) { min-width: 6rem }
tbody th { font-weight: normal; color: #525c66; min-width: 9rem }
.number { text-align: right; width: 1px }
td.number { white-space: nowrap }
.beside { display: flex; flex-wrap: wrap; gap: 0 1.6rem; align-items: start }
td img { width: 140px; display: block }
summary { cursor: pointer; margin: .4rem 0 }
pre { background: #f5f6f8; padding: .7rem; font-size: .8rem; white-space: pre-wrap }
"""


class Number(str):
    """Text that a table sets flush right."""


class Picture(str):
    """Text that a table shows as a JPEG image instead."""

    jpeg: bytes

    def __new__(cls, text: str, jpeg: bytes) -> "Picture":
        picture = super().__new__(cls, text)
        picture.jpeg = jpeg
        return picture


def known(value: Any) -> bool:
    return value is not None and math.isfinite(value)


def number(value: Any, decimals: int, uncertainty: Any = None, unit: float = 1.0) -> Number:
    """Return an SI value as text in multiples of `unit`, or a dash if it is unknown."""
    if not known(value):
        return Number("–")
    spread = f" ± {uncertainty / unit:.{decimals}f}" if known(uncertainty) else ""
    return Number(f"{value / unit:z.{decimals}f}{spread}".replace("-", "−"))


def flux(value: Any, uncertainty: Any = None) -> Number:
    """Return a heat flux as text in W/cm²."""
    return number(value, 3 if known(value) and value < W_CM2 else 2, uncertainty, W_CM2)


class Drawn(NamedTuple):
    figure: Figure
    svg: bytes


class Page:
    def __init__(self, title: str) -> None:
        self.title = title
        self.figures: dict[str, Drawn] = {}
        self.left_out: dict[str, str] = {}  # figure: why
        self._parts = [_tag("h1", title)]

    def heading(self, text: str) -> None:
        self._parts.append(_tag("h2", text))

    def text(self, text: str, style: str = "") -> None:
        """Add a paragraph, whose `style` may be "lead", "alert" or "aside"."""
        self._parts.append(_tag("p", text, style))

    def figure(self, name: str, caption: str, draw: Callable[[], Figure], simulated: bool) -> bool:
        """Add a figure, and return whether it applies. If not, `say_left_out` gives the reason."""
        try:
            figure = finished(draw(), simulated)
        except NotApplicable as reason:
            self.left_out[name] = str(reason)
            return False
        self.figures[name] = Drawn(figure, svg := render(figure, "svg"))
        self._parts.append(
            f'<figure id="{escape(name)}" '
            f'style="width: {_PIXELS_AN_INCH * figure.get_figwidth():.0f}px">'
            f'<img alt="{escape(caption)}" '
            f'src="data:image/svg+xml;base64,{b64encode(svg).decode()}">'
            f"{_tag('figcaption', caption)}</figure>"
        )
        return True

    def say_left_out(self, *names: str) -> None:
        missing = {name: self.left_out[name] for name in names if name in self.left_out}
        for reason in dict.fromkeys(missing.values()):
            alike = " or ".join(name for name in missing if missing[name] == reason)
            self.text(f"No {alike} figure: {reason}.", "aside")

    def facts(self, facts: Mapping[str, object]) -> None:
        rows = (
            f"<tr>{_tag('th', name)}{_tag('td', value)}</tr>"
            for name, value in facts.items()
            if value not in (None, "")
        )
        self._parts.append(f'<div class="scroll"><table>{"".join(rows)}</table></div>')

    def table(self, rows: Sequence[Mapping[str, str]], folded_as: str = "") -> None:
        """Add a table whose headings are the rows' keys. An empty column is left out."""
        if not rows:
            return
        styles = {
            heading: "number" if isinstance(cell, Number) else ""
            for heading, cell in rows[0].items()
            if any(row[heading] not in ("", "–") for row in rows)
        }

        def line(tag: str, cells: Iterable[str]) -> str:
            styled = zip(cells, styles.values(), strict=True)
            return f"<tr>{''.join(_tag(tag, *each) for each in styled)}</tr>"

        body = "\n".join(line("td", (row[heading] for heading in styles)) for row in rows)
        table = f"<table><thead>{line('th', styles)}</thead><tbody>{body}</tbody></table>"
        self._fold(folded_as, f'<div class="scroll">{table}</div>')

    def side_by_side(self, tables: Iterable[Sequence[Mapping[str, str]]]) -> None:
        self._parts.append('<div class="beside">')
        for rows in tables:
            self.table(rows)
        self._parts.append("</div>")

    def picture(self, picture: Picture) -> None:
        """Add a picture, with its text as the caption."""
        caption = _tag("figcaption", picture[:])
        self._parts.append(f'<figure style="width: 440px">{_image(picture)}{caption}</figure>')

    def say_all_left_out(self) -> None:
        """List the figures that do not apply, folded away."""
        lines = "".join(
            _tag("p", f"No {n} figure: {why}.", "aside") for n, why in self.left_out.items()
        )
        if lines:
            self._fold(f"{len(self.left_out)} figures do not apply to these runs", lines)

    def listing(self, title: str, text: str) -> None:
        self._fold(title, _tag("pre", text))

    def _fold(self, title: str, html: str) -> None:
        self._parts.append(f"<details>{_tag('summary', title)}{html}</details>" if title else html)

    def html(self) -> str:
        body = "\n".join(self._parts)
        return (
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f"{_tag('title', self.title)}<style>{_CSS}</style></head>\n"
            f"<body>\n{body}\n</body></html>\n"
        )


def _image(picture: Picture) -> str:
    text = escape(picture.encode(errors="replace").decode())
    source = f"data:image/jpeg;base64,{b64encode(picture.jpeg).decode()}"
    return f'<img alt="{text}" title="{text}" src="{source}">'


def _tag(name: str, text: object, style: str = "") -> str:
    opening = f'{name} class="{style}"' if style else name
    if isinstance(text, Picture):
        return f"<{opening}>{_image(text)}</{name}>"
    # A file's name can hold bytes that are not text.
    return f"<{opening}>{escape(str(text).encode(errors='replace').decode())}</{name}>"
