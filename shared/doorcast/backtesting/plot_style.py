"""What the report's plots share."""

from html import escape

import plotly.graph_objects as go

COLOURS = ["#0b6e75", "#d9730d", "#7a5195", "#5b8c2a", "#c23b6b"]
GREY = "#9aa5ad"
_ROW_PIXELS = 34
_AXIS_PIXELS = 90
_LABEL_HEAD = 26
_LABEL_TAIL = 17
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


def label(model: str) -> str:
    return escape(_shortened(model))


def row_label(model: str) -> str:
    """On two lines if it is long, so that a phone has room for the plot beside it."""
    text = _shortened(model)
    return "<br>".join(escape(text[first : first + _LINE_LENGTH]) for first in range(0, len(text), _LINE_LENGTH))


def _shortened(model: str) -> str:
    """A long list of options would squeeze the plot. The tables have it in full."""
    shortened = f"{model[:_LABEL_HEAD]}…{model[-_LABEL_TAIL:]}"
    return model if len(model) <= len(shortened) else shortened
