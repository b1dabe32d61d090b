"""What the report's plots share."""

from collections.abc import Iterable
from html import escape

import plotly.graph_objects as go

COLOURS = ["#0b6e75", "#d9730d", "#7a5195", "#5b8c2a", "#c23b6b"]
GREY = "#9aa5ad"
_ROW_PIXELS = 34
_AXIS_PIXELS = 90
_LABEL_HEAD = 26
_LABEL_TAIL = 17
_LONGEST_LABEL = _LABEL_HEAD + len("…") + _LABEL_TAIL
_LINE_LENGTH = 22


def height_for(rows: int) -> int:
    return _AXIS_PIXELS + _ROW_PIXELS * rows


def as_html(figure: go.Figure, height: int = 320) -> str:
    legend = {"orientation": "h", "y": 1.02, "yanchor": "bottom"}
    figure.update_layout(
        template="plotly_white", height=height, margin={"l": 10, "r": 10, "t": 30, "b": 10}, legend=legend
    )
    return str(
        figure.to_html(include_plotlyjs=False, full_html=False, config={"displayModeBar": False, "responsive": True})
    )


def label(name: str, among: Iterable[str] = ()) -> str:
    """`among` names the other models in the report, from which it must be told apart."""
    return escape(_shortened(name, among))


def row_label(name: str, among: Iterable[str]) -> str:
    """On two lines if it is long, so that a phone has room for the plot beside it."""
    text = _shortened(name, among)
    return "<br>".join(escape(text[first : first + _LINE_LENGTH]) for first in range(0, len(text), _LINE_LENGTH))


def _shortened(name: str, among: Iterable[str]) -> str:
    """A long list of options would squeeze the plot. The tables have it in full."""
    if len(name) <= _LONGEST_LABEL:
        return name
    method, options = _method_and_options(name)
    long_names = [_method_and_options(other) for other in among if len(other) > _LONGEST_LABEL]
    variants = [its_options for its_method, its_options in long_names if its_method == method]
    telling = [option for option in options if any(option not in variant for variant in variants)]
    if telling:
        return f"{method}:…{','.join(telling)}"
    return f"{name[:_LABEL_HEAD]}…{name[-_LABEL_TAIL:]}"


def _method_and_options(name: str) -> tuple[str, list[str]]:
    method, _, options = name.partition(":")
    return method, options.split(",")
