"""New, silent and closed stores, as a user of the library meets them."""

import json

import numpy as np
import pytest

import doorcast
from doorcast.adapters.files.profiles import read_profiles
from doorcast.domain.grid import to_date
from doorcast.forecasting.figures import MEAN
from doorcast.forecasting.forecast import Wanted, forecast_store, forecast_stores
from doorcast.forecasting.model import BASELINE
from tests.support.shops import ZONE, changed, day, means, shop, write_csv

ORIGIN = day("2025-10-06")
"""A Monday."""
NORTH = {"group": "north"}
FITTING_OUT = 0.02


def established(store_id, size=40):
    return shop(ORIGIN - 56, 56, size=size, seed=size, store_id=store_id)


def new_store(*shares):
    """It has one day of counts for each share, which is of an established store's visitors."""

    def scale(table):
        table *= np.array(shares)[:, None]

    return shop(ORIGIN - len(shares), len(shares), store_id="new", adjust=scale)


def usual_week(size=40):
    return means(ORIGIN, 7, size).sum()


def days_of(made, name):
    return made.totals[made.totals.name == name]


def first_week(made, name):
    return days_of(made, name).forecast[:7].sum()


def note_on(made, name):
    return days_of(made, name).note.iloc[0]


@pytest.fixture
def forecast(tmp_path):
    def forecast(*stores, **profiles):
        path = tmp_path / "stores.json"
        path.write_text(json.dumps({"defaults": {"timezone": ZONE}, "stores": profiles}))
        counts = doorcast.read_counts(write_csv(tmp_path / "counts.csv", *stores), stores=path)
        return doorcast.forecast(counts, model="seasonal-baseline")

    return forecast


@pytest.mark.parametrize(("hours", "opens"), [("Mo-Sa 09:00-21:00", False), ("Mo-Su 09:00-21:00", True)])
def test_hours_from_a_future_date_leave_the_closed_sundays_before_it_closed(forecast, hours, opens):
    def shut_on_sundays(table):
        table[6::7] = 0

    store = shop(ORIGIN - 56, 56, adjust=shut_on_sundays)
    made = forecast(store, shop={"opening_hours": [{"from": "2025-10-20", "hours": hours}]})
    assert (days_of(made, "shop").forecast[6::7] > 0).tolist() == [False, False, opens, opens]
    assert first_week(made, "shop") == pytest.approx(first_week(forecast(store), "shop"))


@pytest.mark.parametrize(
    ("value", "weeks", "is_noted"),
    [(0, 2, True), (0, 3, False), (np.nan, 4, True), (np.nan, 7, True), (np.nan, 10, False)],
)
def test_a_closing_day_that_rests_on_missing_readings_is_in_doubt_for_longer(value, weeks, is_noted):
    store = shop(ORIGIN - 182, 182)
    for sunday in ORIGIN - 1 - 7 * np.arange(weeks):
        store = changed(store, str(to_date(sunday)), str(to_date(sunday + 1)), value)
    made = forecast_store(BASELINE, store, ORIGIN)
    assert made.daily[6, MEAN] == 0
    assert any("Sundays are taken to be closed" in note for note in made.notes) == is_noted


@pytest.mark.parametrize("since_then", [np.nan, 0, 7], ids=["nothing", "zeros", "stuck"])
def test_a_store_silent_for_eight_months_is_named_on_its_own_days_and_in_every_total(forecast, since_then):
    silent = changed(shop("2024-12-09", 301, store_id="quiet"), "2025-02-03", "2025-10-06", since_then)
    made = forecast(established("a"), silent, a=NORTH, quiet=NORTH)
    assert note_on(made, "quiet").startswith("Silent since 2025-02-03")
    assert note_on(made, "north") == note_on(made, "") == "Includes 1 silent store, forecast from old counts: 'quiet'."
    assert note_on(made, "a") == ""
    assert made.notes[0].startswith("'quiet': Silent since 2025-02-03")
    widths = {name: (days_of(made, name).p90 - days_of(made, name).p10).sum() for name in ("a", "quiet")}
    assert widths["quiet"] > 2 * widths["a"]


@pytest.mark.parametrize(("closures", "is_silent"), [([], True), ([{"from": "2025-09-15", "to": "2025-10-05"}], False)])
def test_a_declared_closure_is_not_silence(forecast, closures, is_silent):
    made = forecast(established("a"), shop(ORIGIN - 77, 56), shop={"closures": closures})
    assert ("Silent" in note_on(made, "shop")) == is_silent


@pytest.mark.parametrize(
    ("missed", "shares", "said"),
    [
        (240, [0.05], "Silent since"),
        (240, [1] * 6, "Silent since"),
        (240, [1, 0, 0, 0], "Silent since"),
        (240, [1] * 7, ""),
        (240, [0.05] + [1] * 6, ""),
        (240, [0.05] * 7, "After a silence"),
        (240, [0.05] * 28, ""),
        (8, [0.05], "Silent since"),
        (8, [1], ""),
    ],
)
def test_a_silence_is_told_of_until_there_are_counts_enough_to_forecast_from(forecast, missed, shares, said):
    def comes_back(table):
        table[56:] *= np.array([0] * missed + shares)[:, None]

    days = 56 + missed + len(shares)
    made = forecast(established("a"), shop(ORIGIN - days, days, adjust=comes_back))
    note = note_on(made, "shop")
    assert note.startswith(said)
    assert str(to_date(ORIGIN - days + 56)) in note if said else note == ""
    assert ("1 silent store" in note_on(made, "")) == (said == "Silent since")


@pytest.mark.parametrize("profile", [{}, {"opening_hours": "09:00-21:00"}], ids=["learned", "declared"])
@pytest.mark.parametrize("counted", [0, np.nan])
@pytest.mark.parametrize("weeks_back", [(0, 2, 4, 6, 8), (1, 3, 5, 7, 9)])
def test_a_shop_that_shuts_every_other_saturday_is_asked_to_declare_it(forecast, profile, counted, weeks_back):
    store = shop(ORIGIN - 84, 84)
    shut = [ORIGIN - 2 - 7 * weeks for weeks in weeks_back]
    for one in shut:
        store = changed(store, str(to_date(one)), str(to_date(one + 1)), counted)
    assert "4 of the last 8 ordinary Saturdays" in note_on(forecast(store, shop=profile), "shop")
    declared = profile | {"closures": [str(to_date(one)) for one in shut]}
    assert note_on(forecast(store, shop=declared), "shop") == ""


@pytest.mark.parametrize(
    ("size", "empty"),
    [(40, np.s_[5::7]), (40, np.s_[61::7]), (40, np.s_[5:60:7]), (40, np.arange(84) // 7 % 2 == 0), (0.03, [])],
    ids=["always", "from a month ago", "until a month ago", "whole weeks", "by chance"],
)
def test_other_empty_saturdays_are_not_taken_for_that(forecast, size, empty):
    def emptied(table):
        table[empty] = 0

    assert "ordinary" not in note_on(forecast(shop(ORIGIN - 84, 84, size=size, adjust=emptied)), "shop")


def test_a_total_that_lacks_a_store_says_so(forecast):
    made = forecast(established("a"), established("b"), a=NORTH, b={"group": "south"}, lost=NORTH | {"like": "typo"})
    assert note_on(made, "north") == note_on(made, "") == "Leaves out 1 store with no forecast: 'lost'."
    assert note_on(made, "south") == ""
    assert "the total of group 'north': Leaves out 1 store with no forecast: 'lost'." in made.notes


@pytest.mark.parametrize("closed_from", ["2025-02-03", "2020-01-01"], ids=["after its counts", "before them"])
@pytest.mark.parametrize("has_counts", [True, False])
def test_a_store_that_has_closed_for_good_adds_nothing_and_is_not_missed(forecast, closed_from, has_counts):
    counts = [shop("2024-12-09", 56, store_id="gone")] if has_counts else []
    made = forecast(established("a"), *counts, a=NORTH, gone=NORTH | {"closed_from": closed_from})
    assert days_of(made, "gone").p90.tolist() == [0] * 30
    assert first_week(made, "north") == pytest.approx(first_week(made, "a"))
    assert made.notes == [f"'gone': Closed for good since {closed_from}, so its forecast is 0."]


@pytest.mark.parametrize("profile", [{"like": "a"}, NORTH], ids=["like", "group"])
@pytest.mark.parametrize(
    ("shares", "size", "said"),
    [
        ([FITTING_OUT] * 2, 1, "taken not to have opened yet"),
        ([0] * 20, 1, "taken not to have opened yet"),
        ([FITTING_OUT] * 2 + [0.5] * 3, 0.5, "Trading is taken to have begun on 2025-10-03"),
        ([FITTING_OUT] * 20 + [0.5] * 3, 0.5, "going by 3 days of its own"),
        ([3, 1, 1], 1, "going by 3 days of its own"),
        ([0.05] * 10, 0.05, "scaled to 5%"),
    ],
    ids=["fitting out", "zeros", "then trading", "long fitting out", "opening crowd", "really small"],
)
def test_a_new_store_is_scaled_by_its_days_of_ordinary_trading(forecast, profile, shares, size, said):
    made = forecast(established("a"), new_store(*shares), a=NORTH, new=profile)
    assert first_week(made, "new") == pytest.approx(size * usual_week(), rel=0.12)
    assert said in note_on(made, "new")
    assert "Silent" not in note_on(made, "new")


@pytest.mark.parametrize("profile", [{"like": "a"}, NORTH], ids=["like", "group"])
def test_a_long_fitting_out_can_be_declared_as_a_closure(forecast, profile):
    closures = {"closures": [{"from": "2025-09-01", "to": "2025-10-05"}]}
    made = forecast(established("a"), new_store(*[FITTING_OUT] * 20), a=NORTH, new=profile | closures)
    assert first_week(made, "new") == pytest.approx(usual_week(), rel=0.05)


@pytest.mark.parametrize("profile", [{"like": "a"}, NORTH], ids=["like", "group"])
@pytest.mark.parametrize(
    ("shares", "is_asked"),
    [([FITTING_OUT] * 14, True), ([FITTING_OUT] * 55, True), ([FITTING_OUT] * 56, False), ([0.5] * 14, False)],
    ids=["a fortnight", "nearly eight weeks", "eight weeks", "trading"],
)
def test_a_new_store_that_stays_near_empty_keeps_its_note(forecast, profile, shares, is_asked):
    made = forecast(established("a"), new_store(*shares), a=NORTH, new=profile)
    assert ("If those were days of fitting out" in note_on(made, "new")) == is_asked
    assert note_on(made, "a") == ""


def test_a_store_without_counts_borrows_from_the_middle_of_its_own_group_and_the_totals_say_so(forecast):
    sizes = {"small": 10, "middling": 30, "large": 90}
    stores = [established(name, size) for name, size in (sizes | {"elsewhere": 200}).items()]
    made = forecast(*stores, **dict.fromkeys([*sizes, "new"], NORTH))
    assert first_week(made, "new") == pytest.approx(usual_week(30), rel=0.05)
    assert "a middling store of group 'north' ('middling')" in note_on(made, "new")
    assert note_on(made, "north") == "Includes 1 store not yet seen trading, forecast from a borrowed past: 'new'."


def test_a_group_lends_nothing_from_its_silent_or_closed_stores(forecast):
    stores = [established("a"), established("closed", 200), shop("2024-12-09", 56, size=200, store_id="silent")]
    made = forecast(*stores, a=NORTH, closed=NORTH | {"closed_from": "2025-10-06"}, silent=NORTH, new=NORTH)
    assert first_week(made, "new") == pytest.approx(usual_week(), rel=0.05)


def test_a_store_that_takes_over_from_a_closed_one_is_not_called_silent(forecast):
    old = shop("2024-12-09", 56, store_id="old")
    made = forecast(established("a"), old, old={"closed_from": "2025-02-03"}, new={"like": "old"})
    assert first_week(made, "new") == pytest.approx(usual_week(), rel=0.05)
    assert note_on(made, "new").endswith("The past that it borrows is old: it ends on 2025-02-02.")
    assert "silent" not in " ".join(made.notes).casefold()


@pytest.mark.parametrize(("profile", "said"), [({"like": "typo"}, "nothing from 'typo'"), ({}, "under a week")])
def test_a_new_store_that_cannot_borrow_says_so(forecast, profile, said):
    assert said in note_on(forecast(new_store(1, 1), new=profile), "new")


def test_nothing_is_borrowed_from_the_origin_on():
    donor = shop(ORIGIN - 56, 70, store_id="a")
    new = shop(ORIGIN - 3, 17, store_id="new", like="a")
    with_another_future = [changed(one, "2025-10-06", "2025-11-01", lambda counts: 5 * counts) for one in (donor, new)]
    wanted = [Wanted(borrower, ORIGIN, [lender]) for lender, borrower in ((donor, new), with_another_future)]
    (one,), (other,) = (forecast_stores(BASELINE, [each]) for each in wanted)
    assert np.array_equal(one.figures, other.figures)


@pytest.mark.parametrize("row", ["a,shop,north", "shop,Baixa,north", "a,Baixa,Store", "Total,Baixa,north"])
def test_a_profile_row_with_a_cell_that_reads_like_a_heading_is_kept(tmp_path, row):
    path = tmp_path / "stores.csv"
    path.write_text(f"store_id,name,group\nb,Ribeira,south\nstore_id,name,group\n{row}\nTotal,2,\n")
    store_id, name, group = row.split(",")
    assert read_profiles(path).stores == {
        "b": {"name": "Ribeira", "group": "south"},
        store_id: {"name": name, "group": group},
    }
