"""What is fitted to one store's training rows before a model sees them, and undone afterwards."""

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from doorcast.domain.arrays import Floats, Ints
from doorcast.forecasting.studies.layout import EVERY_WEEKDAY, Layout, TradingSlots
from doorcast.forecasting.studies.recipe import Recipe


class Harmonics(Struct, frozen=True):
    """A line, and one sine and cosine for each period, in steps since the day `anchor` began."""

    anchor: int
    periods: list[float]
    weights: list[float]

    def at(self, steps: Ints) -> Floats:
        values: Floats = harmonic_terms(steps, self.periods) @ np.array(self.weights)
        return values


def harmonic_terms(steps: Ints, periods: list[float]) -> Floats:
    angles = 2 * np.pi * steps[:, None] / np.array(periods)
    return np.column_stack([np.ones(len(steps)), steps, np.sin(angles), np.cos(angles)])


class SeasonalMean(Struct, frozen=True):
    """Each step's mean over the weeks before it."""

    week: int
    """In steps."""
    weeks: int

    def of_each_step(self, values: Floats) -> Floats:
        """Early steps have fewer weeks before them, and those of the first week stand for themselves."""
        by_week = np.pad(values.astype(np.float64), (0, -len(values) % self.week)).reshape(-1, self.week)
        sums = np.pad(np.cumsum(by_week, axis=0), ((1, 0), (0, 0)))
        stops = np.arange(1, len(by_week))
        firsts = np.maximum(stops - self.weeks, 0)
        means = (sums[stops] - sums[firsts]) / (stops - firsts)[:, None]
        return np.concatenate([by_week[:1], means]).ravel()[: len(values)]

    def added_back(self, residuals: Floats, past: Floats) -> Floats:
        """A week at a time, since each week's mean takes in the forecast of the week before."""
        values = past
        for first in range(0, len(residuals), self.week):
            own = residuals[first : first + self.week]
            mean = self.of_each_step(np.concatenate([values, np.zeros(len(own))]))[len(values) :]
            values = np.concatenate([values, mean + own])
        return values[len(past) :]


class Transform(Struct, frozen=True):
    """In order: the harmonics are subtracted, then the seasonal mean, then the step before; the rest is scaled."""

    schedule: TradingSlots
    minutes: int
    difference: bool = False
    harmonics: Harmonics | None = None
    shift: float = 0.0
    scale: float = 1.0
    on_weekdays: tuple[int, ...] = EVERY_WEEKDAY
    seasonal: SeasonalMean | None = None

    def apply(self, values: Floats, first_day: int) -> Floats:
        residuals = self._less_seasonal_mean(values - self._regular(first_day, 0, len(values)))
        changes = np.diff(residuals, prepend=residuals[:1]) if self.difference else residuals
        return ((changes - self.shift) / self.scale).astype(np.float32)

    def undo(self, forecast: Floats, past: Floats, first_day: int) -> Floats:
        irregular_past = past - self._regular(first_day, 0, len(past))
        residuals = forecast * self.scale + self.shift
        if self.difference:
            residuals = self._less_seasonal_mean(irregular_past)[-1] + np.cumsum(residuals)
        if self.seasonal:
            residuals = self.seasonal.added_back(residuals, irregular_past)
        return residuals + self._regular(first_day, len(past), len(forecast))

    def _less_seasonal_mean(self, values: Floats) -> Floats:
        return values - self.seasonal.of_each_step(values) if self.seasonal else values

    def _regular(self, first_day: int, skip: int, steps: int) -> Floats:
        if self.harmonics is None:
            return np.zeros(steps)
        start = (first_day - self.harmonics.anchor) * (self.schedule[1] - self.schedule[0]) + skip
        return self.harmonics.at(start + np.arange(steps))


def fit_transform(values: Floats, layout: Layout, recipe: Recipe, harmonics: Harmonics | None = None) -> Transform:
    """`values` are the training rows. With `harmonics`, they begin on its anchor day."""
    seasonal = SeasonalMean(layout.per_week, recipe.seasonal) if recipe.seasonal else None
    unscaled = Transform(
        layout.schedule,
        layout.history.minutes,
        recipe.difference,
        harmonics,
        on_weekdays=layout.on_weekdays,
        seasonal=seasonal,
    )
    rows = unscaled.apply(values, harmonics.anchor if harmonics else 0)
    scalers = {
        "zscore": (rows.mean(), rows.std()),
        "minmax": (rows.min(), np.ptp(rows)),
        "window": (0, np.abs(rows).mean()),
        "none": (0, 1),
    }
    shift, scale = scalers[recipe.scaler]
    return replace(unscaled, shift=float(shift), scale=float(scale) or 1.0)
