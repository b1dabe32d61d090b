"""The options that the studies describe or propose."""

import numpy as np
import pytest

from doorcast.cleaning.history import clean
from doorcast.forecasting.bundle import pack, unpack
from doorcast.forecasting.figures import MEAN
from doorcast.forecasting.forecast import forecast_store
from doorcast.forecasting.model import BASELINE
from doorcast.forecasting.studies.layout import Layout
from doorcast.forecasting.studies.preprocessing import interpolated
from doorcast.forecasting.studies.recipe import Recipe
from doorcast.forecasting.studies.windows import Windowing
from doorcast.training.fitting import fit_model
from doorcast.training.methods import parse_method
from doorcast.training.studies.fit_network import build_network
from doorcast.training.studies.prepared import prepare, schedules_of
from doorcast.training.studies.spectrum import fit_harmonics, spectrum_of
from doorcast.training.studies.training_windows import TrainingWindows
from tests.support.shops import changed, means, shop, with_short_saturdays

STORE = shop("2025-04-07", days=182, size=400)
ORIGIN = STORE.end_day
TRUTH = means(ORIGIN, 14, 400)
TINY = "published=true,data=daily,horizon=7,window=7,units=8,learning_rate=0.01"


def forecast(spec, store=STORE, beside=()):
    model = unpack(pack(fit_model(spec, [*beside, store])), "v")
    made = forecast_store(model, store, ORIGIN, days=14)
    assert made.model is not BASELINE
    return made.figures[:, MEAN].reshape(14, 48)


def error(made, truth=TRUTH):
    return np.abs(made - truth).sum() / truth.sum()


@pytest.mark.parametrize(
    ("how", "filled"), [("linear", [3, 6]), ("previous", [0, 0]), ("cubic", pytest.approx([7 / 3, 20 / 3]))]
)
def test_the_interpolations(how, filled):
    table = np.array([[0, 0, np.nan, np.nan, 9, 9]])
    assert interpolated(table, np.ones(table.shape, bool), how)[0, 2:4].tolist() == filled


def test_the_usual_shape_leaves_a_short_saturday_empty_where_the_study_draws_a_line():
    layout = Layout(clean(with_short_saturdays(STORE)), "schedule", (18, 42))
    linear, usual = (layout.past(Recipe(interpolation=how))[0].reshape(-1, 24)[5, 10:] for how in ("linear", "usual"))
    assert linear.all()
    assert not usual.any()


def test_more_harmonics_find_weaker_cycles_and_the_adf_test_tells_a_wandering_level():
    steps = np.arange(2500)
    waves = sum(size * np.sin(2 * np.pi * steps / period) for size, period in ((9, 25), (4, 12.5), (2, 125)))
    noise = np.random.default_rng(0).normal(size=2500)
    assert fit_harmonics(waves + noise, 0, count=3).periods == [25, 12.5, 125]
    assert [spectrum_of(one).is_detrended for one in (noise, noise.cumsum())] == [False, True]


def test_each_schedule_gets_a_network_of_its_own():
    store = with_short_saturdays(STORE)
    assert schedules_of(clean(store), Recipe(each_schedule=True), ORIGIN) == [(0, 1, 2, 3, 4, 6), (5,)]
    truth = TRUTH.copy()
    truth[5::7, 28:] = 0
    made = forecast("mlp:each_schedule=true,epochs=2,window=25", store)
    assert error(made, truth) < 0.04
    assert error(made[5::7], truth[5::7]) < 0.04


def test_a_stride_thins_the_windows_and_aligned_ones_begin_with_a_day():
    prepared = prepare(clean(STORE), Recipe(data="schedule"), ORIGIN - 30)
    every, strided, aligned = (
        TrainingWindows([prepared], Windowing(list(range(10, 0, -1)), 24), recipe, every_step=False).training
        for recipe in (Recipe(), Recipe(stride=5), Recipe(aligned=True))
    )
    assert len(every) == 152 * 24 - 10 - 24 + 1
    assert set(np.diff(strided)) == {5}
    assert aligned.tolist() == list(range(24, 152 * 24, 24))


@pytest.mark.parametrize("options", [{"seasonal": 3}, {"seasonal": 3, "difference": True}])
def test_subtracting_the_seasonal_mean_is_undone_exactly(options):
    history = clean(STORE)
    one = prepare(history, Recipe(data="schedule+harmonic", **options), ORIGIN - 30)
    known = len(one.values) - 30 * 24 + 5
    restored = one.transform.undo(one.values[known:], one.counts[:known], history.first_day)
    assert restored == pytest.approx(one.counts[known:], abs=0.05)


def test_a_linear_model_gives_the_week_to_a_network_that_has_hardly_trained():
    plain, on_residuals = (
        forecast(f"mlp:published=true,data=daily,horizon=7,window=7,units=1,epochs=1,linear={linear}")
        for linear in ("false", "true")
    )
    assert error(on_residuals) < 0.06 < error(plain)


def test_only_a_refit_learns_from_the_validation_days():
    changed_lately = changed(STORE, "2025-09-10", "2025-09-20", lambda counts: 1.3 * counts)

    def from_the_same_inputs(refit, learned_from):
        model = fit_model(f"mlp:{TINY},epochs=1,refit={refit}", [learned_from])
        return model.forecaster.predict(clean(STORE), ORIGIN, 7).tolist()

    assert from_the_same_inputs("true", STORE) != from_the_same_inputs("true", changed_lately)
    assert from_the_same_inputs("false", STORE) == from_the_same_inputs("false", changed_lately)


def test_a_stores_network_is_the_same_whichever_store_was_trained_before_it():
    spec = f"mlp:{TINY},epochs=2,dropout=0.2"
    other = shop("2025-04-07", days=182, size=30, seed=3, store_id="a")
    assert np.array_equal(forecast(spec), forecast(spec, beside=[other]))


def test_an_lstm_takes_its_activation_and_recurrent_dropout():
    method = parse_method("stacked-lstm:published=true,recurrent_dropout=0.3")
    layer = build_network(method.preset.build, method.recipe, Windowing([2, 1], 3), per_day=1).layers[1]
    assert (layer.activation.__name__, layer.recurrent_dropout) == ("relu", 0.3)


def test_shares_of_the_windows_mean_follow_a_level_that_was_never_learned():
    model = fit_model(f"mlp:{TINY},scaler=window", [STORE])
    tripled = changed(STORE, "2025-01-01", "2026-01-01", lambda counts: 3 * counts)
    assert forecast_store(model, tripled, ORIGIN, days=14).daily[:, MEAN].sum() == pytest.approx(3 * TRUTH.sum(), 0.1)


def test_recursive_boosting_is_told_the_date_of_the_step_that_it_forecasts():
    def pay_day(table):
        dates = np.datetime64("2023-04-10") + np.arange(len(table))
        table[(dates - dates.astype("datetime64[M]")).astype(int) == 9] *= 1.5

    store = shop("2023-04-10", days=910, size=400, adjust=pay_day)
    over_usual = forecast("histgb-seasonal:published=true,data=daily,lags=2,outliers=false", store) / (TRUTH + 1e-9)
    assert over_usual.sum(axis=1).argmax() == 4


def test_prophet_with_more_terms_follows_the_days_edges_more_closely():
    few, many = (
        forecast(f"prophet:train_days=28,{terms}") for terms in ("daily_terms=4,weekly_terms=3", "daily_terms=10")
    )
    assert error(many) < 0.7 * error(few)


def test_prophet_does_not_carry_the_slope_of_a_short_history_on():
    def grows_by_half(table):
        table *= np.linspace(1 / 1.5, 1, len(table))[:, None]

    store = shop(ORIGIN - 42, days=42, size=400, adjust=grows_by_half)
    held, carried_on = (forecast(spec, store)[7:].sum() for spec in ("prophet", "prophet:hold_trend=false"))
    assert held == pytest.approx(TRUTH[7:].sum(), rel=0.03)
    assert carried_on > 1.06 * held


@pytest.mark.parametrize("name", ["prophet", "tbats"])
def test_a_rise_in_the_level_is_not_added_to_the_quiet_hours(name):
    def rises_but_stays_quiet_at_night(table):
        table[-21:] *= 1.5
        table += 2

    store = shop(ORIGIN - 56, days=56, size=400, adjust=rises_but_stays_quiet_at_night)
    at_night = forecast(name, store)[:, :16]
    assert np.abs(at_night - 2).mean() < 1
