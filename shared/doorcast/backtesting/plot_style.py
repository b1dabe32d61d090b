"""What the report's plots share."""

import re
from collections.abc import Iterable, Sequence
from html import escape

import plotly.graph_objects as go

COLOURS = ["#0b6e75", "#d9730d", "#7a5195", "#5b8c2a", "#c23b6b"]
GREY = "#9aa5ad"
_ROW_PIXELS = 34
_LINE_PIXELS = 17
_AXIS_PIXELS = 90
_LABEL_HEAD = 26
_LABEL_TAIL = 17
_LONGEST_LABEL = _LABEL_HEAD + len("…") + _LABEL_TAIL
_LINE_LENGTH = 22


def height_for(rows: int, label_lines: int = 1) -> int:
    return _AXIS_PIXELS + max(_ROW_PIXELS, _LINE_PIXELS * label_lines) * rows


def height_for_models(models: Sequence[str]) -> int:
    """With a row for each that holds the tallest label."""
    most_lines = max((len(_lines(model, models)) for model in models), default=1)
    return height_for(len(models), most_lines)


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
    """On several lines if it is long, so that a phone has room for the plot beside it."""
    return "<br>".join(map(escape, _lines(name, among)))


def _lines(name: str, among: Iterable[str]) -> list[str]:
    """Breaks between options, and between an ensemble's members."""
    lines = [""]
    for part in re.split(r"(?<=[:,+])", _shortened(name, among)):
        if lines[-1] and len(lines[-1] + part) > _LINE_LENGTH:
            lines.append("")
        lines[-1] += part
    return lines


def _shortened(name: str, among: Iterable[str]) -> str:
    """A long list of options would squeeze the plot. The tables have it in full."""
    if len(name) <= _LONGEST_LABEL:
        return name
    method, options = _method_and_options(name)
    long_names = [_method_and_options(other) for other in among if len(other) > _LONGEST_LABEL]
    variants = [its_options for its_method, its_options in long_names if its_method == method]
    telling = [option for option in options if any(option not in variant for variant in variants)]
    if telling == options:
        return name
    if telling:
        return f"{method}:…{','.join(telling)}"
    return f"{name[:_LABEL_HEAD]}…{name[-_LABEL_TAIL:]}"


def _method_and_options(name: str) -> tuple[str, list[str]]:
    method, _, options = name.partition(":")
    return method, options.split(",")
