"""What a store's forecast rests on, how far that is in doubt, and the sentences that say so."""

from calendar import day_name
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from doorcast.cleaning.history import History, clean
from doorcast.domain.arrays import Flags, Floats
from doorcast.domain.errors import InputError
from doorcast.domain.grid import SLOT_MINUTES, slot_grid, to_date, to_day
from doorcast.domain.profile import StoreProfile
from doorcast.domain.series import CountSeries
from doorcast.domain.store import Store
from doorcast.forecasting.borrowing import NEAR_EMPTY, Loan, borrow
from doorcast.forecasting.donors import SIZE_IN_DOUBT_FOR_DAYS
from doorcast.forecasting.first_days import without_recent_fitting_out
from doorcast.forecasting.near_empty import ASK_ABOUT_FITTING_OUT, near_empty_notes
from doorcast.forecasting.odd_weekdays import odd_weekday_notes
from doorcast.forecasting.opening import new_closing_days
from doorcast.forecasting.silence import Comeback, Silence, comeback_of, silence_of

SETTLED_AFTER_DAYS = 28
"""With fewer days of its own, a store's intervals are widened."""
_FIRST_DAY_DOUBT = 0.4
"""By this share of the forecast after its first day."""
_UNOPENED_DOUBT = 0.6
"""By this share before it has any."""
_GROUP_DOUBT = 1.3
"""A store is less like its group than like a store that somebody chose for it."""
_DOUBT_AFTER_A_MONTH = 0.2
"""Unseen, a store's level drifts as a random walk does: by this share in 30 trading days."""
_MOST_DOUBT = 1.0
_FIRST_CHRISTMAS_DOUBT = 0.5
"""Some shops are never busier than in that week, and others are nearly empty."""
_WEEK = 7


@dataclass(frozen=True, eq=False)
class Grounds:
    history: History
    """Cleaned, with any that is borrowed."""
    doubt: Floats | float = 0.0
    """For each day, the share of the forecast by which its intervals are widened."""
    notes: tuple[str, ...] = ()
    silent_since: int | None = None
    is_all_borrowed: bool = False


def grounds_of(
    store: Store, donors: Sequence[Store], origin: int, days: int, yardsticks: Sequence[Store] = ()
) -> Grounds:
    """`store` is as it was known at the origin. Raises InputError when there is nothing to go on."""
    if store.profile.is_closed_on(origin):
        note = f"Closed for good since {store.profile.closed_from}, so its forecast is 0."
        return Grounds(_history_of_a_closed_store(store, origin), notes=(note,))

    loan = borrow(store, donors, origin) if donors else None
    if loan:
        trading_from = loan.trading_from
        history = clean(loan.store, borrowed_until=origin if trading_from is None else trading_from)
    else:
        trading = without_recent_fitting_out(store)
        history = clean(trading)
        trading_from = trading.first_day
    is_all_borrowed = trading_from is None
    own_days = 0 if trading_from is None else int(history.usable[max(trading_from - history.first_day, 0) :].sum())
    silence = silence_of(history, origin)
    # Where all is borrowed, as by a shop that takes over from a closed one, any silence is the donor's.
    silent_since = silence.since if silence and not is_all_borrowed else None

    notes = [] if silent_since is None else [_silence_note(silent_since)]
    if trading_from is not None and not silence:
        if comeback := comeback_of(history, trading_from):
            notes.append(_comeback_note(comeback))
            silent_since = comeback.silent_since if comeback.rests_on_old_counts else None
        notes += odd_weekday_notes(history, trading_from)
    notes += near_empty_notes(history, yardsticks, origin)
    is_near_empty = loan is not None and loan.scale < NEAR_EMPTY
    if own_days < (SIZE_IN_DOUBT_FOR_DAYS if is_near_empty else SETTLED_AFTER_DAYS):
        notes += [_loan_note(loan)] if loan else _notes_without_a_loan(store, history)
        notes += _first_days_notes(store, trading_from)
    if silence and is_all_borrowed:
        notes.append(f"The past that it borrows is old: it ends on {to_date(silence.since - 1)}.")
    first_christmas = _days_of_a_first_christmas(history, origin, days)
    if first_christmas.any():
        notes.append("It has no counts from an earlier Christmas, so the weeks around this one are in doubt.")
    if store.profile.closed_from and to_day(store.profile.closed_from) < origin + days:
        notes.append(f"Closed for good from {store.profile.closed_from}, so its forecast is 0 from that day.")
    of_every_day = np.hypot(_doubt_of_a_new_store(own_days, loan), _doubt_of_silence(silence))
    doubt = np.hypot(of_every_day, _FIRST_CHRISTMAS_DOUBT * first_christmas)
    return Grounds(history, doubt, tuple(notes), silent_since, is_all_borrowed)


def closing_day_notes(history: History) -> Iterator[str]:
    for weekday in new_closing_days(history):
        yield (
            f"Nobody was counted on the last two {day_name[weekday]}s, so {day_name[weekday]}s are taken to be closed. "
            "If they are not, give the store's opening hours."
        )


def _days_of_a_first_christmas(history: History, origin: int, days: int) -> Flags:
    table = history.holidays_through(origin + days)
    in_its_past = table.is_festive[history.first_day - table.first_day :][: len(history.usable)]
    is_festive: Flags = table.is_festive[origin - table.first_day :][:days]
    return np.zeros(days, bool) if (in_its_past & history.usable).any() else is_festive


def _history_of_a_closed_store(store: Store, origin: int) -> History:
    """Its forecast needs no counts, so where it has no usable ones, one empty day stands in."""
    try:
        return clean(store)
    except InputError:
        grid = slot_grid(store.zone, max(store.counts.minutes, SLOT_MINUTES), origin - 1, 1)
        nobody = CountSeries(int(grid.starts[0]), grid.minutes, np.zeros(len(grid.starts), np.float32))
        without_plans = StoreProfile(store_id=store.id, timezone=store.zone)
        return replace(clean(Store(without_plans, nobody)), profile=store.profile)


def _doubt_of_a_new_store(own_days: int, loan: Loan | None) -> float:
    doubt = _FIRST_DAY_DOUBT * max(1 - own_days / SETTLED_AFTER_DAYS, 0) if own_days else _UNOPENED_DOUBT
    return doubt * _GROUP_DOUBT if loan and loan.group else doubt


def _doubt_of_silence(silence: Silence | None) -> float:
    return min(_DOUBT_AFTER_A_MONTH * float(np.sqrt(silence.trading_days / 30)), _MOST_DOUBT) if silence else 0.0


def _silence_note(since: int) -> str:
    return (
        f"Silent since {to_date(since)}: with no usable counts from that day on, the forecast rests on older "
        "ones. Check the counter, or give the store's closures or closed_from."
    )


def _comeback_note(comeback: Comeback) -> str:
    since = to_date(comeback.silent_since)
    counts = f"{comeback.days} day{'s' * (comeback.days > 1)} of counts at {comeback.share:.0%} of its earlier visitors"
    if comeback.rests_on_old_counts:
        return f"Silent since {since}, but for {counts}. That is too little, so the forecast still rests on older ones."
    return f"After a silence from {since} it has {counts}, which may pull the forecast down. Check the counter."


def _notes_without_a_loan(store: Store, history: History) -> Iterator[str]:
    if store.profile.like:
        yield f"It borrows nothing from {store.profile.like!r}, which it is like: that store has no usable counts."
    elif len(history.usable) < _WEEK:
        yield "A new store: its forecast rests on under a week of counts. With a like or a group it can borrow a past."


def _first_days_notes(store: Store, trading_from: int | None) -> Iterator[str]:
    if store.counts.last_known is None:
        return
    if trading_from is None:
        yield "Its counts so far are near-empty, so it is taken not to have opened yet, and they are not used."
    elif trading_from > store.first_day:
        yield f"Trading is taken to have begun on {to_date(trading_from)}. The near-empty days before are not used."


def _loan_note(loan: Loan) -> str:
    source = repr(loan.donor_id)
    if loan.group:
        source = f"a middling store of group {loan.group!r} ({source})"
    if not loan.days_compared:
        return f"A new store: it borrows the past of {source}, and is assumed to be as busy."
    days = f"{loan.days_compared} day{'s' * (loan.days_compared > 1)}"
    note = f"A new store: it borrows the past of {source}, scaled to {loan.scale:.0%} going by {days} of its own."
    return note + f" {ASK_ABOUT_FITTING_OUT}" * (loan.scale < NEAR_EMPTY)
