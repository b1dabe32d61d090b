"""Gives a new store the past of the store it is declared to be like."""

from dataclasses import replace

import numpy as np

from doorcast.domain.grid import day_start, offset_at
from doorcast.domain.series import CountSeries
from doorcast.domain.store import Store


def with_borrowed_past(store: Store, donor: Store) -> Store:
    """The donor's counts up to the store's first day, scaled by how the two compare where both have counted."""
    own, lent = store.counts, donor.counts
    start = lent.start + offset_at(lent.end, donor.zone) - offset_at(lent.end, store.zone)
    lent = replace(lent, start=start)
    if own.last_known is None:
        return replace(store, counts=lent)
    if lent.minutes > own.minutes:
        lent = CountSeries(start, own.minutes, np.repeat(lent.values / 2, 2))
    lent = lent.coarsened(own.minutes, store.zone)

    alongside = lent.at(own.instants)
    both = (own.values > 0) & (alongside > 0)
    scale = own.values[both].sum() / alongside[both].sum() if both.sum() >= 4 else 1.0
    first = min(day_start(store.first_day, store.zone), own.start)
    if lent.start >= first:
        return store
    earlier = np.arange(own.start - (own.start - lent.start) // own.minutes * own.minutes, own.start, own.minutes)
    values = np.concatenate([lent.at(earlier) * scale, own.values]).astype(np.float32)
    return replace(store, counts=CountSeries(int(earlier[0]), own.minutes, values))
