import numpy as np
import pytest
from msgspec.structs import replace

from doorcast.domain.grid import to_date
from doorcast.domain.profile import Chain
from doorcast.forecasting.figures import HIGH, MIDDLE
from doorcast.forecasting.totals import sum_groups, sum_stores
from doorcast.serving.group_sums import members_of, shared_zone
from doorcast.serving.state import StoreTotals

TODAY = 20_000


def totals(first_day, visitors, group=None):
    daily = np.array([[0.9 * count, count, 1.1 * count] for count in visitors], "<f8")
    return StoreTotals(group, first_day, daily.tobytes())


def sum_of(store_ids, known, correlation):
    return sum_stores(members_of(store_ids, known, Chain()), correlation)


def test_only_the_named_stores_are_added_whatever_their_groups():
    known = {"a": totals(TODAY, [100], "north"), "b": totals(TODAY, [200], "south"), "c": totals(TODAY, [400])}
    summed = sum_of(["a", "b", "no forecast"], known, 0)
    assert (summed.store_ids, summed.totals.daily[:, MIDDLE].tolist()) == (["a", "b"], pytest.approx([300]))


def test_stores_a_day_apart_are_added_by_date_and_one_far_behind_is_left_out():
    known = {
        "east": totals(TODAY, [100, 200, 300]),
        "west": totals(TODAY - 1, [10, 20, 30]),
        "behind": totals(TODAY - 3, [1000] * 6),
    }
    summed = sum_of(known, known, 0)
    assert (summed.store_ids, summed.totals.first_day) == (["east", "west"], TODAY)
    assert summed.totals.daily[:, MIDDLE].tolist() == pytest.approx([120, 230])
    assert sum_of(["behind"], known, 0).store_ids == ["behind"]


@pytest.mark.parametrize(("correlation", "high"), [(0, 4_200_000), (1, 4_400_000)])
def test_the_range_is_as_wide_as_the_stores_err_together(correlation, high):
    """So many come that counting noise, which stores never share, is next to nothing."""
    known = dict.fromkeys("abcd", totals(TODAY, [1_000_000]))
    assert sum_of(known, known, correlation).totals.daily[0, HIGH] == pytest.approx(high, rel=1e-4)


def test_stores_without_forecasts_have_no_sum():
    assert sum_of(["a"], {"b": totals(TODAY, [100])}, 0) is None


def test_stores_in_different_zones_are_shown_in_utc():
    assert shared_zone(["Europe/Lisbon"] * 2) == "Europe/Lisbon"
    assert shared_zone(["Europe/Lisbon", "Europe/Paris"]) == "UTC"


def test_a_sum_names_the_stores_that_it_doubts_or_misses_but_not_one_that_has_closed():
    current = totals(TODAY, [100])
    known = {
        "silent": replace(current, is_silent=True),
        "unopened": replace(current, is_all_borrowed=True),
        "behind": totals(TODAY - 90, [100]),
        "closed": totals(TODAY - 90, [100]),
    }
    chain = Chain(stores={"closed": {"closed_from": to_date(TODAY - 89).isoformat()}})
    summed = sum_stores(members_of([*known, "waiting"], known, chain), 0)
    assert summed.notes == [
        "Includes 1 silent store, forecast from old counts: 'silent'.",
        "Includes 1 store not yet seen trading, forecast from a borrowed past: 'unopened'.",
        "Leaves out 1 store with no forecast: 'waiting'.",
        "Leaves out 1 store whose counts and forecast are for earlier dates: 'behind'.",
    ]


def test_a_group_is_one_group_however_its_name_was_typed():
    chain = Chain(stores={"a": {"group": "Évora"}, "b": {"group": "E\u0301vora "}})
    known = dict.fromkeys("ab", totals(TODAY, [100]))
    sums = sum_groups(members_of(known, known, chain), 0)
    assert [(one.totals.group, one.store_ids) for one in sums] == [(None, ["a", "b"]), ("Évora", ["a", "b"])]
    assert chain.group_sizes(2)["Évora"] == 2


def test_a_sum_names_a_store_with_any_doubt_once():
    doubted = replace(totals(TODAY, [100]), is_in_doubt=True)
    known = {"sure": totals(TODAY, [100]), "doubted": doubted, "silent": replace(doubted, is_silent=True)}
    assert sum_of(known, known, 0).notes == [
        "Includes 1 silent store, forecast from old counts: 'silent'.",
        "Includes 1 store whose own forecast says what is in doubt: 'doubted'.",
    ]
