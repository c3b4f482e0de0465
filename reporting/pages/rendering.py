"""What the HTML pages share: their templates, and pictures that stand inside them."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import jinja2
import matplotlib
import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import TightLayoutEngine

from perishlot.data.display import readable
from perishlot.reporting.order_list import duration

# Text stays text, so that the browser's fonts show any script.
_SVG_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "perishlot",
    "text.usetex": False,
    "font.size": 10.5,
}


def inline_svg(draw: Callable[[Axes], Axes], key: str) -> Markup:
    """What `draw` puts on an Axes, as SVG whose ids all begin with a `key`."""
    text = io.StringIO()
    with matplotlib.rc_context(_SVG_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(5.4, 4.1))
        draw(figure.subplots())
        # One pass, where a figure's own layout would measure every label three times.
        TightLayoutEngine(pad=0.4).execute(figure)
        figure.savefig(
            text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type"))
        )
    svg = text.getvalue()
    svg = re.sub(r' xmlns(:xlink)?="[^"]*"', "", svg[svg.index("<svg") :], count=2)

    def with_own_ids(tag: re.Match[str]) -> str:
        return re.sub(r'( id="|href="#|url\(#)', rf"\g<1>{key}-", tag[0])

    # Ids are shared by the whole page.
    return Markup(re.sub(r"<[^>]+>", with_own_ids, svg))


def _figure(value: float, number_format: str = "General") -> str:
    """A figure as the workbook shows it."""
    return "" if np.isnan(value) else format(value, ",.2f" if "." in number_format else ",.12g")


def page(template: str, **values: Any) -> Iterator[str]:
    """The text of a `template` filled with some `values`, in pieces."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("perishlot.reporting.pages", "."),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"shown": readable, "duration": duration, "figure": _figure}
    return environment.get_template(template).generate(**values)
