"""Why a day's forecast is what it is."""

from pathlib import Path

import numpy as np
import pytest

from doorcast.domain.public_holidays import holiday_table
from doorcast.forecasting.bundle import unpack
from doorcast.forecasting.forecast import forecast_store
from doorcast.forecasting.model import BASELINE
from doorcast.planning.reasons import days_to_explain, reasons
from doorcast.planning.served import served_of
from doorcast.training.fitting import fit_model
from tests.support.shops import changed, day, reprofiled, shop
from tests.support.system import QUICK_MODEL

FIRST, ORIGIN = day("2023-01-02"), day("2025-06-02")
PARTS = ("usual", "season", "trend", "holiday", "events", "adjustments")


def simulated(factor, **profile):
    def adjust(table):
        table *= factor(FIRST + np.arange(len(table)))[:, None]

    return shop(FIRST, ORIGIN - FIRST, adjust=adjust, holidays="PT", **profile)


def why(store, date, model, origin=ORIGIN):
    made = forecast_store(model, store, origin, days=days_to_explain(origin, day(date)))
    told = reasons(made, store, day(date), served_of(made).days[day(date) - origin], [])
    assert sum(getattr(told, part) for part in PARTS) == pytest.approx(told.forecast, abs=1e-6)
    assert sum(told.in_whole_people().values()) == round(told.forecast)
    assert not any("approximate" in note for note in told.notes)
    return told


def largest(told):
    return max(PARTS[1:], key=lambda part: abs(getattr(told, part)))


def busy_july(days):
    return np.where(days.astype("M8[D]").astype("M8[M]").astype(int) % 12 == 6, 1.5, 1)


def quiet_holidays(days):
    return np.where(holiday_table("PT", FIRST, ORIGIN).holiday_at(days), 0.4, 1)


STEADY = simulated(np.ones_like)


@pytest.fixture(scope="module")
def network():
    """From a store whose past has seasons, a wandering level and quiet holidays, so that it heeds all three."""
    level = np.exp(np.random.default_rng(0).normal(0, 0.03, ORIGIN - FIRST).cumsum())
    return fit_model(QUICK_MODEL, [simulated(lambda days: level * busy_july(days) * quiet_holidays(days))])


def test_a_steady_stores_day_is_its_usual_weekday_with_last_years_beside_it(network):
    told = why(STEADY, "2025-06-04", network)
    assert told.usual == pytest.approx(told.forecast, rel=0.05)
    assert (told.holiday, told.events, told.adjustments) == (0, 0, 0)
    assert told.last_year.date == "2024-06-05"
    assert told.last_year.visitors == STEADY.counts.by_wall_clock(STEADY.zone, day("2024-06-05"), 1).sum()


def test_a_busy_july_every_year_is_the_season(network):
    told = why(simulated(busy_july), "2025-07-16", network)
    assert largest(told) == "season" and told.season > 0.15 * told.usual


def test_a_rise_in_the_last_days_is_a_trend(network):
    told = why(simulated(lambda days: 1 + 0.03 * np.maximum(days - ORIGIN + 8, 0)), "2025-06-03", network)
    assert told.trend > 0.02 * told.usual


def test_a_quiet_holiday_is_the_holiday(network):
    told = why(simulated(quiet_holidays), "2025-06-10", network)
    assert largest(told) == "holiday" and told.holiday < -0.4 * told.usual
    assert told.last_year.date == "2024-06-10" and told.last_year.holiday == told.details["holiday"]


@pytest.mark.parametrize("is_trained", [True, False])
def test_events_closures_and_adjustments_are_told_apart(network, is_trained):
    model = network if is_trained else BASELINE
    store = reprofiled(
        STEADY,
        events=[{"name": "Sale", "date": "2025-07-09", "uplift": 0.3}],
        adjustments=[{"date": "2025-07-09", "percent": 10, "note": "Leaflets"}],
        closures=["2025-07-10"],
    )
    plain, told = why(STEADY, "2025-07-09", model), why(store, "2025-07-09", model)
    assert told.events == pytest.approx(0.3 * plain.forecast, rel=0.01)
    assert told.adjustments == pytest.approx(0.13 * plain.forecast, rel=0.01)
    assert (told.season, told.trend) == pytest.approx((plain.season, plain.trend), abs=0.5)
    closed = why(store, "2025-07-10", model)
    assert (closed.forecast, largest(closed), closed.details["events"]) == (0, "events", "closed")
    if model is BASELINE:
        assert (told.season, told.trend) == (0, 0)


def test_last_years_day_counts_on_short_hours_but_not_with_a_gap():
    short_hours = reprofiled(STEADY, opening_hours="09:00-21:00; PH 10:00-12:00")
    assert why(short_hours, "2025-06-10", BASELINE).last_year.visitors > 0
    with_a_gap = changed(STEADY, "2024-06-05 12:00", "2024-06-05 14:00", np.nan)
    assert why(with_a_gap, "2025-06-04", BASELINE).last_year.visitors is None


@pytest.mark.parametrize(("date", "then"), [("2023-12-24", "2022-12-24"), ("2023-12-31", "2022-12-31")])
def test_last_years_day_for_an_eve_is_that_eve_and_not_the_holiday_after_it(date, then):
    store = shop("2022-11-01", 395, holidays="PT")
    made = forecast_store(BASELINE, store, store.end_day, days=days_to_explain(store.end_day, day(date)))
    told = reasons(made, store, day(date), served_of(made).days[day(date) - store.end_day], [])
    assert (told.last_year.date, told.last_year.holiday) == (then, None)


@pytest.mark.parametrize("name", ["1-gated", "1-network", "1-ensemble", "2-gated"])
def test_a_stored_model_explains_its_own_forecast(name):
    model = unpack((Path(__file__).parents[1] / "formats" / f"bundle-{name}.zip").read_bytes(), name)
    # The ensemble holds a table of forecasts, which begins on the day it was trained.
    trained_on = day("2025-06-09")
    told = why(shop(FIRST, trained_on - FIRST, holidays="PT"), "2025-06-17", model, trained_on)
    assert told.model_version == name
    assert any("does not tell a trend" in note for note in told.notes) == (name != "2-gated")
