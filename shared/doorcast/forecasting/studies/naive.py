"""Forecasts that repeat the past."""

from collections.abc import Sequence

import numpy as np

from doorcast.cleaning.history import History
from doorcast.domain.arrays import Floats, known_mean
from doorcast.domain.grid import HORIZON_DAYS, weekdays
from doorcast.forecasting.forecaster import Parts, with_rough_interval
from doorcast.forecasting.recent import recent_weeks
from doorcast.forecasting.studies.layout import Layout, usual_schedule
from doorcast.forecasting.studies.recipe import Recipe

_WEEKS_SEARCHED = 4
"""A missing count is taken from the same slot in an earlier week."""


class SeasonalNaive:
    """The mean of repeating each season. It takes the counts as recorded, faults and holidays included."""

    KIND = "seasonal-naive-1"

    def __init__(self, season_days: Sequence[int]) -> None:
        self._seasons = list(season_days)

    def predict(self, history: History, origin: int, days: int) -> Floats | None:
        targets = origin - history.first_day + np.arange(days)
        end = len(history.recorded)
        padded = np.vstack([history.recorded, np.full(history.recorded.shape[1], np.nan)])
        repeats = []
        for season in (season for season in self._seasons if season <= end):
            rows = end - season + (targets - end) % season
            if season == 1:
                rows[:] = _last_trading_row(history)
            latest = padded[rows]
            for weeks in range(1, _WEEKS_SEARCHED):
                latest = np.where(np.isnan(latest), padded[np.maximum(rows - 7 * weeks, -1)], latest)
            repeats.append(latest)
        if not repeats:
            return None
        repeated = known_mean(np.array(repeats), axis=0)
        if np.isnan(repeated).any():
            # A gap is not a zero. A slot in which the store is shut has a usual count of zero anyway.
            usual = recent_weeks(history, history.end_day).usual[0][weekdays(origin + np.arange(days))]
            repeated = np.where(np.isnan(repeated), usual, repeated)
        return with_rough_interval(repeated)

    def parts(self) -> Parts:
        return Parts(self.KIND, {"season_days": self._seasons})

    @classmethod
    def from_parts(cls, parts: Parts) -> "SeasonalNaive":
        return cls(parts.settings["season_days"])


def _last_trading_row(history: History) -> int:
    """A day on which the store was shut says nothing about the next."""
    traded = np.flatnonzero((history.recorded > 0).any(axis=1))
    return int(traded[-1]) if len(traded) else len(history.recorded) - 1


class LastHorizon:
    """Repeats the last values of the series, as many as the horizon holds, whatever weekday they fell on."""

    KIND = "last-horizon-1"

    def __init__(self, data: str, horizon: int = HORIZON_DAYS) -> None:
        self._data = data
        self._horizon = horizon

    def predict(self, history: History, origin: int, days: int) -> Floats | None:
        layout = Layout(history, self._data, usual_schedule(history.filled[history.usable]))
        gap = origin - history.end_day
        last = layout.past(Recipe())[0][-self._horizon * layout.per_day :]
        values = np.resize(last, layout.future(gap + days).sum())
        return layout.figures(values, gap + days)[gap:]

    def parts(self) -> Parts:
        return Parts(self.KIND, {"data": self._data, "horizon": self._horizon})

    @classmethod
    def from_parts(cls, parts: Parts) -> "LastHorizon":
        return cls(**parts.settings)
