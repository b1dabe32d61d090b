import msgspec
import numpy as np
import pandas as pd
import pytest

from doorcast.cleaning.history import clean
from doorcast.domain.errors import DoorcastError, InputError
from doorcast.evaluation.measures import measures, paired_tests, win_ratios
from doorcast.forecasting.bundle import pack, unpack
from doorcast.forecasting.figures import MEAN
from doorcast.forecasting.forecast import forecast_store
from doorcast.forecasting.model import BASELINE
from doorcast.forecasting.studies.ensemble import inverse_error_weights
from doorcast.forecasting.studies.layout import Layout
from doorcast.forecasting.studies.recipe import Recipe
from doorcast.forecasting.studies.windows import Windowing
from doorcast.training import methods
from doorcast.training.export import export_checked
from doorcast.training.fitting import fit_model
from doorcast.training.methods import PRESETS, parse_method, split_methods
from doorcast.training.studies.fit_network import build_network, network_windowing
from doorcast.training.studies.prepared import prepare
from doorcast.training.studies.spectrum import fit_harmonics
from tests.support.shops import changed, means, shop

STORE = shop("2025-04-07", days=182, size=400)
ORIGIN = STORE.end_day
TRUTH = means(ORIGIN, 14, 400)


def forecast(spec, store=STORE, trained_on=None):
    """Through a bundle, as the predictor would get it."""
    model = unpack(pack(fit_model(spec, trained_on or [store])), "v")
    made = forecast_store(model, store, ORIGIN, days=14)
    assert made.model is not BASELINE
    assert (np.diff(made.figures[:, :MEAN], axis=1) >= 0).all()
    return made.figures[:, 1].reshape(14, 48)


@pytest.mark.parametrize(
    ("spec", "parameters"),
    [
        ("mlp:window=25", 107_062),
        ("lstm:window=25", 107_346),
        ("bilstm:window=25", 105_942),
        ("lstm-seq", 20_231),
        ("bilstm-seq", 20_091),
        ("seriesnet:layers=3", 353),
        ("seriesnet:layers=5", 609),
        ("seriesnet:layers=7", 865),
        ("seriesnet:layers=8", 993),
        ("seriesnet:layers=9,kernel=3", 1409),
    ],
)
def test_the_published_parameter_counts(spec, parameters):
    method = parse_method(spec)
    windowing = network_windowing(
        method.preset.build, method.recipe, Layout(clean(STORE), "schedule", (18, 43)), 10_000
    )
    assert build_network(method.preset.build, method.recipe, windowing, per_day=25).count_params() == parameters


# As published, since the defaults hand a network the weekly rhythm.
FAST = "published=true,data=daily,seeds=1,epochs=60,patience=60,batch=16,learning_rate=0.01,samples=none"
SMALL = f"{FAST},strategy=mimo,horizon=7,window=14,units=16"
NETWORK_SPECS = [
    *(f"{name}:{SMALL}" for name in ("mlp", "deep-mlp", "lstm", "bilstm", "stacked-lstm", "rnn", "gru", "conv1d")),
    f"cnn-ae-lstm:{SMALL},calendar=true",
    f"lstm-seq:{FAST},horizon=7,units=16",
    f"bilstm-seq:{FAST},horizon=7,units=16",
    "seriesnet:published=true,data=daily,layers=5,epochs=800,samples=1,learning_rate=0.003",
    f"relu-mlp:{FAST},units=16,difference=true,cap=true,damp=true",
    f"mlp:{FAST},strategy=seasonal-recursive,lags=3,window=2,units=16,scaler=minmax",
    f"sigmoid-mlp:{FAST},strategy=per-horizon,horizon=3,window=7,seeds=2",
]


def test_every_architecture_is_covered_below():
    covered = {parse_method(spec).preset.build for spec in NETWORK_SPECS}
    assert covered == {preset.build for preset in PRESETS.values() if preset.family == "network"}


@pytest.mark.parametrize("spec", NETWORK_SPECS)
def test_each_network_learns_the_weekly_rhythm_better_than_its_mean_and_survives_onnx(spec):
    daily, truth = forecast(spec).sum(axis=1), TRUTH.sum(axis=1)
    assert np.abs(daily - truth).mean() < 0.7 * np.abs(truth.mean() - truth).mean()


def test_an_export_that_differs_from_keras_is_refused(monkeypatch):
    monkeypatch.setattr("doorcast.training.export.OnnxGraph.run", lambda _, inputs: inputs["x"] * 2.01)
    with pytest.raises(DoorcastError, match="differs from the Keras network"):
        export_checked(lambda inputs: inputs["x"] * 2, {"x": np.ones((2, 3), np.float32)})


@pytest.mark.parametrize(
    "spec",
    [
        *(f"mlp:published=true,data={data},epochs=5,horizon=7" for data in ("grid", "schedule", "schedule+harmonic")),
        "mlp:data=raw,epochs=5,horizon=7",
        "week-naive",
        "multi-naive",
        "last-horizon:horizon=7",
        "histgb",
        "histgb-seasonal",
        "histgb-recursive:data=daily",
        "sarima",
        "prophet:data=schedule",
        "tbats:data=daily",
    ],
)
def test_other_methods_and_settings_beat_the_mean_slot_by_slot(spec):
    trading = TRUTH > 0
    assert np.abs(forecast(spec) - TRUTH).sum() < 0.6 * np.abs(TRUTH[trading].mean() - TRUTH[trading]).sum()


def test_a_global_model_answers_for_a_store_it_never_saw_at_that_stores_scale():
    small = shop("2025-04-07", days=182, size=40, store_id="small")
    assert forecast(f"mlp:{SMALL},scope=global", small, trained_on=[STORE]).sum() == pytest.approx(
        TRUTH.sum() / 10, rel=0.1
    )


def test_the_ensemble_favours_what_did_well_before_and_may_include_the_default_model(monkeypatch):
    monkeypatch.setitem(PRESETS["gated-network"].defaults, "steps", 100)
    model = fit_model("weighted-ensemble:members=default+day-naive+week-naive", [STORE])
    default, day_naive, week_naive = model.forecaster.parts().settings["weights"]["shop"]
    assert min(default, week_naive) > 2 * day_naive
    assert forecast_store(unpack(pack(model), "v"), STORE, ORIGIN).daily[:14, 1] == pytest.approx(
        TRUTH.sum(axis=1), rel=0.1
    )
    assert inverse_error_weights(np.array([1, 2, 4, 4, np.nan, 2, 9])) == pytest.approx([0.4, 0.2, 0.1, 0.1, 0, 0.2, 0])


def test_a_method_without_quantiles_gets_them_from_its_validation_errors():
    made = forecast_store(fit_model("multi-naive", [STORE.before(ORIGIN - 30)]), STORE, ORIGIN - 30)
    actual = STORE.counts.at(made.grid.starts)
    assert 0.72 < ((made.figures[:, 0] <= actual) & (actual <= made.figures[:, 2]))[made.is_open].mean() < 0.88


def test_scalers_and_schedules_see_training_rows_alone():
    spoiled = changed(STORE, "2025-09-20", "2026-01-01", lambda counts: 3 * counts + 1)
    recipe = Recipe(data="schedule+harmonic", scaler="minmax")
    assert (
        prepare(clean(spoiled), recipe, ORIGIN - 30).transform == prepare(clean(STORE), recipe, ORIGIN - 30).transform
    )


def test_raw_keeps_each_days_own_length_and_schedule_forces_the_usual_one():
    history = clean(changed(STORE, "2025-05-02 21:00", "2025-05-02 23:00", 200))
    lengths = {
        data: set(np.unique(Layout(history, data, (18, 42)).past(Recipe())[1], return_counts=True)[1])
        for data in ("raw", "schedule")
    }
    assert lengths == {"raw": {24, 28}, "schedule": {24}}


def test_the_fft_finds_the_dominant_periods():
    steps = np.arange(2500)
    found = fit_harmonics(0.05 * steps + 9 * np.sin(2 * np.pi * steps / 25) + 4 * np.cos(2 * np.pi * steps / 12.5), 0)
    assert found.periods == [25, 12.5]


def test_a_seasonal_recursion_feeds_on_its_own_outputs():
    rolled = Windowing([3], 1).roll(
        lambda inputs, _: inputs[:, 0] + 1, np.array([1.0, 2, 3]), np.zeros(3, int), np.zeros(7, int)
    )
    assert rolled.tolist() == [2, 3, 4, 3, 4, 5, 4]


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("lsmt", "did you mean lstm"),
        ("week-naive:strategy=mimo", "week-naive has no option 'strategy'"),
        ("prophet:scope=global", "prophet has no option 'scope'"),
        ("seriesnet:strategy=mimo", "seriesnet: strategy=mimo does not apply"),
        ("mlp:data=raw,strategy=per-horizon", "needs days of equal length"),
        ("arima:data=grid", "data can be daily or daily-adjusted"),
        ("mlp:lags=4", "only with strategy=seasonal-recursive"),
        ("mlp:dropout=2", "dropout=2 is not valid"),
        ("mlp:data=raw,seasonal=4", "seasonal needs days of equal length"),
        ("mlp:harmonics=3", "only with data=schedule[+]harmonic"),
        ("mlp:each_schedule=true,scope=global", "each_schedule applies only"),
        ("mlp:budget=study,published=false", "published=false does not apply"),
        ("prophet:data=daily,daily_terms=4", "daily_terms does not apply"),
        ("prophet:multiplicative=true,scaler=zscore", "multiplicative needs a level"),
        ("mlp:published=yes", "use true or false"),
        ("weighted-ensemble:members=mlp", "at least two"),
    ],
)
def test_what_makes_no_sense_is_refused_by_name(spec, message):
    with pytest.raises(InputError, match=message):
        parse_method(spec)


def test_every_preset_is_valid_under_both_budgets():
    assert all(parse_method(name).name == name for name in PRESETS)
    assert (
        msgspec.to_builtins(parse_method("seriesnet:budget=study").recipe).items()
        >= {"epochs": 8000, "samples": None}.items()
    )
    assert split_methods("mlp:window=25,batch=8,lstm:units=3,sarima") == [
        "mlp:window=25,batch=8",
        "lstm:units=3",
        "sarima",
    ]


def test_the_published_configuration_is_an_option_of_its_own_and_reaches_an_ensembles_members():
    ours, published, study = (
        parse_method(f"deep-mlp{options}").recipe for options in ("", ":published=true", ":budget=study")
    )
    assert [(one.outliers, one.seasonal) for one in (ours, published, study)] == [(False, 6), (True, 0), (True, 0)]
    assert (published.epochs, study.epochs) == (20, 100)
    members = {one.name: one.recipe for one in parse_method("weighted-ensemble:published=true").members}
    assert len(members) == 11
    assert members["deep-mlp"] == published
    assert parse_method("stacked-lstm").recipe.activation == "tanh"
    assert (members["stacked-lstm"].activation, members["tbats"].choose) == ("relu", True)


@pytest.mark.parametrize("spec", ["histgb-recursive:window=168", "prophet:weekly_terms=40", "tbats:train_days=13"])
def test_an_option_that_is_about_slots_is_not_applied_to_daily_totals(spec):
    assert parse_method(spec.partition(":")[0]).recipe.data == "daily-adjusted"
    assert parse_method(spec).recipe.data == "grid"


@pytest.mark.parametrize("spec", ["lstm:data=raw,window=25", "seriesnet:data=raw", "seriesnet:strategy=recursive"])
def test_a_default_gives_way_where_it_would_clash_with_a_given_option(spec):
    recipe = parse_method(spec).recipe
    assert (recipe.seasonal, recipe.strategy) == (0, parse_method(f"{spec},published=true").recipe.strategy)


def test_without_the_extra_the_error_says_how_to_get_it(monkeypatch):
    monkeypatch.setattr(methods, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"prophet needs .*pip install '.\[methods\]'"):
        parse_method("prophet")


def test_the_measures_on_a_case_worked_out_by_hand():
    rows = pd.DataFrame(
        {"actual": [0, 0, 10, 10], "forecast": [0, 2, 0, 10], "naive": [0, 0, 2, 2], "p10": 0, "p90": [0, 4, 4, 12]}
    )
    got = measures(
        rows.assign(p50=rows.forecast, mase_scale=2, mase_scale_1_day=6, store_id="a", origin="o", lead=[1, 1, 2, 2])
    )
    wanted = {
        "mae": 3,
        "mse": 26,
        "wape": 0.6,
        "bias": -0.4,
        "relmae": 0.75,
        "mase": 1.5,
        "mase_1_day": 0.5,
        "relative_rmse": (104 / 128) ** 0.5,
        "smape": 1,
        "coverage": 2 / 3,
        "day_relmae": 0.75,
    }
    assert {name: got[name] for name in wanted} == pytest.approx(wanted)
    assert got["maape"] == pytest.approx((np.pi / 2 + np.pi / 4) / 4)
    errors = [1, 2, 3, 2, 4, 3]
    by_store = pd.DataFrame({"model": list("aaabbb"), "store_id": list("xyzxyz"), "mae": errors, "relmae": errors})
    assert win_ratios(by_store).tolist() == pytest.approx([5 / 6, 1 / 6])
    assert paired_tests(by_store, "store_id").p_value[0] == pytest.approx(0.2254, abs=1e-4)
