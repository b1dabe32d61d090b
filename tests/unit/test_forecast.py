"""What a planner relies on, checked on the default model and on the baseline."""

from dataclasses import replace

import numpy as np
import pytest

from doorcast.domain.errors import FormatError, InputError
from doorcast.domain.grid import slot_grid, to_date
from doorcast.domain.public_holidays import holiday_table
from doorcast.domain.series import CountSeries
from doorcast.forecasting.bundle import pack, unpack
from doorcast.forecasting.figures import HIGH, LOW, MEAN
from doorcast.forecasting.forecast import forecast_store
from doorcast.forecasting.model import BASELINE
from doorcast.forecasting.totals import DailyTotals, Member, sum_groups
from doorcast.training.fitting import fit_model
from tests.support.shops import HOURS, SHAPE, ZONE, changed, day, means, reprofiled, shop
from tests.support.system import QUICK_MODEL

FIRST, ORIGIN, DAYS = "2023-06-05", day("2025-06-02"), 900
HOLIDAY = 40 * 0.6 * np.exp(-((HOURS - 16) ** 2) / 6) * (SHAPE > 0)


def with_holidays(table):
    dates = day(FIRST) + np.arange(len(table))
    table[holiday_table("PT", dates[0], dates[-1]).holiday_at(dates)] = HOLIDAY


def chain_store(seed=0, **profile):
    return shop(FIRST, DAYS, seed=seed, store_id=f"shop-{seed}", adjust=with_holidays, holidays="PT", **profile)


STORE = chain_store()


@pytest.fixture(scope="module")
def network():
    return fit_model(
        "gated-network:seeds=2,origins=500,steps=500", [chain_store(seed).before(ORIGIN) for seed in range(3)]
    )


@pytest.fixture(params=["network", "baseline"])
def model(request):
    return BASELINE if request.param == "baseline" else request.getfixturevalue("network")


def on(forecast, date, column=MEAN):
    return forecast.figures[forecast.grid.day_index == day(date) - forecast.grid.first_day, column]


def level(forecast, against):
    return forecast.daily[:, MEAN].sum() / against.daily[:, MEAN].sum()


def test_it_is_near_the_true_means_and_its_intervals_hold(network):
    made = forecast_store(network, STORE, ORIGIN)
    truth = means(day(FIRST), DAYS)
    with_holidays(truth)
    truth = truth[ORIGIN - day(FIRST) :][:30].ravel()
    assert np.abs(made.figures[:, MEAN] - truth).sum() / truth.sum() < 0.05
    actual = STORE.counts.at(made.grid.starts)
    inside = (made.figures[:, LOW] <= actual) & (actual <= made.figures[:, HIGH])
    assert 0.75 <= inside[made.is_open].mean() <= 0.9


def test_no_forecast_sees_its_future(model):
    spoiled = changed(STORE, "2025-06-02", "2026-01-01", 9999)
    assert np.array_equal(*(forecast_store(model, one, ORIGIN).figures for one in (STORE, spoiled)))


def test_the_same_input_and_seed_give_the_same_model():
    first, again = (fit_model(QUICK_MODEL, [STORE.before(ORIGIN)], seed=3) for _ in range(2))
    assert np.array_equal(*(forecast_store(one, STORE, ORIGIN).figures for one in (first, again)))


def test_a_bundle_forecasts_as_its_model_did_and_a_damaged_one_is_refused(network):
    content = pack(network)
    assert np.array_equal(*(forecast_store(one, STORE, ORIGIN).daily for one in (network, unpack(content, "v"))))
    with pytest.raises(FormatError, match="damaged"):
        unpack(content[:2000] + b"x" + content[2001:], "v")


def test_hours_are_learned_when_none_are_declared(model):
    made = forecast_store(model, STORE, ORIGIN)
    assert made.is_open[:48].tolist() == (SHAPE > 0).tolist()
    assert not made.figures[~made.is_open].any()


def test_closed_hours_and_days_that_are_never_reported_are_closed(model):
    values = STORE.counts.values.copy()
    grid = slot_grid(ZONE, 30, day(FIRST), DAYS)
    values[(SHAPE[grid.cells % 48] == 0) | (grid.day_index % 7 == 6)] = np.nan
    made = forecast_store(model, replace(STORE, counts=replace(STORE.counts, values=values)), ORIGIN)
    assert made.is_open[:48].tolist() == (SHAPE > 0).tolist()
    assert not on(made, "2025-06-08").any()


def test_declared_hours_closures_and_holidays_are_exactly_zero(model):
    hours = "Mo-Sa 09:00-13:00,15:00-21:00; PH off"
    made = forecast_store(model, reprofiled(STORE, opening_hours=hours, closures=["2025-06-04"]), ORIGIN)
    assert np.flatnonzero(on(made, "2025-06-02")).tolist() == [*range(18, 26), *range(30, 42)]
    assert not any(on(made, date, HIGH).any() for date in ("2025-06-04", "2025-06-08", "2025-06-10"))
    assert np.array_equal(made.is_open, made.figures[:, MEAN] > 0)


def test_new_hours_past_midnight_get_a_sensible_count(model):
    hours = [{"hours": "09:00-21:00"}, {"from": "2025-06-05", "hours": "09:00-21:00; Fr 09:00-01:00"}]
    made = forecast_store(model, reprofiled(STORE, opening_hours=hours), ORIGIN)
    friday, saturday = on(made, "2025-06-06"), on(made, "2025-06-07")
    assert all(0.2 * friday[41] < count < friday[41] for count in friday[42:])
    assert saturday[:2].all()
    assert not saturday[2:18].any()


def test_a_holiday_changes_the_days_shape_and_a_saturday_is_not_discounted_twice(model):
    for origin, date in ((ORIGIN, "2025-06-10"), (day("2025-10-20"), "2025-11-01")):
        holiday = on(forecast_store(model, STORE, origin), date)
        assert holiday.sum() == pytest.approx(HOLIDAY.sum(), rel=0.15)
        assert 30 <= holiday.argmax() <= 34


def test_easter_moves(model):
    made = forecast_store(model, STORE, day("2025-03-28"))
    assert on(made, "2025-04-18").sum() == pytest.approx(HOLIDAY.sum(), rel=0.15)
    assert on(made, "2025-03-28").sum() == pytest.approx(means(day("2025-03-28"), 1).sum(), rel=0.1)


def test_a_store_that_shuts_on_holidays_is_forecast_shut(model):
    def shut(table):
        with_holidays(table)
        table[(table == HOLIDAY).all(axis=1)] = 0

    made = forecast_store(model, shop(FIRST, DAYS, adjust=shut, holidays="PT"), ORIGIN)
    assert not on(made, "2025-06-10", HIGH).any()
    assert on(made, "2025-06-11").any()


def test_peaks_keep_their_local_time_across_a_clock_change(model):
    made = forecast_store(model, STORE, day("2025-10-20"))
    assert len(made.figures) == 1442
    assert np.flatnonzero(on(made, "2025-10-28")).tolist() == list(range(18, 42))


@pytest.mark.parametrize(
    ("start", "end", "change"),
    [
        ("2025-05-20", "2025-06-02", np.nan),
        ("2025-05-23 14:00", "2025-06-02", 0),
        ("2025-05-28 11:00", "2025-05-28 17:00", 0),
        ("2025-05-30 12:00", "2025-05-30 13:00", 20_000),
        ("2025-05-27", "2025-05-30", 500),
        ("2024-06-03", "2024-06-20", 0),
        ("2024-06-12 12:00", "2024-06-12 12:30", 20_000),
    ],
    ids=["gap", "dead days", "dead hours", "spike", "stuck", "dead a year ago", "spike a year ago"],
)
def test_faults_do_not_drag_the_forecast(model, start, end, change):
    clean, dirty = (forecast_store(model, one, ORIGIN) for one in (STORE, changed(STORE, start, end, change)))
    assert np.abs(dirty.daily[:, MEAN] / clean.daily[:, MEAN] - 1).max() < 0.08


def test_a_declared_closure_does_not_drag_the_forecast(model):
    refit = reprofiled(
        changed(STORE, "2025-05-05", "2025-06-02", lambda counts: counts // 8), closures=["2025-05-05..2025-06-01"]
    )
    assert level(*(forecast_store(model, one, ORIGIN) for one in (refit, STORE))) == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("step", [0.5, 1.3, 2.0])
def test_a_lasting_step_is_followed_within_two_weeks(model, step):
    stepped = changed(STORE, "2025-05-19", "2026-01-01", lambda counts: step * counts)
    assert level(*(forecast_store(model, one, ORIGIN) for one in (stepped, STORE))) == pytest.approx(step, rel=0.06)


def test_events_are_learned_or_applied_as_stated(model):
    fair = changed(STORE, "2025-03-13", "2025-03-14", lambda counts: 2 * counts)
    events = [{"name": "Fair", "date": date} for date in ("2025-03-13", "2025-06-05")]
    events += [{"name": "Sale", "date": "2025-06-06", "uplift": "30%"}, {"name": "Visit", "date": "2025-06-07"}]
    made, plain = forecast_store(model, reprofiled(fair, events=events), ORIGIN), forecast_store(model, STORE, ORIGIN)
    assert (made.daily[3:6, MEAN] / plain.daily[3:6, MEAN]).tolist() == pytest.approx([2, 1.3, 1], rel=0.08)
    assert [(one.name, one.source) for one in made.events] == [
        ("Fair", "learned"),
        ("Sale", "stated"),
        ("Visit", "unknown"),
    ]


def width(forecast):
    return (forecast.daily[:, HIGH] - forecast.daily[:, LOW]).sum() / forecast.daily[:, MEAN].sum()


@pytest.mark.parametrize("days", [1, 3, 10])
def test_a_few_days_give_a_usable_forecast_with_wider_intervals(model, days):
    young, settled = forecast_store(model, shop(ORIGIN - days, days), ORIGIN), forecast_store(model, STORE, ORIGIN)
    assert 0.7 < level(young, settled) < 1.4
    assert width(young) > 1.5 * width(settled)


def test_a_new_store_borrows_from_the_one_it_is_like(model):
    settled = forecast_store(model, STORE, ORIGIN)
    unopened = replace(STORE, counts=CountSeries(0, 30, np.empty(0, np.float32)))
    borrowed = forecast_store(model, unopened, ORIGIN, like=STORE)
    assert level(borrowed, settled) == pytest.approx(1, abs=0.02)
    assert width(borrowed) > 2 * width(settled)
    half_size = forecast_store(model, shop(ORIGIN - 3, 3, size=20, holidays="PT"), ORIGIN, like=STORE)
    assert level(half_size, settled) == pytest.approx(0.5, abs=0.05)
    with pytest.raises(InputError, match="no counts"):
        forecast_store(model, unopened, ORIGIN)


def test_totals_add_up_and_their_intervals_are_not_sums_of_quantiles(network):
    made = [forecast_store(network, chain_store(seed), ORIGIN) for seed in range(3)]
    assert made[0].daily[0, MEAN] == pytest.approx(on(made[0], "2025-06-02").sum())
    assert made[0].daily[0, HIGH] < on(made[0], "2025-06-02", HIGH).sum()
    stores = [DailyTotals(group, ORIGIN, one.daily) for group, one in zip(["north", "north", None], made, strict=True)]
    members = [Member("any", one.group, one) for one in stores]
    chain, north = (one.totals for one in sum_groups(members, network.calibration.between_stores))
    assert (chain.stores, north.stores, to_date(north.first_day).isoformat()) == (3, 2, "2025-06-02")
    assert chain.daily[:, MEAN] == pytest.approx(sum(one.daily[:, MEAN] for one in made))
    assert (chain.daily[:, HIGH] < sum(one.daily[:, HIGH] for one in made)).all()


def test_a_first_christmas_week_leans_to_a_weekend_and_is_said_to_be_a_guess():
    young = shop("2025-08-04", 140, holidays="PT")
    origin = day("2025-12-22")
    made = forecast_store(fit_model(QUICK_MODEL, [young]), young, origin)
    assert on(made, "2025-12-30").sum() > 1.15 * on(made, "2026-01-13").sum()
    assert any("Christmas" in note for note in made.notes)
    low, *_, mean = made.daily[8]
    assert low < on(made, "2026-01-13").sum() < mean, "its range allows for an ordinary Tuesday"
    assert not any("Christmas" in note for note in forecast_store(BASELINE, STORE, day("2025-12-01")).notes)
