"""Draws the default model's training rows: a store, an origin, and a day that it is asked about."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from doorcast.cleaning.history import History
from doorcast.domain.arrays import Floats, Ints, only, row_sums
from doorcast.domain.grid import HORIZON_DAYS, LONGEST_HORIZON_DAYS
from doorcast.domain.progress import Advance
from doorcast.forecasting.gated.inputs import IN_USE, day_inputs, slot_inputs
from doorcast.forecasting.gated.peers import Peers
from doorcast.forecasting.gated.view import View
from doorcast.forecasting.pasts import Origin, Pasts, alike_batches

_FIRST_ORIGIN = 7
"""The ordinary days that must lie before an origin."""
_YEAR = 364
_HALF_LIFE_DAYS = 500
_WELL_PAST_A_YEAR = 500
"""A store with this many days will never again be forecast without a last year."""
_ODDS_IN_FIRST_YEAR = 0.3
"""So origins in the first year of such a store are drawn less often."""
_SETTLED_DAYS = 42
_ODDS_OF_A_FAR_LEAD = 0.12
"""Leads beyond a month are drawn less often: they are twice as many, and more alike."""
_MOST_IMPORTANT = 30
_NAIVE_LAG_DAYS = 14
"""Repeating the last week for a month looks back this far on average."""
_LEAST_ERROR_SHARE = 0.03
_UNKNOWN_ERROR_IN_LEASTS = 4


@dataclass(frozen=True, eq=False)
class Rows:
    """Arrays are by row, but for the inputs, which are (name, row, ...)."""

    inputs: dict[str, Floats]
    store: Ints
    day: Ints
    lead: Ints
    unit: Floats
    quietness: Floats
    slots: Ints
    """How many a day of that store has."""
    total: Floats
    observed: Floats
    """(row, slot): NaN where not known. An hourly store's row is padded to the length of the others'."""
    importance: Floats
    """Makes every store count the same, whatever its size and noise."""


def draw_origins(histories: Sequence[History], count: int, random: np.random.Generator) -> list[Origin]:
    """Recent origins are likelier, and so are those with a past as long as the store's is today."""
    owners = []
    days = []
    odds = []
    for index, history in enumerate(histories):
        ordinary = np.flatnonzero(history.ordinary)
        if len(ordinary) <= _FIRST_ORIGIN:
            continue
        rows = np.arange(ordinary[_FIRST_ORIGIN - 1] + 1, np.flatnonzero(history.usable)[-1] + 1)
        age = len(history.usable) - rows
        outgrown = (rows < _YEAR) & (len(history.usable) > _WELL_PAST_A_YEAR)
        like_today = np.where(outgrown, _ODDS_IN_FIRST_YEAR, 1) * np.minimum(rows / _SETTLED_DAYS, 1)
        owners.append(np.full(len(rows), index))
        days.append(rows + history.first_day)
        odds.append(0.5 ** (age / _HALF_LIFE_DAYS) * like_today)
    if not owners:
        return []
    owner, day, chance = map(np.concatenate, (owners, days, odds))
    drawn = np.sort(random.choice(len(day), min(count, len(day)), replace=False, p=chance / chance.sum()))
    return [Origin(histories[owner[index]], int(day[index])) for index in drawn]


def build_rows(
    origins: Sequence[Origin],
    leads: Ints,
    peers: Peers,
    with_slots: bool,
    advance: Advance,
) -> Rows:
    """`leads` is (origin, draw). Days that are not known, or not usable, give no row."""
    stores = {history: at for at, history in enumerate(dict.fromkeys(origin.history for origin in origins))}
    naive_errors = np.array([_naive_error(history, with_slots) for history in stores])
    width = max(history.filled.shape[1] for history in stores)
    parts = []
    done = 0
    for batch in alike_batches(origins):
        pasts = Pasts([origins[at] for at in batch])
        view = View(pasts, peers, pasts.origin_day[:, None] + leads[batch])
        origin, draw, rows = _known_targets(view)
        built = day_inputs(view, IN_USE) | (slot_inputs(view, IN_USE) if with_slots else {})
        inputs = {name: values[:, origin, draw] for name, values in built.items()}
        store = np.array([stores[history] for history in pasts.histories])[pasts.owner[origin]]
        unit = view.unit[origin]
        parts.append(
            Rows(
                inputs={name: _padded(one, width, 0) if one.ndim == 3 else one for name, one in inputs.items()},
                store=store,
                day=view.days[origin, draw],
                lead=leads[batch][origin, draw],
                unit=unit,
                quietness=view.recent.quietness[origin] if with_slots else np.zeros(len(rows)),
                slots=np.full(len(rows), pasts.slots),
                total=pasts.totals[rows],
                observed=_padded(pasts.joined(lambda history: history.observed)[rows], width, np.nan),
                importance=np.minimum(unit * pasts.slots / naive_errors[store], _MOST_IMPORTANT),
            )
        )
        done += len(batch)
        advance(done / len(origins))
    return _joined(parts)


def _known_targets(view: View) -> tuple[Ints, Ints, Ints]:
    """The origin, the draw and the row of each day that is asked about, and that can be learned from."""
    pasts = view.pasts
    end_day = np.array([history.end_day for history in pasts.histories])[pasts.owner, None]
    is_known = view.days < end_day
    rows = np.where(is_known, view.days + (pasts.first_row - pasts.first_day)[:, None], 0)
    # A rule shuts the weekly closing days. As targets they would only drag the other days down.
    closing_day = pasts.joined(lambda history: history.shut_weekly) & ~pasts.holiday
    origin, draw = np.nonzero(is_known & (pasts.usable & ~closing_day)[rows])
    return origin, draw, rows[origin, draw]


def _joined(parts: Sequence[Rows]) -> Rows:
    inputs = {
        name: np.concatenate([part.inputs[name] for part in parts], axis=1, dtype=np.float32)
        for name in parts[0].inputs
    }
    by_row = (field.name for field in fields(Rows) if field.name != "inputs")
    return Rows(inputs, **{name: np.concatenate([getattr(part, name) for part in parts]) for name in by_row})


def draw_leads(origins: Sequence[Origin], count: int, random: np.random.Generator) -> Ints:
    """(origin, draw), distinct for each origin."""
    odds = np.where(np.arange(LONGEST_HORIZON_DAYS) < HORIZON_DAYS, 1, _ODDS_OF_A_FAR_LEAD)
    # The first to arrive of exponential waits at those rates are a weighted draw without repeats.
    waits = random.exponential(size=(len(origins), LONGEST_HORIZON_DAYS)) / odds
    return np.argsort(waits, axis=1)[:, :count]


def _padded(values: Floats, width: int, fill: float) -> Floats:
    if values.shape[-1] == width:
        return values
    return np.concatenate([values, np.full((*values.shape[:-1], width - values.shape[-1]), fill, np.float32)], axis=-1)


def _naive_error(history: History, by_slot: bool) -> float:
    """A day's error when an earlier week is repeated, which is what the forecast's is measured against."""
    counts = only(history.filled if by_slot else history.totals[:, None], history.usable[:, None])
    errors = row_sums(np.abs(counts[_NAIVE_LAG_DAYS:] - counts[:-_NAIVE_LAG_DAYS]))
    known = errors[~np.isnan(errors)]
    least = _LEAST_ERROR_SHARE * float(history.totals[history.usable].mean()) + 1
    return max(float(known.mean()), least) if len(known) else _UNKNOWN_ERROR_IN_LEASTS * least
