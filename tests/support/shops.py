"""Simulated stores for tests."""

from dataclasses import replace
from datetime import date, datetime

import numpy as np

from doorcast.domain.door_readings import DoorReadings
from doorcast.domain.doors import DoorCounts
from doorcast.domain.grid import iso, slot_grid, time_zone, to_day, to_instant, weekdays
from doorcast.domain.profile import make_profile
from doorcast.domain.series import CountSeries
from doorcast.domain.store import Store

ZONE = "Europe/Lisbon"
WEEK = np.array([0.9, 0.85, 0.9, 1.0, 1.15, 1.5, 1.1])
HOURS = np.arange(48) / 2
SHAPE = (
    (0.5 + np.exp(-((HOURS - 12.5) ** 2) / 3) + 0.6 * np.exp(-((HOURS - 18) ** 2) / 2)) * (HOURS >= 9) * (HOURS < 21)
)


def day(text):
    return to_day(date.fromisoformat(text))


def at(text, zone=ZONE):
    return to_instant(datetime.fromisoformat(text).replace(tzinfo=time_zone(zone)))


def means(first_day, days, size=40):
    """(day, slot): a shop that trades from 09:00 to 21:00."""
    return size * WEEK[weekdays(first_day + np.arange(days))][:, None] * SHAPE


def shop(first="2025-01-06", days=120, size=40, seed=0, store_id="shop", adjust=None, **profile):
    """`adjust` may change the (day, slot) means in place."""
    first_day = day(first) if isinstance(first, str) else first
    made = make_profile({"store_id": store_id, "timezone": ZONE} | profile)
    table = means(first_day, days, size)
    if adjust:
        adjust(table)
    grid = slot_grid(made.timezone, 30, first_day, days)
    counts = np.random.default_rng(seed).poisson(table.ravel()[grid.cells]).astype(np.float32)
    return Store(made, CountSeries(int(grid.starts[0]), 30, counts))


def changed(store, start, end, change):
    """`change` is a value, or a function of the counts between the two local times."""
    values, instants = store.counts.values.copy(), store.counts.instants
    rows = (instants >= at(start, store.zone)) & (instants < at(end, store.zone))
    values[rows] = np.round(change(values[rows])) if callable(change) else change
    return replace(store, counts=replace(store.counts, values=values))


def reprofiled(store, **fields):
    return replace(store, profile=make_profile(store.profile.model_dump(exclude_defaults=True) | fields))


def as_doors(store, **others):
    counts = DoorCounts(store.profile)
    for door_id, series in {"main": store.counts, **others}.items():
        counts.add(DoorReadings(door_id, series, series.start, series.last_known))
    return counts


def readings(store):
    known = ~np.isnan(store.counts.values)
    pairs = zip(store.counts.instants[known].tolist(), store.counts.values[known].tolist(), strict=True)
    return [{"store_id": store.id, "timestamp": iso(start, store.zone), "entries": int(n)} for start, n in pairs]


def write_csv(path, *stores):
    rows = (f"{one['store_id']},{one['timestamp']},{one['entries']}\n" for store in stores for one in readings(store))
    path.write_text("store_id,timestamp,entries\n" + "".join(rows))
    return path


def with_short_saturdays(store):
    """It closes at 14:00 on Saturdays, and has no rows while it is shut."""
    grid = slot_grid(store.zone, 30, store.first_day, store.end_day - store.first_day)
    slot = grid.cells % 48
    is_saturday = weekdays(store.first_day + grid.day_index) == 5
    is_open = (SHAPE[slot] > 0) & ~(is_saturday & (slot >= 28))
    return replace(store, counts=replace(store.counts, values=np.where(is_open, store.counts.values, np.nan)))
