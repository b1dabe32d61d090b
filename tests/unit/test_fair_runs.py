"""What a published method needs for a fair run, and what it must not be credited with."""

import numpy as np
import pytest

from doorcast.cleaning.history import clean
from doorcast.cleaning.seasonal_moments import ALPHA, seasonal_moments
from doorcast.domain.grid import weekdays
from doorcast.evaluation.promotion import ModelFailureError, stand_ins
from doorcast.forecasting.bundle import pack, unpack
from doorcast.forecasting.figures import MEAN
from doorcast.forecasting.forecast import forecast_store
from doorcast.forecasting.model import BASELINE, Model
from doorcast.forecasting.studies.ensemble import WeightedEnsemble
from doorcast.forecasting.studies.layout import Layout
from doorcast.forecasting.studies.naive import SeasonalNaive
from doorcast.forecasting.studies.recipe import Recipe
from doorcast.forecasting.studies.table import TableForecaster
from doorcast.forecasting.studies.windows import Windowing
from doorcast.training.fitting import fit_model
from doorcast.training.methods import PRESETS, parse_method
from doorcast.training.studies.fit_network import build_network, network_windowing
from doorcast.training.studies.prepared import prepare
from doorcast.training.studies.training_windows import TrainingWindows
from tests.support.shops import SHAPE, changed, day, means, shop, with_short_saturdays

STORE = shop("2025-01-06", days=182, size=100)
ORIGIN = STORE.end_day
SATURDAYS = weekdays(ORIGIN + np.arange(30)) == 5


def forecast(spec, store=STORE, days=30):
    return forecast_store(unpack(pack(fit_model(spec, [store])), "v"), store, store.end_day, days=days)


def by_day(made):
    return made.figures[:, MEAN].reshape(-1, 48)


@pytest.mark.parametrize("spec", ["last-horizon:horizon=30", "mlp:data=schedule,epochs=2", "day-naive"])
def test_no_method_forecasts_visitors_after_a_closing_time_that_the_counts_show(spec):
    made = forecast(spec, with_short_saturdays(STORE))
    assert made.model is not BASELINE
    assert not made.is_open.reshape(30, 48)[SATURDAYS, 28:].any()
    assert not by_day(made)[SATURDAYS, 28:].any()
    assert by_day(made)[SATURDAYS, 20:28].all()


def test_every_method_is_shut_on_holidays_in_a_store_that_never_opened_on_one():
    store = shop("2025-01-06", days=150, holidays="PT")
    for shut in ("2025-04-18", "2025-04-20", "2025-04-25", "2025-05-01"):
        store = changed(store, shut, f"{shut} 23:59", 0)
    portugal_day = day("2025-06-10") - store.end_day
    for spec in ("seasonal-baseline", "week-naive", "histgb"):
        totals = by_day(forecast(spec, store, days=8)).sum(axis=1)
        assert np.flatnonzero(totals == 0).tolist() == [portugal_day]


def test_an_evening_that_opened_at_this_time_last_year_may_open_again():
    def summer_evenings(table):
        for first in (175, 175 + 364):
            table[first : first + 60, 42:45] = 30

    store = shop("2024-01-08", days=175 + 364, adjust=summer_evenings)
    assert by_day(forecast("year-naive", store))[:, 42:45].min() > 10


def test_a_method_says_which_open_holidays_it_was_not_told_of():
    store = shop("2025-01-06", days=150, holidays="PT")
    (note,) = forecast("week-naive", store, days=8).notes
    assert note.startswith("week-naive is not told of public holidays")
    assert not forecast("seasonal-baseline", store, days=8).notes


def test_a_method_that_lost_badly_to_last_week_on_its_validation_days_says_so():
    lost, leap = forecast("last-horizon:horizon=3").notes
    assert "times the error of repeating last week" in lost
    assert "for the first Monday" in leap
    assert not forecast("multi-naive").notes


def test_a_long_gap_a_year_ago_is_not_repeated_as_zeros():
    store = changed(shop("2024-01-08", days=364 + 70), "2024-02-01", "2024-05-01", np.nan)
    assert forecast("year-naive", store).daily[:, MEAN].sum() == pytest.approx(means(store.end_day, 30).sum(), rel=0.05)


@pytest.mark.parametrize("spec", ["last-horizon", "histgb:data=schedule"])
def test_the_visitors_outside_a_quiet_stores_schedule_are_not_lost(spec):
    def stragglers(table):
        table[:, 42:47] = 0.1

    made = by_day(forecast(spec, shop(days=182, size=4, adjust=stragglers)))
    assert made[:, 42:47].mean() == pytest.approx(0.1, rel=0.5)


def test_boosting_does_not_carry_one_poor_last_day_through_the_month():
    poor_day = changed(STORE, "2025-07-06", "2025-07-07", lambda counts: 0.7 * counts)
    assert by_day(forecast("histgb", poor_day)).sum() == pytest.approx(means(ORIGIN, 30, 100).sum(), rel=0.06)


def test_the_trainer_is_told_where_the_baseline_stands_in_and_refuses_a_model_that_is_nothing_else():
    old = shop(ORIGIN - 400, days=400, store_id="old")
    model = fit_model("year-naive", [old, STORE])
    assert stand_ins(model, [old], ORIGIN) is None
    assert "on 1 of 2 stores (too little history)" in stand_ins(model, [old, STORE], ORIGIN)
    for nothing_else in (model, unpack(pack(BASELINE), "v")):
        with pytest.raises(ModelFailureError, match="forecasts none of the stores"):
            stand_ins(nothing_else, [STORE], ORIGIN)


def test_one_store_that_a_library_refuses_does_not_disqualify_the_model():
    other = shop("2025-01-06", days=182, store_id="other")
    tables = TableForecaster({"other": ORIGIN}, {"other": means(ORIGIN, 30)}, failures={"shop": "it is constant"})
    assert "on 1 of 2 stores (it is constant)" in stand_ins(Model("tbats", tables), [other, STORE], ORIGIN)


def test_inputs_reach_back_before_the_training_days():
    assert forecast("conv1d:window=112,train_days=28,epochs=1,units=4,horizon=2").model is not BASELINE


@pytest.mark.parametrize(
    ("spec", "reason"),
    [
        ("mlp:train_days=28", "train_days=28 is less than its horizon of 30 days"),
        ("tbats:data=daily,train_days=7", "hold no season twice"),
        ("histgb-recursive:data=daily,window=500", "its window is longer than the history"),
    ],
)
def test_options_that_leave_nothing_to_learn_from_are_named_as_the_reason(spec, reason):
    made = forecast(spec)
    assert made.model is BASELINE
    assert reason in made.notes[0]


def test_the_baseline_does_not_join_an_ensemble_as_the_default_model():
    store = shop(days=9)
    assert fit_model("default", [store]) is BASELINE
    assert forecast("weighted-ensemble:members=default+year-naive", store).model is BASELINE


def ensemble_of(*members):
    return Model("weighted-ensemble", WeightedEnsemble([SeasonalNaive([7]), *members], {}))


def test_an_ensemble_goes_on_without_a_member_that_was_never_fitted():
    model = ensemble_of(TableForecaster({}, {}, failures={"shop": "it is constant"}))
    assert forecast_store(model, STORE, ORIGIN).model is model


def test_an_ensemble_does_not_hide_a_member_that_fails_after_it_was_weighed():
    too_short = TableForecaster({"shop": ORIGIN}, {"shop": means(ORIGIN, 40)})
    made = forecast_store(ensemble_of(too_short), STORE, ORIGIN, days=62)
    assert made.model is BASELINE
    assert "only 40 of the 62 days" in made.notes[0]


@pytest.mark.parametrize(
    "member",
    [
        TableForecaster({"shop": ORIGIN - 22}, {"shop": means(ORIGIN, 113)}),
        TableForecaster({}, {}, failures={"shop": "it is constant"}),
    ],
    ids=["too old", "its last fit failed"],
)
def test_an_ensemble_does_not_pass_off_the_rest_as_itself_when_a_weighed_member_is_missing(member):
    model = Model("weighted-ensemble", WeightedEnsemble([SeasonalNaive([7]), member], {"shop": [0.1, 0.9]}))
    made = forecast_store(model, STORE, ORIGIN)
    assert made.model is BASELINE
    assert "90% of its weight" in made.notes[0]


def test_a_forecast_says_when_it_fills_hours_that_have_been_empty_for_weeks():
    def closes_earlier(table):
        table[-28:, 36:] = 0

    store = shop(days=120, adjust=closes_earlier)
    made = forecast("seasonal-baseline", store)
    share = by_day(made)[:, 36:].sum() / by_day(made).sum()
    assert made.notes[0].startswith(f"Nobody has been counted for weeks at times that make up {share:.0%}")
    assert not forecast("week-naive", store).notes
    assert not forecast("seasonal-baseline", shop(days=120, size=0.5)).notes


def test_a_network_that_diverges_is_not_served_and_says_why():
    made = forecast("stacked-lstm:published=true,scaler=none,learning_rate=1,units=8,samples=400,horizon=1")
    assert made.model is BASELINE
    assert "diverged" in made.notes[0]


@pytest.mark.parametrize(("outputs", "every_step"), [(30, False), (1, False), (1, True)])
def test_no_target_both_trains_and_validates_and_each_validation_day_counts(outputs, every_step):
    recipe = Recipe(data="daily", scaler="none", train_days=100)
    prepared = prepare(clean(STORE), recipe, ORIGIN - 30)
    prepared.values[:] = np.arange(182)
    windows = TrainingWindows([prepared], Windowing(list(range(14, 0, -1)), outputs), recipe, every_step)

    def targets(batch):
        return set(batch.targets[batch.weights > 0].tolist())

    assert targets(windows.batch(windows.training)) == set(range(52, 152))
    assert targets(windows.validation()) == set(range(152, 182))
    assert targets(windows.batch(windows.with_validation_days)) == set(range(52, 182))


def test_seriesnet_is_served_every_step_that_it_reaches():
    method = parse_method("seriesnet:published=true,layers=4,kernel=3")
    windowing = network_windowing(method.preset.build, method.recipe, Layout(clean(STORE), "grid", (0, 48)), 10_000)
    network = build_network(method.preset.build, method.recipe, windowing, per_day=48)
    network.set_weights([np.abs(weights) for weights in network.get_weights()])
    long = np.ones((1, 100, 1), np.float32)

    def last_output(steps):
        return float(network(long[:, -steps:])[0, -1])

    served = len(windowing.lags)
    assert last_output(served) == pytest.approx(last_output(100), rel=1e-6)
    assert last_output(served - 1) < last_output(served)


@pytest.mark.parametrize("mean", [0.3, 50])
def test_chance_makes_no_more_outliers_of_a_short_history_than_of_a_whole_year(mean):
    counts = np.random.default_rng(0).poisson(mean, (60, 4000)).astype(np.float32)
    usual, deviation = seasonal_moments(counts.ravel(), [4000])
    share = (np.abs(counts.ravel() - usual) > ALPHA * deviation).reshape(counts.shape).mean(axis=1)
    assert share[53:].mean() > 0.03
    assert share[3:10].max() < 1.1 * share[53:].mean()


def test_a_first_years_seasons_are_not_replaced_as_outliers_but_a_wild_count_is():
    def season(table):
        table *= 1 + 0.4 * np.sin(2 * np.pi * np.arange(len(table)) / 365)[:, None]

    history = clean(shop(days=84, size=400, adjust=season))
    history.filled[80, 25] *= 3
    layout = Layout(history, "grid", (0, 48))
    replaced = (layout.past(Recipe(outliers=True))[0] != layout.past(Recipe())[0]).reshape(-1, 48)
    assert replaced[:, SHAPE > 0].mean() < 0.02
    assert replaced[80, 25]


# Repeating one day, or one past period with its noise, is all that a naive method sets out to do.
LEARNING = [name for name, preset in PRESETS.items() if preset.family in ("network", "classical")]


@pytest.mark.faults
@pytest.mark.slow
@pytest.mark.parametrize("name", LEARNING)
def test_each_presets_defaults_keep_their_level_and_shape_for_a_month(name):
    made = forecast(name)
    assert made.model is not BASELINE
    truth = means(ORIGIN, 30, 100)
    assert by_day(made)[-7:].sum() == pytest.approx(truth[-7:].sum(), rel=0.05)
    assert np.abs(by_day(made) - truth).sum() < 0.12 * truth.sum()
