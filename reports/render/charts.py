"""Line and waterfall charts, as SVG."""

import io
import warnings
from itertools import accumulate, cycle
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from fairbook_reports.render.page import units_phrase
from fairbook_reports.selection import UNITS
from fairbook_reports.table import Chart, Context, Waterfall

# Colours that stay apart for colour-blind readers, and markers that do so in black and white.
_LOOKS = (
    ("#1f2a37", "o"),
    ("#d55e00", "s"),
    ("#0072b2", "^"),
    ("#009e73", "D"),
    ("#cc79a7", "v"),
    ("#e69f00", "P"),
    ("#56b4e9", "X"),
)
_LEVEL, _RISE, _FALL = "#1b3a5c", "#009e73", "#d55e00"
_MOST_LABELS = 8


def as_svg(chart: Chart | Waterfall, context: Context) -> bytes:
    unit = (UNITS[context.units] or 1) * 10**context.decimals
    settings: Any = {"font.size": 8, "svg.hashsalt": "fairbook", "text.parse_math": False, "axes.edgecolor": "#9aa3ad"}
    with matplotlib.rc_context(settings), warnings.catch_warnings(action="ignore", category=UserWarning):
        figure = Figure(figsize=(7, 3.3), layout="constrained")
        axes = figure.subplots()
        amounts = (
            _lines(figure, axes, chart, unit) if isinstance(chart, Chart) else _waterfall(figure, axes, chart, unit)
        )
        amounts.set_major_formatter(FuncFormatter(lambda amount, _: _bracketed(amount, ",.12g")))
        amounts.set_label_text(units_phrase(context, context.units).replace(context.units, context.units.capitalize()))
        amounts.grid(color="#e3e6ea", linewidth=0.6)
        axes.set_axisbelow(True)
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.tick_params(length=0, pad=5)
        svg = io.BytesIO()
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None, "Type": None, "Format": None})
    return svg.getvalue()


def _bracketed(amount: float, form: str) -> str:
    return f"{amount + 0.0:{form}}" if amount >= 0 else f"({-amount:{form}})"


def _lines(figure: Figure, axes: Any, chart: Chart, unit: int) -> Any:
    """Returns the axis of the amounts."""
    places, look = range(len(chart.dates)), {"markersize": 3.5 if len(chart.dates) < 40 else 0, "linewidth": 1.4}
    styles = cycle((style, *each) for style in ("-", "--", ":") for each in _LOOKS)
    lines = [
        axes.plot(places, [amount / unit for amount in amounts], linestyle=style, color=colour, marker=marker, **look)[
            0
        ]
        for amounts, (style, colour, marker) in zip(chart.series.values(), styles, strict=False)
    ]
    labelled = places[:: -(-len(places) // _MOST_LABELS)]
    axes.set_xticks(labelled, [f"{chart.dates[n]:%b %Y}" for n in labelled])
    columns = min(len(lines), 5 if max(map(len, chart.series)) < 16 else 3)
    figure.legend(lines, list(chart.series), loc="outside lower center", ncols=columns, frameon=False)
    return axes.yaxis


def _waterfall(figure: Figure, axes: Any, chart: Waterfall, unit: int) -> Any:
    first, *changes, last = ((label, amount / unit) for label, amount in chart.steps)
    steps = [first, *(step for step in changes if step[1]), last]
    reached = list(accumulate(amount for _, amount in steps[:-1]))
    colours = [_LEVEL, *(_RISE if amount > 0 else _FALL for _, amount in steps[1:-1]), _LEVEL]
    figure.set_figheight(0.5 + 0.14 * len(steps))
    axes.use_sticky_edges = False
    bars = axes.barh(range(len(steps)), [amount for _, amount in steps], 0.62, [0, *reached[:-1], 0], color=colours)
    axes.bar_label(
        bars,
        [_bracketed(amount, ",.0f" if abs(amount) >= 10 or amount.is_integer() else ",.2f") for _, amount in steps],
        padding=3,
        fontsize=7,
    )
    places = range(len(reached))
    axes.vlines(reached, [n + 0.31 for n in places], [n + 0.69 for n in places], color="#9aa3ad", linewidth=0.6)
    axes.set_yticks(range(len(steps)), [label[:45] for label, _ in steps])
    axes.invert_yaxis()
    axes.margins(x=0.13, y=0.03)
    axes.locator_params(axis="x", nbins=6)
    return axes.xaxis
