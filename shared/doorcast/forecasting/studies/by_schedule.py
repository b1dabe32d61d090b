"""Serves a network for each of a store's schedules, such as one for weekdays and one for a short Saturday."""

from collections.abc import Sequence

import numpy as np

from doorcast.cleaning.history import History
from doorcast.domain.arrays import Floats
from doorcast.domain.grid import weekdays
from doorcast.forecasting.forecaster import Parts
from doorcast.forecasting.studies.series_forecaster import SeriesForecaster


class BySchedule:
    """The first member has every store's first schedule, the second the next, and so on."""

    KIND = "by-schedule-1"

    def __init__(self, members: Sequence[SeriesForecaster]) -> None:
        self._members = members

    def predict(self, history: History, origin: int, days: int) -> Floats | None:
        """None unless each of the store's schedules has a network."""
        weekday = weekdays(origin + np.arange(days))
        whole = None
        for member in self._members:
            if not (own_weekdays := member.weekdays_of(history.profile.store_id)):
                continue
            made = member.predict(history, origin, days)
            if made is None:
                return None
            is_own = np.isin(weekday, own_weekdays)[:, None, None]
            whole = made if whole is None else np.where(is_own, made, whole)
        return whole

    def parts(self) -> Parts:
        return Parts(self.KIND, members=tuple(one.parts() for one in self._members))

    @classmethod
    def from_parts(cls, parts: Parts) -> "BySchedule":
        return cls([SeriesForecaster.from_parts(one) for one in parts.members])
