"""Serves forecasts that were worked out at training time, for methods whose models could only be stored by pickling."""

from collections.abc import Mapping

from doorcast.cleaning.history import History
from doorcast.domain.arrays import Floats
from doorcast.domain.errors import DoorcastError
from doorcast.domain.grid import to_date
from doorcast.forecasting.forecaster import NotFittedError, Parts, with_rough_interval

DAYS_TO_RETRAIN = 21


class TableForecaster:
    KIND = "table-1"

    def __init__(
        self, first_days: Mapping[str, int], tables: Mapping[str, Floats], failures: Mapping[str, str] | None = None
    ) -> None:
        self._failures = failures or {}
        self._first_days = first_days
        self._tables = tables

    def predict(self, history: History, origin: int, days: int) -> Floats | None:
        """Raises DoorcastError where the fit failed or is old, or the table is too short, as older ones can be."""
        store_id = history.profile.store_id
        if store_id in self._failures:
            raise NotFittedError(self._failures[store_id])
        if store_id not in self._tables or self._tables[store_id].shape[1] != history.filled.shape[1]:
            return None
        table = self._tables[store_id]
        age = origin - self._first_days[store_id]
        if age < -1:
            return None
        if age > DAYS_TO_RETRAIN:
            last_day = to_date(self._first_days[store_id] - 1)
            raise NotFittedError(f"it learned from counts up to {last_day}, and serves for only {DAYS_TO_RETRAIN} days")
        if age + days > len(table):
            raise DoorcastError(f"it holds only {len(table) - age} of the {days} days, until it is trained again")
        # The day on which training ran was partly known, so the table begins the day after; its weekday stands in.
        rows = [row if row >= 0 else row % 7 for row in range(age, age + days)]
        return with_rough_interval(table[rows])

    def parts(self) -> Parts:
        settings = {"first_days": dict(self._first_days), "failures": dict(self._failures)}
        return Parts(self.KIND, settings, self._tables)

    @classmethod
    def from_parts(cls, parts: Parts) -> "TableForecaster":
        return cls(parts.settings["first_days"], parts.arrays, parts.settings.get("failures"))
