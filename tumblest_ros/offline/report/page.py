"""The page that every report fills in."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass

import jinja2
import plotly.graph_objects as go
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from tumblest_ros import __version__
from tumblest_ros.health import Health

# Autoescaping keeps text from the user's files text. Figures hold only numbers and our own words.
_TEMPLATE = jinja2.Environment(autoescape=True, trim_blocks=True).from_string("""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{{ title }}</title>
<style>
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2530; max-width: 64rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.6rem; overflow-wrap: anywhere; }
h2 { font-size: 1.15rem; margin: 2rem 0 0; }
#answer { background: #f1f5fa; border-left: 4px solid #0072b2; padding: 0.6rem 1rem; }
#faults { background: #fdf6ea; border-left: 4px solid #e69f00; padding: 0.6rem 1rem; margin-top: 1rem; }
#answer p, #faults p { margin: 0.25rem 0; overflow-wrap: anywhere; }
.caption, footer { color: #55616e; font-size: 0.9rem; margin: 0.2rem 0; }
.pictures { display: grid; grid-template-columns: repeat(auto-fill, minmax(14rem, 1fr)); gap: 0.5rem; }
figure { margin: 0; }
img { width: 100%; display: block; }
table { border-collapse: collapse; margin: 0.5rem 0; font-variant-numeric: tabular-nums; }
th, td { padding: 0.2rem 0.8rem; border-bottom: 1px solid #d8dee5; text-align: right; }
th:first-child, td:first-child { text-align: left; }
</style>
<script>{{ library }}</script>
</head>
<body>
<h1>{{ title }}</h1>
<div id="answer">
{% for line in answer %}<p>{{ line }}</p>
{% endfor %}
{% if faults == {} %}<p>Nothing was wrong with the input.</p>{% endif %}
</div>
{% if faults %}
<div id="faults">
{% for name, fault in faults.items() %}<p><b>{{ name }}</b> ({{ fault.count }}): {{ fault.detail }}</p>
{% endfor %}
</div>
{% endif %}
{% for section in sections %}
<h2>{{ section.heading }}</h2>
<p class="caption">{{ section.caption }}</p>
{% if section.table %}
<table>
{% for row in section.table %}{% set cell_tag = "th" if loop.first else "td" %}
<tr>{% for cell in row %}<{{ cell_tag }}>{{ cell }}</{{ cell_tag }}>{% endfor %}</tr>
{% endfor %}
</table>
{% endif %}
{% if section.pictures %}
<div class="pictures">
{% for picture in section.pictures %}<figure><img src="{{ picture.source }}" alt="{{ picture.caption }}">
<figcaption class="caption">{{ picture.caption }}</figcaption></figure>
{% endfor %}
</div>
{% endif %}
{{ section.drawing(loop.index) }}
{% endfor %}
<footer>tumblest {{ version }}</footer>
</body>
</html>
""")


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
    # A file name need not be valid Unicode.
    return _TEMPLATE.render(library=Markup(get_plotlyjs()), **values).encode(errors="replace")
