"""What a backtest and a search score, and how they rank it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from doorcast.backtesting import forecast_plots
from doorcast.backtesting.comparison import compare
from doorcast.backtesting.factors import factor_effects, factor_tests
from doorcast.backtesting.plot_style import height_for_models, row_label
from doorcast.backtesting.report import write_report
from doorcast.backtesting.tuning import search
from doorcast.backtesting.walk_forward import Plan, WalkForward
from doorcast.domain.errors import InputError
from doorcast.domain.progress import no_progress
from doorcast.training.methods import PRESETS, parse_method
from tests.support.shops import changed, reprofiled, shop, with_short_saturdays

OLD = shop("2024-01-08", days=420, store_id="old")
ORIGIN = OLD.end_day - 14
NEW = shop(OLD.end_day - 70, days=70, seed=1, store_id="new")


def walk(folder, *stores):
    return WalkForward(stores, Plan((ORIGIN,), days=14), folder, no_progress)


def compared(folder, stores, models, **options):
    run = walk(folder, *stores)
    return compare(run, run.run([parse_method(spec) for spec in models.split()]), **options)


def test_an_ensembles_saved_fold_is_not_reused_once_a_members_defaults_change(tmp_path, monkeypatch):
    def resumed():
        run = walk(tmp_path, NEW)
        run.run([parse_method("weighted-ensemble:members=last-horizon+multi-naive")])
        return run.resumed

    assert (resumed(), resumed()) == (0, 1)
    monkeypatch.setitem(PRESETS, "last-horizon", replace(PRESETS["last-horizon"], ours={"horizon": 14}))
    assert resumed() == 0


def test_the_baseline_is_never_scored_or_shown_as_a_method_that_could_not_forecast(tmp_path):
    comparison = compared(tmp_path, [NEW], "year-naive day-naive")
    summary = comparison.summary.set_index("model")
    assert summary.fell_back.to_dict() == {"day-naive": 0, "year-naive": 1}
    assert summary.drop(columns=["fell_back", "seconds"]).loc["year-naive"].isna().all()
    assert set(comparison.forecasts.model) == set(comparison.by_store.model) == {"day-naive"}
    write_report(comparison, tmp_path / "report.html")
    assert "<strong>day-naive</strong> was the most accurate" in (tmp_path / "report.html").read_text()
    with pytest.raises(InputError, match="nothing to score: the baseline stood in for 'year-naive' in 1 forecast, for"):
        compared(tmp_path, [NEW], "year-naive")


def test_a_method_that_missed_a_store_ranks_below_a_worse_one_that_did_not(tmp_path):
    comparison = compared(tmp_path, [OLD, NEW], "year-naive day-naive")
    first, second = comparison.summary.itertuples()
    assert (first.model, second.model, second.fell_back) == ("day-naive", "year-naive", 1)
    assert second.relmae < first.relmae
    assert comparison.tests.pairs.tolist() == [1]


def test_a_store_too_young_for_any_model_counts_against_none(tmp_path):
    young = shop(ORIGIN - 3, days=17, store_id="young")
    comparison = compared(tmp_path, [OLD, young], "seasonal-baseline multi-naive")
    assert not comparison.summary.fell_back.any()
    assert set(comparison.by_store.store_id) == {"old"}
    assert "no model is scored on 'young'" in comparison.notes[0]


@pytest.mark.parametrize("trials", [None, 5])
def test_a_search_never_names_a_trial_that_fell_back_as_the_best(tmp_path, trials):
    # The baseline is far better here than a network that has hardly trained.
    spec = "mlp:published=true,data=daily,horizon=2,epochs=1,units=1"
    results = search(walk(tmp_path, NEW), [spec], {"window": ["365", "7"]}, trials)
    assert results.window.tolist() == ["7", "365"]
    assert results.relmae.isna().tolist() == [False, True]


def test_several_methods_are_one_more_factor(tmp_path):
    specs = ["last-horizon:data=grid", "last-horizon:data=daily"]
    results = search(walk(tmp_path, NEW), specs, {"horizon": ["3", "7"]}, trials=None)
    assert set(results.method) == set(specs)
    assert results.model[0] == "last-horizon:data=daily,horizon=7"


def test_only_a_factor_that_matters_gets_a_small_p_value():
    grid = pd.MultiIndex.from_product([["a", "b", "c"], ["1", "2", "4", "8"]], names=["kind", "size"]).to_frame(False)
    outcome = 1 + 0.5 * (grid.kind == "c") + np.random.default_rng(1).normal(0, 0.02, len(grid))
    results = grid.assign(relmae=outcome, mse=outcome, stability=outcome, fell_back=0)
    effects = factor_effects(results, ["kind", "size"]).set_index("factor")
    assert effects.mse["kind: a to c"] == pytest.approx(0.5 / outcome.mean(), abs=0.05)
    assert effects.index[effects.mse_p < 0.01].tolist() == ["kind: a to c"]
    of_kind, of_size = factor_tests(results, ["kind", "size"]).mse_p
    assert of_kind < 0.05 < of_size
    assert factor_effects(results.iloc[[0, 5]], ["kind", "size"]).mse.isna().all()


def test_daily_scores_are_of_the_totals_and_rmse_is_relative_to_the_chosen_baseline(tmp_path):
    comparison = compared(tmp_path, [OLD], "multi-naive day-naive", scored="days", baseline="day-naive")
    days = comparison.forecasts.groupby(["model", "lead"])[["actual", "forecast"]].sum()
    misses = days.actual - days.forecast
    rmse = (misses**2).groupby("model").mean() ** 0.5
    best = comparison.summary.iloc[0]
    assert best.relative_rmse == pytest.approx(rmse["multi-naive"] / rmse["day-naive"], rel=1e-4)
    totals = np.nansum(OLD.counts.by_wall_clock(OLD.zone, OLD.first_day, ORIGIN - OLD.first_day), axis=1)
    mae = misses["multi-naive"].abs().mean()
    assert best.mase_1_day == pytest.approx(mae / np.abs(np.diff(totals)).mean(), rel=1e-4)
    assert best.mase == pytest.approx(mae / np.abs(totals[7:] - totals[:-7]).mean(), rel=1e-4)


def test_study_ones_slots_lie_in_both_the_usual_hours_and_the_days_own(tmp_path):
    late_opening = changed(with_short_saturdays(OLD), "2025-02-20 21:00", "2025-02-20 22:00", 9)
    rows = walk(tmp_path, late_opening).run([parse_method("week-naive")])
    assert rows.in_schedule.groupby(rows.lead).sum().tolist() == 2 * [24, 24, 24, 24, 24, 10, 24]


def test_an_ensembles_weights_are_kept_by_member(tmp_path):
    weights = compared(tmp_path, [OLD, NEW], "weighted-ensemble:members=year-naive+day-naive+week-naive").weights
    table = weights.pivot(index="store_id", columns="member", values="weight")
    assert table.sum(axis=1).tolist() == pytest.approx([1, 1])
    assert table["year-naive"]["new"] == 0 < table["day-naive"]["new"] < table["week-naive"]["new"]


@pytest.mark.parametrize(
    ("hours", "scored"), [(None, "schedule"), ("09:00-21:00", "slots"), ("Mo-We 09:00-21:00", "days")]
)
def test_mase_divides_by_the_naive_error_in_the_hours_that_are_scored(tmp_path, hours, scored):
    def shut_from_thursday(table):
        table[np.arange(len(table)) % 7 > 2] = 0

    profile = {"opening_hours": hours} if hours else {}
    store = shop("2024-01-08", days=420, adjust=shut_from_thursday if scored == "days" else None, **profile)
    run = WalkForward([store], Plan(tuple(range(ORIGIN - 140, ORIGIN, 28)), days=28), tmp_path, no_progress)
    summary = compare(run, run.run([parse_method("week-naive")]), scored).summary
    assert summary.mase[0] == pytest.approx(1, abs=0.2)


def test_the_report_does_not_credit_the_first_model_with_the_lead_of_one_that_missed_a_store(tmp_path):
    write_report(compared(tmp_path, [OLD, NEW], "year-naive day-naive"), tmp_path / "report.html")
    page = " ".join((tmp_path / "report.html").read_text().rpartition("</h1>")[2].split())
    assert "was the most accurate of those that missed the fewest forecasts" in page
    assert "<strong>year-naive</strong> had less error on the forecasts that it made, but missed 1" in page
    assert "year-naive</span></td><td>-0." in page


def test_staff_hours_are_not_given_for_a_model_that_has_fewer_forecasts_to_add_up(tmp_path):
    stores = [reprofiled(one, staffing={"visitors_per_staff_hour": 20}) for one in (OLD, NEW)]
    hours = compared(tmp_path, stores, "year-naive day-naive").summary.set_index("model").understaffed_hours
    assert hours.isna().to_dict() == {"day-naive": False, "year-naive": True}


def test_two_spellings_of_one_number_are_compared_as_words():
    results = pd.DataFrame({"dropout": ["0.1", "0.10"], "relmae": 1.0, "mse": 1.0, "stability": 1.0, "fell_back": 0})
    assert factor_effects(results, ["dropout"]).mse.tolist() == pytest.approx([0])


def test_the_plot_of_days_draws_no_forecast_between_two_tests(tmp_path):
    run = WalkForward([OLD], Plan((ORIGIN - 21, ORIGIN), days=7), tmp_path, no_progress)
    _, line = forecast_plots.days(run.run([parse_method("week-naive")]), ["week-naive"]).data
    assert np.isnan(line.y).tolist() == 7 * [False] + 14 * [True] + 7 * [False]


def test_a_plot_tells_apart_models_whose_long_names_differ_only_in_the_middle():
    models = [f"daily-lstm:published=true,scope={scope},calendar=false" for scope in ("local", "global")]
    errors = pd.DataFrame({"model": models, "relmae": 0.5, "lead": 1, "mae": 1.0, "wape": 0.1})
    slots = pd.DataFrame({"model": models, "timestamp": "2025-03-03T10:00:00Z", "actual": 4.0, "forecast": 5.0})
    for local, shared in (
        forecast_plots.ranking(errors).layout.yaxis.ticktext,
        forecast_plots.spread(errors, models).layout.yaxis.ticktext,
        [bars.name for bars in forecast_plots.leads(errors, models).data],
        [line.name for line in forecast_plots.days(slots, models).data[1:]],
    ):
        assert local.replace("<br>", "") == "daily-lstm:…scope=local"
        assert shared.replace("<br>", "") == "daily-lstm:…scope=global"


def test_a_plots_rows_grow_to_hold_labels_that_break_between_options():
    plain = "histgb:train_days=60,outliers=false,scaler=minmax"
    other = "histgb:train_days=90,outliers=true,scaler=zscore,calendar=true,data=schedule"
    lines = row_label(other, [plain, other]).split("<br>")
    assert lines == ["histgb:train_days=90,", "outliers=true,", "scaler=zscore,", "calendar=true,", "data=schedule"]
    assert height_for_models([plain, other]) > 1.5 * height_for_models(["histgb", "arima"])
