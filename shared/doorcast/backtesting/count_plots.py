"""The report's plots of the counts themselves: their usual day and week, and their cycles."""

from calendar import day_abbr
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import plotly.graph_objects as go

from doorcast.backtesting.plot_style import COLOURS, GREY, label
from doorcast.cleaning.history import History
from doorcast.domain.arrays import Floats, ratio
from doorcast.forecasting.studies.layout import Layout, usual_schedule
from doorcast.forecasting.studies.recipe import Recipe
from doorcast.training.studies.spectrum import Spectrum, spectrum_of

_FEWEST_DAYS = 14
_SPECTRUM_POINTS = 400
"""A long series has a period for every two steps, far more than a plot can show."""
_PERIOD_TICKS = [0.1, 0.25, 0.5, 1, 3.5, 7, 30, 91, 365]


@dataclass(frozen=True, eq=False)
class Cycles:
    store_id: str
    slots_a_day: int
    """In its most frequent hours."""
    mean: float
    spectrum: Spectrum


def cycles_of(histories: Sequence[History]) -> list[Cycles]:
    """Of the series that `data=schedule` makes, for the stores with enough days."""
    found = []
    for history in (one for one in histories if one.usable.sum() >= _FEWEST_DAYS):
        layout = Layout(history, "schedule", usual_schedule(history.filled[history.usable]))
        values, _ = layout.past(Recipe())
        if np.ptp(values):
            found.append(Cycles(history.profile.store_id, layout.per_day, float(values.mean()), spectrum_of(values)))
    return found


def daily_profiles(histories: Sequence[History]) -> go.Figure:
    figure = go.Figure()
    for rank, history in enumerate(histories):
        day = history.filled[history.ordinary].mean(axis=0)
        hours = np.arange(len(day)) * history.minutes / 60
        _add_store(figure, rank, history.profile.store_id, hours, ratio(day * 60 / history.minutes, day.sum()))
    figure.update_xaxes(title="Hour of the day", dtick=3, range=[0, 24])
    return figure.update_yaxes(title="Share of the day in an hour", tickformat=".0%", rangemode="tozero")


def weekly_profiles(histories: Sequence[History]) -> go.Figure:
    figure = go.Figure()
    for rank, history in enumerate(histories):
        week = np.array([history.totals[rows].mean() if len(rows) else 0 for rows in history.rows_by_weekday])
        _add_store(figure, rank, history.profile.store_id, np.arange(7), ratio(week, week.sum()))
    figure.update_xaxes(tickvals=list(range(7)), ticktext=list(day_abbr), range=[-0.3, 6.3], zeroline=False)
    return figure.update_yaxes(title="Share of the week", tickformat=".0%", rangemode="tozero")


def spectra(cycles: Sequence[Cycles]) -> go.Figure:
    figure = go.Figure()
    for rank, one in enumerate(cycles):
        periods = one.spectrum.periods
        amplitudes = one.spectrum.amplitudes
        # The strongest period of each band stands for it, so that no peak is lost.
        edges = np.unique(np.geomspace(1, len(periods), _SPECTRUM_POINTS).astype(int))[:-1]
        kept = [band[amplitudes[band].argmax()] for band in np.split(np.arange(len(periods)), edges)]
        _add_store(figure, rank, one.store_id, periods[kept] / one.slots_a_day, amplitudes[kept] / one.mean)
    figure.update_xaxes(title="Period, in days", type="log", tickvals=_PERIOD_TICKS)
    return figure.update_yaxes(title="Amplitude, share of the mean", tickformat=".0%")


def _add_store(figure: go.Figure, rank: int, store_id: str, x: np.ndarray, y: Floats) -> None:
    """The busiest stores have a colour each, and the others lie behind them in grey."""
    has_colour = rank < len(COLOURS)
    line = {"color": COLOURS[rank], "width": 1.6} if has_colour else {"color": GREY, "width": 0.6}
    name = label(store_id)
    figure.add_scatter(x=x, y=y, name=name, mode="lines", line=line, showlegend=has_colour, zorder=int(has_colour))
