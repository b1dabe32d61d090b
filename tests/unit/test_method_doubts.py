"""A published method copes with a shop that has changed, or says that it has not."""

import numpy as np
import pytest

from doorcast.domain.grid import weekdays
from doorcast.evaluation.promotion import stand_ins
from doorcast.forecasting.figures import MEAN
from doorcast.forecasting.forecast import forecast_store
from doorcast.forecasting.model import BASELINE, Model
from doorcast.forecasting.studies.ensemble import WeightedEnsemble
from doorcast.forecasting.studies.naive import SeasonalNaive
from doorcast.forecasting.studies.table import TableForecaster
from doorcast.training.fitting import fit_model
from tests.support.shops import means, reprofiled, shop, with_short_saturdays

STORE = shop(days=182, size=100)
ORIGIN = STORE.end_day
SATURDAYS = weekdays(ORIGIN + np.arange(30)) == 5


def forecast(spec, store):
    return forecast_store(fit_model(spec, [store]), store, store.end_day)


def table_of(figures, first_day=ORIGIN):
    return TableForecaster({"shop": first_day}, {"shop": figures})


def notes_for(figures, store=STORE, days=30):
    return forecast_store(Model("prophet", table_of(figures)), store, ORIGIN, days=days).notes


@pytest.mark.parametrize("name", ["prophet", "arima", "tbats"])
def test_a_fall_in_level_takes_its_share_of_a_short_saturday_and_no_more(name):
    def falls(table):
        table[-28:] *= 0.5
        table[5::7] *= 0.5

    totals = forecast(name, with_short_saturdays(shop(days=182, size=100, adjust=falls))).daily[:, MEAN]
    truth = means(ORIGIN, 30)
    truth[SATURDAYS, 28:] = 0
    truth[SATURDAYS] *= 0.5
    assert totals[SATURDAYS].sum() / totals.sum() == pytest.approx(truth[SATURDAYS].sum() / truth.sum(), rel=0.1)


@pytest.mark.parametrize(("spec", "days"), [("histgb-recursive", 45), ("prophet:train_days=10", 182)])
def test_a_few_daily_totals_are_enough_to_keep_the_weeks_shape(spec, days):
    store = shop(days=days, size=100)
    made = forecast(spec, store)
    assert made.model is not BASELINE
    assert made.daily[:, MEAN] == pytest.approx(means(store.end_day, 30, 100).sum(axis=1), rel=0.1)


@pytest.mark.parametrize("name", ["arima", "histgb-recursive", "prophet"])
@pytest.mark.parametrize("weeks", [3, 6])
def test_a_weekday_that_stops_trading_leaves_the_other_six_as_they_were(name, weeks):
    def no_more_sundays(table):
        table[-7 * weeks + 6 :: 7] = 0

    store = shop(days=140, adjust=no_more_sundays)
    others = weekdays(store.end_day + np.arange(30)) != 6
    totals = forecast(name, store).daily[others, MEAN]
    assert totals == pytest.approx(means(store.end_day, 30)[others].sum(axis=1), rel=0.08)


@pytest.mark.parametrize(
    ("weeks", "factor", "old_rush"), [(3, 0, 1), (4, 0, 1), (6, 0.4, 1), (4, 2, 1), (2, 1.5, 2.5), (3, 0.6, 2.5)]
)
@pytest.mark.parametrize(("changed", "other"), [(6, 5), (5, 6)])
def test_nor_does_one_of_only_two_trading_days_move_the_other(changed, other, weeks, factor, old_rush):
    def weekends_only(table):
        table[np.arange(len(table)) % 7 < 5] = 0
        table[-7 * 18 + other : -7 * 15 : 7] *= old_rush
        table[-7 * weeks + changed :: 7] *= factor
        table *= np.random.default_rng(0).lognormal(0, 0.04, (len(table), 1))

    store = shop(days=182, size=15, adjust=weekends_only)
    unchanged = weekdays(ORIGIN + np.arange(30)) == other
    totals = forecast("arima", store).daily[unchanged, MEAN]
    assert totals == pytest.approx(means(ORIGIN, 30, 15)[unchanged].sum(axis=1), rel=0.08)


@pytest.mark.parametrize("spec", ["arima", "arima:data=daily"])
def test_a_tiny_shops_daily_totals_are_spread_over_its_whole_day(spec):
    store = shop(days=140, size=0.1)
    made = forecast(spec, store)
    assert made.daily[:, MEAN].sum() == pytest.approx(means(store.end_day, 30, 0.1).sum(), rel=0.2)
    slots = made.figures[:, MEAN].reshape(30, 48)
    assert (slots.max(axis=1) < 0.15 * slots.sum(axis=1)).all()


@pytest.mark.parametrize(("days_ago", "factor", "size"), [(10, 0.5, 80), (7, 0.81, 100), (7, 1.24, 98)])
@pytest.mark.parametrize(("days", "span"), [(30, "week"), (3, "3 days"), (1, "day")])
def test_a_forecast_that_has_not_followed_last_weeks_change_of_level_says_so(days_ago, factor, size, days, span):
    def steps(table):
        table[-days_ago:] *= factor

    (note,) = notes_for(means(ORIGIN, 30, size), shop(days=182, size=100, adjust=steps), days)
    assert f"for the first {span}," in note


def test_a_few_odd_days_last_week_are_no_change_of_level():
    def rush(table):
        table[-3:-1] *= 2

    assert not notes_for(means(ORIGIN, 30, 100), shop(days=182, size=100, adjust=rush))


def test_a_first_week_far_from_the_latest_counts_is_pointed_out():
    assert not notes_for(means(ORIGIN, 30, 100))
    for size in (60, 150):
        (note,) = notes_for(means(ORIGIN, 30, size))
        assert note.startswith("prophet starts far from the latest counts")


def test_so_is_one_weekday_alone():
    figures = means(ORIGIN, 30, 100)
    figures[SATURDAYS] *= 0.5
    (note,) = notes_for(figures)
    assert "for the first Saturday" in note


def test_a_declared_closure_is_not_blamed_on_the_method():
    made = forecast_store(
        Model("prophet", table_of(means(ORIGIN, 30, 100))), reprofiled(STORE, closures=["2025-07-08"]), ORIGIN
    )
    assert made.daily[1, MEAN] == 0
    assert not made.notes


def test_wrong_daily_totals_are_not_hidden_by_a_small_shops_noise():
    # Its validation days follow a Saturday, which it repeats.
    (note,) = forecast("day-naive", shop(days=183, size=2)).notes
    assert "times the error of repeating last week" in note


def test_a_table_that_is_out_of_date_gives_that_as_the_reason():
    made = forecast_store(Model("tbats", table_of(means(ORIGIN, 113), ORIGIN - 22)), STORE, ORIGIN)
    assert made.model is BASELINE
    assert made.notes[0].startswith("Model tbats failed on this store")
    assert "counts up to 2025-06-14, and serves for only 21 days" in made.notes[0]


def test_a_store_that_fell_silent_does_not_disqualify_an_ensemble():
    other = shop(days=182, size=100, store_id="other")
    figures = means(ORIGIN, 113, 100)
    tables = TableForecaster({"shop": ORIGIN - 30, "other": ORIGIN}, {"shop": figures, "other": figures})
    ensemble = WeightedEnsemble([SeasonalNaive([7]), tables], {"shop": [0.5, 0.5], "other": [0.5, 0.5]})
    assert "on 1 of 2 stores" in stand_ins(Model("weighted-ensemble", ensemble), [other, STORE], ORIGIN)


def test_an_ensemble_of_one_says_so():
    (note,) = forecast("weighted-ensemble:members=multi-naive+year-naive", STORE).notes
    assert note.startswith("Only one member of weighted-ensemble")
