"""Forecasts of other lengths than 30 days: from files, on the topics, and in the scores."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import doorcast
from doorcast.backtesting.walk_forward import Plan, WalkForward
from doorcast.domain.errors import InputError
from doorcast.domain.grid import to_date
from doorcast.domain.messages import repeatable_id
from doorcast.domain.progress import no_progress
from doorcast.evaluation.scorecard import accuracy
from doorcast.forecasting.forecast import forecast_store
from doorcast.forecasting.messages import forecast_message
from doorcast.forecasting.model import BASELINE, Model
from doorcast.forecasting.studies.table import TableForecaster
from doorcast.serving.step import Rules
from doorcast.training.fitting import fit_model
from doorcast.training.methods import parse_method
from doorcast_services.settings import settings_from
from tests.support.shops import ZONE, day, shop, write_csv
from tests.support.watching import Predictor

STORE = shop("2025-04-07", days=140)


@pytest.fixture(scope="module")
def counts(tmp_path_factory):
    return doorcast.read_counts(write_csv(tmp_path_factory.mktemp("counts") / "a.csv", STORE), timezone=ZONE)


@pytest.mark.parametrize("days", [1, 92])
def test_the_library_gives_the_days_asked_for_and_the_same_first_ones(counts, days):
    usual = doorcast.forecast(counts, model="seasonal-baseline")
    made = doorcast.forecast(counts, model="seasonal-baseline", days=days)
    assert (made.slots.timestamp.str[:10].nunique(), len(made.totals)) == (days, 2 * days)
    shared = 48 * min(days, 30)
    assert made.slots[:shared].equals(usual.slots[:shared])


@pytest.mark.parametrize("days", [0, 93, 7.5, "7", True])
def test_a_horizon_that_cannot_be_had_is_refused(counts, days):
    with pytest.raises(InputError, match="days must be a whole number from 1 to 92"):
        doorcast.forecast(counts, days=days)


def test_the_setting_is_refused_by_name():
    with pytest.raises(InputError, match=r"DOORCAST_HORIZON_DAYS.*92"):
        settings_from({"DOORCAST_HORIZON_DAYS": "93"})


@pytest.mark.parametrize("method", ["histgb", "week-naive", "last-horizon"])
def test_a_method_gives_the_longest_horizon_itself_until_it_is_three_weeks_old(method):
    model = fit_model(method, [STORE.before(STORE.end_day - 21)])
    made = forecast_store(model, STORE, STORE.end_day, days=92)
    assert (made.model, len(made.daily)) == (model, 92)
    assert made.daily[-1].min() > 0


def test_an_earlier_releases_table_says_when_it_is_too_short():
    model = Model("histgb", TableForecaster({"shop": STORE.end_day}, {"shop": np.ones((51, 48))}))
    assert forecast_store(model, STORE, STORE.end_day, days=51).model is model
    assert "only 51 of the 62 days" in forecast_store(model, STORE, STORE.end_day, days=62).notes[0]


def test_changing_the_horizon_republishes_and_a_short_one_leaves_tomorrows_update_whole():
    predictor = Predictor()
    ids = set()
    for published in (30, 62, 1):
        predictor.rules = Rules(days=max(published, 30), published_days=published)
        made = predictor.see(STORE, "2025-06-09 12:00")
        message = made.issue.message
        assert (len(message.days), len(message.slots)) == (published, 48 * published)
        assert made.intraday.slots[-1].timestamp.startswith("2025-06-10T23:30")
        assert predictor.see(STORE, "2025-06-09 12:00").issue is None
        ids.add(message.id)
    assert len(ids) == 3


def test_a_messages_id_covers_its_notes():
    made = forecast_store(BASELINE, STORE, STORE.end_day)
    doubted = replace(made, notes=("A doubt.",))
    assert forecast_message(made, 0).id != forecast_message(doubted, 0).id


@pytest.mark.parametrize(("horizon", "days_scored"), [(30, 1), (60, 15)])
def test_day_60_is_scored_daily_when_it_is_published_and_otherwise_one_day_in_fifteen(horizon, days_scored):
    predictor = Predictor()
    predictor.rules = Rules(days=horizon, published_days=horizon)
    first = day("2025-05-12")
    for today in [*range(first, first + 15), first + 74]:
        predictor.see(STORE, to_date(today).isoformat())
    furthest = accuracy(predictor.card.scores)[-1]
    assert (furthest.lead, furthest.days) == (60, days_scored)
    assert 0.05 < furthest.wape < 0.2


def test_a_backtest_saved_when_the_forecast_was_the_median_is_made_again(tmp_path):
    def run():
        walk = WalkForward([STORE], Plan((STORE.end_day - 30,)), tmp_path, no_progress)
        assert walk.run([parse_method("week-naive")]).p50.notna().all()
        return walk.is_redone, walk.resumed

    run()
    (fold,) = (tmp_path / "folds").iterdir()
    method = parse_method("week-naive")
    as_released = fold.with_stem(fold.stem[:-8] + repeatable_id(method.spec, method.options)[:8])
    pd.read_parquet(fold).drop(columns="p50").to_parquet(as_released)
    fold.unlink()
    saved = json.loads((tmp_path / "configuration.json").read_text())
    del saved["format"], saved["days"]
    saved["counts"] = "made from profiles that had fewer fields"
    (tmp_path / "configuration.json").write_text(json.dumps(saved))
    assert [run(), run()] == [(True, 0), (False, 1)]
