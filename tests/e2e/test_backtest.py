import json

import pandas as pd
import pytest

from tests.support.shops import changed, shop, write_csv
from tests.support.system import doorcast

STORES = [shop(days=150, seed=seed, store_id=name) for seed, name in enumerate(["north", "</script><b>south"])]


def backtest(folder, counts, *arguments):
    return doorcast("backtest", counts, "--timezone", "Europe/Lisbon", "--folds", "2", *arguments, cwd=folder)


def test_a_backtest_ranks_saves_reports_and_resumes(tmp_path):
    counts, results = write_csv(tmp_path / "counts.csv", *STORES), tmp_path / "doorcast-backtest"
    assert backtest(tmp_path, counts, "--model", "week-naive,day-naive").returncode == 0
    min((results / "folds").iterdir()).unlink()
    done = backtest(tmp_path, counts, "--model", "week-naive,day-naive", "--model", "seasonal-baseline")

    assert "reused 3 saved fits" in done.stderr
    assert [line.split()[0] for line in done.stdout.splitlines()] == [
        "model",
        "seasonal-baseline",
        "week-naive",
        "day-naive",
    ]
    summary = pd.read_csv(results / "summary.csv", index_col="model")
    assert (summary.relmae["week-naive"], summary.win_ratio["seasonal-baseline"]) == (pytest.approx(1), 1)
    assert json.loads((results / "configuration.json").read_text())["origins"] == ["2025-04-06", "2025-05-06"]
    assert len(pd.read_csv(results / "forecasts.csv")) == 3 * 2 * 2 * 1440
    assert len(pd.read_csv(results / "by-lead.csv")) == 3 * 30
    assert "<b>south" not in (results / "report.html").read_text()
    assert "holds a run with other window_days" in backtest(tmp_path, counts, "--window", "28").stderr


@pytest.mark.faults
@pytest.mark.slow
def test_a_backtest_of_no_model_is_refused(tmp_path):
    done = backtest(tmp_path, write_csv(tmp_path / "counts.csv", shop(days=50)), "--model", ",")
    assert done.returncode == 2
    assert "--model needs a method's name" in done.stderr


def test_tuning_finds_the_option_that_matters_without_seeing_the_test_days(tmp_path):
    def tune(name, store, *arguments):
        counts = write_csv(tmp_path / f"{name}.csv", store)
        done = doorcast(
            "tune", counts, "--model", "last-horizon", "--test-days", "30", "--out", tmp_path / name, *arguments
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    grid = ["--space", "horizon=3,7", "--space", "data=grid,schedule"]
    printed = tune("plain", STORES[0], *grid)
    assert "Best: --model last-horizon:horizon=7" in printed
    assert pd.read_csv(tmp_path / "plain" / "factors.csv").factor[0] == "horizon: 3 to 7"
    assert tune("spoiled", changed(STORES[0], "2025-05-07", "2026-01-01", 5), *grid) == printed
    assert "horizon=7" in tune("optuna", STORES[0], "--space", "horizon=6..8", "--trials", "6").splitlines()[-1]


@pytest.mark.faults
@pytest.mark.slow
def test_a_backtest_of_two_months_scores_every_lead_and_is_not_mixed_with_another(tmp_path):
    counts, results = write_csv(tmp_path / "counts.csv", STORES[0]), tmp_path / "doorcast-backtest"
    assert backtest(tmp_path, counts, "--model", "week-naive", "--days", "62").returncode == 0
    assert pd.read_csv(results / "by-lead.csv").lead.tolist() == list(range(1, 63))
    assert pd.read_csv(results / "summary.csv").day_relmae[0] == pytest.approx(1)
    assert pd.read_csv(results / "forecasts.csv").p50.notna().all()
    assert "Days 50-62" in (results / "report.html").read_text()
    assert "other origins and days" in backtest(tmp_path, counts, "--model", "week-naive").stderr
