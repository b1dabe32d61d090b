"""What a store's page shows, and the small chart beside each alert. Times are the store's own."""

from typing import TypedDict

import numpy as np

from doorcast.adapters.redis.outputs import Remembered
from doorcast.cleaning.advice import advice_for
from doorcast.detection.outlook import PAST_DAYS, Outlook
from doorcast.domain.arrays import Floats, Ints, runs
from doorcast.domain.calendar import rows_of
from doorcast.domain.grid import DAY_MINUTES, day_start, offsets_at, slot_grid, to_date
from doorcast.domain.messages import AlertMessage
from doorcast.domain.profile import Period, StoreProfile, make_profile
from doorcast.domain.profile_fields import entry_key
from doorcast.domain.public_holidays import holiday_table
from doorcast.evaluation.adjustment_scores import verdict
from doorcast.evaluation.scorecard import accuracy
from doorcast.forecasting.figures import MEAN, as_published
from doorcast.serving.reviews import alert_span
from doorcast.serving.state import StoredForecast, excluded_spans
from doorcast.serving.today import Today
from doorcast_services.web.backend import Backend

DATED_FIELDS = {"closures": "Closed", "special_hours": "Special hours", "events": "Event"}
_AROUND_AN_ALERT = 6 * 60
_LONGEST_SMALL_CHART = 10 * DAY_MINUTES


class Mark(TypedDict):
    """A stretch of a chart that is shaded."""

    span: list[str]
    kind: str
    label: str


class Plan(TypedDict):
    field: str
    title: str
    period: Period
    key: str | None
    """What to remove it by. None for one that belongs to the whole chain."""


def store_view(backend: Backend, store_id: str) -> dict[str, object]:
    profile, known = backend.store(store_id)
    (card,) = backend.storage.outputs.scorecards([store_id])
    today = backend.today(profile, known)
    view: dict[str, object] = {
        "profile": profile,
        "hours_today": profile.hours_on(today),
        "forecast": known.forecast,
        "summary": backend.storage.outputs.summary(store_id),
        "counter_notes": backend.storage.counter_notes(store_id, backend.service.clock()),
        "advice": advice_for(backend.last_year(profile), backend.storage.declares_zone(store_id)),
        "accuracy": [row for row in accuracy(card.scores) if row.days],
        "plans": _plans(backend, profile, known.forecast),
        "adjusting": verdict(card.adjustments.scores),
    }
    return view | (_charts(backend, profile, known, known.forecast) if known.forecast else {})


def alert_chart(backend: Backend, alert: AlertMessage) -> dict[str, object] | None:
    (known,) = backend.storage.outputs.load([alert.store_id])
    profile = backend.storage.profiles.profile(alert.store_id)
    if known.forecast is None:
        return None
    start, end = alert_span(alert, known.state.episodes)
    first, stop = start - _AROUND_AN_ALERT, min(end + _AROUND_AN_ALERT, start + _LONGEST_SMALL_CHART)
    counts = backend.counts(profile, known, (first, stop)).counts
    starts = np.arange(first, stop, counts.minutes)
    marks = [{"span": _wall_clock(np.array([start, end]), profile.timezone), "kind": "alert", "label": ""}]
    return _series(known.forecast.outlook(), starts, counts.at(starts)) | {"marks": marks}


def _wall_clock(instants: Ints, zone: str) -> list[str]:
    return list(np.datetime_as_string((instants + offsets_at(instants, zone)).astype("datetime64[m]")).tolist())


def _plain(values: Floats) -> list[float | None]:
    return [None if value != value else round(value, 1) for value in values.tolist()]


def _series(outlook: Outlook, starts: Ints, actual: Floats) -> dict[str, object]:
    rows = (starts - outlook.grid.starts[0]) // outlook.grid.minutes
    inside = (rows >= 0) & (rows < len(outlook.is_open))
    low, _, high, middle = np.where(inside[:, None], as_published(outlook.figures[rows * inside]), np.nan).T
    series = {"actual": actual, "low": low, "middle": middle, "high": high}
    return {"times": _wall_clock(starts, outlook.grid.zone), "minutes": outlook.grid.minutes} | {
        name: _plain(one) for name, one in series.items()
    }


def _charts(backend: Backend, profile: StoreProfile, known: Remembered, forecast: StoredForecast) -> dict[str, object]:
    zone = forecast.zone
    origin = forecast.origin
    served = forecast.served(profile)
    outlook = forecast.outlook()
    outlook.figures[outlook.slot_of_day(origin) :] = served.figures
    grid = slot_grid(zone, forecast.minutes, origin - PAST_DAYS, PAST_DAYS + len(forecast.days))
    store = backend.counts(profile, known, (int(grid.starts[0]), day_start(origin + 1, zone)))
    chart = _series(outlook, grid.starts, store.counts.at(grid.starts))

    def mark(kind: str, label: str, start: int, end: int) -> Mark:
        return {"span": _wall_clock(np.array([start, end]), zone), "kind": kind, "label": label}

    starts = outlook.grid.starts
    marks = [
        mark("closed", "", starts[first], starts[stop - 1] + forecast.minutes) for first, stop in runs(~outlook.is_open)
    ]
    holidays = holiday_table(profile.holidays, grid.first_day, grid.first_day + grid.days).names
    days = range(grid.first_day, grid.first_day + grid.days)
    marks += [
        mark("holiday", holidays[day], day_start(day, zone), day_start(day + 1, zone))
        for day in days
        if day in holidays
    ]
    for event in profile.events:
        if shown := days[rows_of(event, grid.first_day)]:
            marks.append(mark("event", event.name, day_start(shown.start, zone), day_start(shown.stop, zone)))
    marks += [
        mark("alert", one.kind, one.start, one.end) for one in known.state.episodes if one.resolution != "explained"
    ]

    until = max((store.counts.last_known or 0) + forecast.minutes, day_start(origin, zone))
    today = Today.of(store.without(excluded_spans(known.exclusions)), forecast, backend.model().intraday, until)
    if np.nansum(today.observed) > 0:
        chart["corrected"] = {
            "times": _wall_clock(served.grid.starts[len(today.observed) : today.slots], zone),
            "middle": _plain(today.still_to_come),
        }
    chart |= {"marks": marks, "today": to_date(origin).isoformat()}
    return {"chart": chart, "heat": _heat_map(forecast, outlook), "served": served}


def _heat_map(forecast: StoredForecast, outlook: Outlook) -> dict[str, object]:
    slots = DAY_MINUTES // forecast.minutes
    table = np.full(outlook.grid.days * slots, np.nan)
    table[outlook.grid.cells] = np.where(outlook.is_open, outlook.figures[:, MEAN], np.nan)
    rows = table.reshape(-1, slots)[forecast.origin - forecast.first_day :]
    used = np.flatnonzero(~np.isnan(rows).all(axis=0))
    columns = range(used[0], used[-1] + 1) if len(used) else range(slots)
    return {
        "days": [f"{to_date(forecast.origin + day):%a %d %b}" for day in range(len(rows))],
        "times": ["{:02}:{:02}".format(*divmod(column * forecast.minutes, 60)) for column in columns],
        "people": [_plain(row[columns.start : columns.stop].round()) for row in rows],
    }


def _plans(backend: Backend, profile: StoreProfile, forecast: StoredForecast | None) -> list[Plan]:
    """The closures, special hours and events that are still to come. Only the store's own can be removed here."""
    inherited = backend.storage.profiles.chain.defaults
    shared = make_profile({**inherited, "store_id": profile.store_id, "like": None})
    plans: list[Plan] = [
        {
            "field": field,
            "title": title,
            "period": period,
            "key": None if period in getattr(shared, field) else entry_key(period),
        }
        for field, title in DATED_FIELDS.items()
        for period in getattr(profile, field)
        if forecast is None or period.last >= to_date(forecast.origin)
    ]
    return sorted(plans, key=lambda plan: plan["period"].first)
