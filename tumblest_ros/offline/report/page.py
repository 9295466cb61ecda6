"""The page that every report fills in."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import plotly.graph_objects as go
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from tumblest_ros import __version__
from tumblest_ros.health import Health
from tumblest_ros.offline.report.terms import terms_in

# Autoescaping keeps text from the user's files text. Figures hold only numbers and our own words.
_TEMPLATES = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True
)
_TEMPLATES.policies["json.dumps_kwargs"] = {"separators": (",", ":")}


@dataclass(frozen=True, eq=False)
class Picture:
    caption: str
    jpeg: bytes

    @property
    def source(self) -> str:
        return f"data:image/jpeg;base64,{base64.b64encode(self.jpeg).decode()}"


@dataclass(frozen=True, eq=False)
class Section:
    heading: str
    caption: str
    figure: go.Figure | None = None
    # The first row is the header.
    table: Sequence[Sequence[str]] = ()
    pictures: Sequence[Picture] = ()
    # What playback.js shows.
    playback: Mapping[str, Any] | None = None

    @property
    def words(self) -> list[str]:
        return [self.heading, self.caption, *(cell for row in self.table for cell in row)]

    def drawing(self, number: int) -> Markup:
        if self.figure is None:
            return Markup()
        config = {"displaylogo": False, "responsive": True}
        return Markup(
            self.figure.to_html(config=config, include_plotlyjs=False, full_html=False, div_id=f"plot{number}")
        )


def page(title: str, answer: Sequence[str], sections: Sequence[Section], health: Health | None = None) -> bytes:
    faults = health.faults if health else None
    values = {"title": title, "answer": answer, "faults": faults, "sections": sections, "version": __version__}
    terms = terms_in(" ".join([*answer, *(words for section in sections for words in section.words)]))
    library = Markup(get_plotlyjs() if any(section.figure is not None for section in sections) else "")
    # A file name need not be valid Unicode.
    return _TEMPLATES.get_template("page.html").render(library=library, terms=terms, **values).encode(errors="replace")
