"""Whether a day without visitors is taken for a closed store or a dead counter."""

import numpy as np
import pytest

from doorcast.cleaning.empty_days import explain_empty_days
from doorcast.domain.grid import weekdays
from doorcast.domain.public_holidays import holiday_table
from tests.support.shops import day, means

FIRST, DAYS = day("2023-01-02"), 730


def trading(round_the_clock=False, reports_closed_hours=True):
    counts = (means(FIRST, DAYS).round() + 5 * round_the_clock).astype(np.float32)
    return counts if reports_closed_hours else np.where(counts > 0, counts, np.nan)


def rows(first, last=None):
    return list(range(day(first) - FIRST, day(last or first) + 1 - FIRST))


def explained(counts):
    """The rows of each kind that has any."""
    table = holiday_table("FR", FIRST, FIRST + DAYS)
    span = slice(FIRST - table.first_day, FIRST + DAYS - table.first_day)
    found = explain_empty_days(counts, np.ones(DAYS, bool), table.is_holiday[span], table.from_christmas[span])
    return {kind: np.flatnonzero(flags).tolist() for kind, flags in vars(found).items() if flags.any()}


@pytest.mark.parametrize(
    ("empty", "in_a_shop", "in_a_street"),
    [
        pytest.param(rows("2023-03-14"), "dead", "dead", id="an ordinary day"),
        pytest.param(rows("2023-07-14"), "occasional", "occasional", id="a holiday"),
        pytest.param(rows("2023-12-18", "2023-12-25"), "occasional", "dead", id="up to Christmas"),
        pytest.param(rows("2023-12-16", "2023-12-24"), "dead", "dead", id="before Christmas"),
        pytest.param(rows("2023-12-10", "2024-01-05"), "dead", "dead", id="too long for Christmas"),
        pytest.param(rows("2023-09-04", "2023-09-17"), "dead", "dead", id="one fortnight"),
        pytest.param(
            rows("2023-09-04", "2023-09-17") + rows("2024-09-06", "2024-09-19"),
            "occasional",
            "dead",
            id="the same fortnight in two years",
        ),
        pytest.param(rows("2023-03-07", "2023-03-28")[::7], "routine", "routine", id="four Tuesdays running"),
        pytest.param(rows("2023-03-07", "2023-03-28")[::21], "dead", "dead", id="two Tuesdays"),
    ],
)
def test_days_of_zeros(empty, in_a_shop, in_a_street):
    for counts, kind in [(trading(), in_a_shop), (trading(round_the_clock=True), in_a_street)]:
        counts[empty] = 0
        assert explained(counts) == {kind: empty}


@pytest.mark.parametrize(("reports_closed_hours", "kind"), [(True, "dead"), (False, "occasional")])
def test_a_holiday_without_readings_is_a_closure_only_if_closed_hours_are_never_reported(reports_closed_hours, kind):
    counts = trading(reports_closed_hours=reports_closed_hours)
    counts[rows("2023-07-14")] = np.nan
    assert explained(counts) == {kind: rows("2023-07-14")}


def test_a_weekday_that_never_trades_is_shut_even_in_the_middle_of_an_outage():
    counts, sundays, outage = trading(), list(range(6, DAYS, 7)), rows("2023-03-01", "2023-03-20")
    counts[sundays + outage] = 0
    assert explained(counts) == {"routine": sundays, "dead": sorted(set(outage) - set(sundays))}


@pytest.mark.parametrize(("people", "expected"), [(5, {"occasional": rows("2023-07-14")}), (30, {})])
def test_a_few_cleaners_do_not_make_a_trading_day(people, expected):
    counts = trading(reports_closed_hours=False)
    counts[rows("2023-07-14")] = np.nan
    counts[rows("2023-07-14"), 20] = people
    assert explained(counts) == expected


def test_a_day_that_has_only_just_begun_is_not_empty():
    counts = trading()
    counts[-1, 10:] = np.nan
    assert explained(counts) == {}


@pytest.mark.parametrize("weeks", [2, 3])
@pytest.mark.parametrize("strays", [0, 1])
@pytest.mark.parametrize("shut_before", [(0, 1), (0, 1, 2, 3, 4)])
def test_a_new_closing_day_is_learned_beside_any_number_of_old_ones(shut_before, strays, weeks):
    weekday = weekdays(FIRST + np.arange(DAYS))
    counts = trading()
    counts[np.isin(weekday, shut_before)] = 0
    counts[rows("2023-03-06", "2023-03-10"), 20] += strays
    last_sundays = np.flatnonzero(weekday == 6)[-weeks:]
    counts[last_sundays] = 0
    found = explained(counts)
    assert set(last_sundays) <= set(found["routine"])
    assert "dead" not in found


def test_a_long_outage_does_not_become_the_closing_days_of_a_shop_that_opens_once_a_week():
    weekday = weekdays(FIRST + np.arange(DAYS))
    counts = trading()
    counts[weekday != 5] = 0
    last_saturdays = np.flatnonzero(weekday == 5)[-4:].tolist()
    counts[last_saturdays] = 0
    assert explained(counts)["dead"] == last_saturdays
