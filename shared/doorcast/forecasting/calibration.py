"""Sizes a model's intervals by the errors it made on days it had not learned from."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import msgspec
import numpy as np

from doorcast.domain.arrays import Floats
from doorcast.forecasting.forecaster import HIGH, LOW, MIDDLE

COVERAGE = 0.8
_TAIL = (1 - COVERAGE) / 2
_FEWEST_DAYS = 20
_LEAD_EDGES = (2, 8)


@dataclass(frozen=True, eq=False)
class Trial:
    """A forecast for days that the model had not learned from, and what happened."""

    store_id: str
    origin: int
    quantiles: Floats
    observed: Floats
    """(day, slot); NaN where it is not known."""


class Calibration(msgspec.Struct, frozen=True):
    """Factors on the distance from the median down to p10 and up to p90."""

    slot_below: float = 1.0
    slot_above: float = 1.0
    day_below: tuple[float, ...] = (1.0, 1.1, 1.2)
    """One for each band of leads: the first two days, the rest of the first week, and later."""
    day_above: tuple[float, ...] = (1.0, 1.1, 1.2)
    between_stores: float = 0.5
    """The correlation of two stores' errors on the same day."""

    def slots(self, quantiles: Floats) -> Floats:
        return widen(quantiles, self.slot_below, self.slot_above)

    def days(self, quantiles: Floats) -> tuple[Floats, Floats]:
        """How far below and above each day's total its p10 and p90 lie, given its calibrated slots."""
        band = _lead_bands(len(quantiles))
        below, above = _day_widths(quantiles)
        return below * np.array(self.day_below)[band], above * np.array(self.day_above)[band]


def widen(quantiles: Floats, below: float | Floats, above: float | Floats) -> Floats:
    low, middle, high = quantiles[..., LOW], quantiles[..., MIDDLE], quantiles[..., HIGH]
    return np.stack([np.maximum(middle - (middle - low) * below, 0), middle, middle + (high - middle) * above], axis=-1)


def joint_width(widths: Floats, correlation: float) -> Floats:
    """The width of a sum along the first axis, whose parts err together to the given degree."""
    return np.sqrt(correlation * widths.sum(axis=0) ** 2 + (1 - correlation) * (widths**2).sum(axis=0))  # type: ignore[no-any-return]


def calibrate(trials: Sequence[Trial], least: float = 0.0) -> Calibration:
    """No slot factor comes out below `least`."""
    if sum(np.isfinite(trial.observed).any(axis=1).sum() for trial in trials) < _FEWEST_DAYS:
        return Calibration()
    quantiles = np.concatenate([trial.quantiles.reshape(-1, 3) for trial in trials])
    observed = np.concatenate([trial.observed.ravel() for trial in trials])
    judged = ~np.isnan(observed) & ((observed > 0) | (quantiles[:, HIGH] >= 0.5))
    low, middle, high = quantiles[judged].T
    # Bounds are published as whole people, so a count within half a person of one is inside it.
    slots = Calibration(
        slot_below=max(least, _factor(middle - observed[judged] - 0.5, middle - low)),
        slot_above=max(least, _factor(observed[judged] - 0.5 - middle, high - middle)),
    )
    return _with_day_factors(slots, trials)


def _factor(overshoot: Floats, width: Floats, default: float = 1.0) -> float:
    if len(overshoot) < _FEWEST_DAYS:
        return default
    return float(np.clip(np.quantile(overshoot / np.maximum(width, 1e-3), 1 - _TAIL), 0.3, 5))


def _lead_bands(days: int) -> np.ndarray:
    return np.searchsorted(_LEAD_EDGES, np.arange(days), side="right")


def _day_widths(quantiles: Floats) -> tuple[Floats, Floats]:
    """Counting noise cancels over a day; most of the rest does not."""
    middle = quantiles[..., MIDDLE]
    noise = 1.64 * middle

    def width(slots: Floats) -> Floats:
        shared = np.sqrt(np.maximum(slots**2 - noise, 0.1 * slots**2)).sum(axis=1)
        return np.sqrt((0.6 * shared) ** 2 + noise.sum(axis=1))  # type: ignore[no-any-return]

    return width(middle - quantiles[..., LOW]), width(quantiles[..., HIGH] - middle)


def _with_day_factors(slots: Calibration, trials: Sequence[Trial]) -> Calibration:
    rows = []
    stores = {store_id: index for index, store_id in enumerate(dict.fromkeys(trial.store_id for trial in trials))}
    for trial in trials:
        known = ~np.isnan(trial.observed)
        quantiles = slots.slots(trial.quantiles) * known[..., None]
        expected, days = quantiles[..., MIDDLE].sum(axis=1), np.arange(len(quantiles))
        miss = np.nansum(trial.observed, axis=1) - expected
        whole = (expected >= 1) & (expected >= 0.9 * trial.quantiles[..., MIDDLE].sum(axis=1))
        owner = np.full(len(days), stores[trial.store_id])
        rows.append(
            np.array([miss, *_day_widths(quantiles), _lead_bands(len(days)), trial.origin + days, owner]).T[whole]
        )
    miss, below, above, band, day, owner = np.concatenate(rows).T
    bands = [band == index for index in range(len(_LEAD_EDGES) + 1)]
    day_below = tuple(_factor(-miss[its], below[its], _factor(-miss, below)) for its in bands)
    day_above = tuple(_factor(miss[its], above[its], _factor(miss, above)) for its in bands)
    below, above = below * np.array(day_below)[band.astype(int)], above * np.array(day_above)[band.astype(int)]
    correlation = _between_stores(np.array([miss, below, above]).T, day, owner, slots.between_stores)
    return msgspec.structs.replace(slots, day_below=day_below, day_above=day_above, between_stores=correlation)


def _between_stores(errors: Floats, days: Floats, owners: Floats, default: float) -> float:
    """The least correlation at which the intervals of the stores' summed totals cover enough days."""
    by_day: dict[float, dict[float, Floats]] = defaultdict(dict)
    for row, day, owner in zip(errors, days, owners, strict=True):
        by_day[day][owner] = row
    sums = [np.array(list(stores.values())) for stores in by_day.values() if len(stores) > 1]
    if len(sums) < _FEWEST_DAYS:
        return default
    needed = []
    for rows in sums:
        miss = rows[:, 0].sum()
        apart, together = (joint_width(rows[:, 2 if miss > 0 else 1], rho) ** 2 for rho in (0, 1))
        needed.append((miss**2 - apart) / max(together - apart, 1e-6))
    return float(np.clip(np.quantile(needed, COVERAGE), 0, 1))
