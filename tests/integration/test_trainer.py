"""When the trainer trains, and whom it promotes, on real Redis. The baseline, renamed, plays a trained model."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path
from secrets import token_hex

import msgspec
import numpy as np
import pytest

from doorcast.adapters.redis.rollback import roll_back
from doorcast.domain.progress import no_progress
from doorcast.domain.readings import Reading
from doorcast.evaluation.promotion import TrainingRun
from doorcast.evaluation.scorecard import Score, Scorecard
from doorcast.forecasting.bundle import BUNDLE_FORMAT, pack
from doorcast.forecasting.forecast import forecast_stores
from doorcast.forecasting.model import BASELINE
from doorcast_services.settings import settings_from
from doorcast_services.trainer import job
from doorcast_services.trainer.triggers import Survey, reason_to_train
from doorcast_services.wiring import open_storage
from tests.support.shops import ZONE, shop

STORE = shop("2025-01-06", days=60)
HOUR = 3600
SOUND, FAILING = pack(BASELINE), pack(replace(BASELINE, method="failing"))


@pytest.fixture
def settings(redis):
    own = {"DOORCAST_TOPIC_PREFIX": f"test-{token_hex(4)}", "DOORCAST_TIMEZONE": ZONE, "DOORCAST_RETRAIN_HOURS": "100"}
    return settings_from(redis.settings | own)


@pytest.fixture
def storage(settings):
    storage = open_storage(settings)
    with closing(storage.database):
        yield storage


def a_run(**fields):
    usual = {"version": "old", "method": "m", "trigger": "t", "finished_at": 0, "promoted": True, "verdict": ""}
    return TrainingRun(**usual | fields)


@pytest.fixture
def train(storage, settings, monkeypatch):
    """Runs the job with the given twin and final model. One of the method "failing" breaks on every store."""

    def forecast(model, wanted, days):
        if model.method != "failing":
            return forecast_stores(model, wanted, days)
        return [replace(one, model_failure="an input is missing") for one in forecast_stores(BASELINE, wanted, days)]

    def train(twin="trained", final="trained"):
        methods = iter([twin, final])
        monkeypatch.setattr(job, "fit_model", lambda *_: replace(BASELINE, method=next(methods)))
        return job.train(storage, settings, a_run(version="new", promoted=False), no_progress)

    monkeypatch.setattr("doorcast.evaluation.promotion.forecast_stores", forecast)
    slots = zip(STORE.counts.instants.tolist(), STORE.counts.values.astype(np.int64).tolist(), strict=True)
    storage.counts.write([Reading("shop", "main", start, 30, count) for start, count in slots], now=0)
    return train


def crown(storage, days_ago, bundle, twin=SOUND):
    learned_until = STORE.end_day - days_ago
    champion = a_run(learned_until=learned_until, holdout_from=learned_until - 14)
    storage.models.save(champion, {"bundle": bundle, "twin": twin}, serve=True, needs_lock=False)


@pytest.mark.parametrize("days_ago", [1, 20])
def test_a_sound_champion_is_judged_beside_its_challenger(storage, train, days_ago):
    crown(storage, days_ago, SOUND)
    run, bundles = train()
    assert (set(run.errors), set(bundles)) == ({"challenger", "baseline", "champion"}, {"twin", "bundle"})
    assert "cannot be run" not in run.verdict


@pytest.mark.parametrize("days_ago", [1, 20])
@pytest.mark.parametrize(
    ("bundle", "cause"),
    [(b"no zip", "model old is damaged"), (FAILING, "it fails on store 'shop': an input is missing")],
    ids=["damaged", "failing"],
)
def test_a_champion_that_cannot_be_run_loses_whatever_its_twin_does(storage, train, days_ago, bundle, cause):
    crown(storage, days_ago, bundle)
    run, bundles = train()
    assert (run.promoted, set(run.errors), set(bundles)) == (True, {"challenger", "baseline"}, {"twin", "bundle"})
    assert f"the champion cannot be run, so it loses ({cause}" in run.verdict


@pytest.mark.parametrize("stage", ["twin", "final"])
def test_a_challenger_that_fails_is_not_promoted_on_the_baselines_figures(train, stage):
    run, bundles = train(**{stage: "failing"})
    assert (run.promoted, bundles) == (False, {})
    assert run.verdict == "the new model cannot be run: it fails on store 'shop': an input is missing"


def test_a_fit_that_gave_only_the_baseline_is_not_promoted_under_the_methods_name(train):
    run, bundles = train(twin=BASELINE.method)
    assert (run.promoted, run.errors, bundles) == (False, {}, {})
    assert run.verdict.endswith("it forecasts none of the stores: too little history")


def test_a_first_model_waits_for_three_weeks_of_history(storage, settings):
    reasons = [reason_to_train(storage, settings, Survey(["shop"], days, days), [], 0) for days in (19, 20)]
    assert reasons == [None, "there is history but no model"]


@pytest.mark.parametrize(
    ("last", "store_days", "hours", "reason"),
    [
        ({}, 149, 99, None),
        ({}, 150, 0, "the history has grown by half"),
        ({"method": "other"}, 100, 0, "another model was configured"),
        ({}, 100, 100, "on schedule"),
        ({"promoted": False, "failed": True}, 100, 0.9, None),
        ({"promoted": False, "failed": True}, 100, 1, "the last run gave no model"),
        ({"promoted": False}, 100, 1, None),
        ({"promoted": False}, 101, 1, "the last run gave no model"),
    ],
)
def test_the_trainer_runs_again_only_for_a_reason(storage, settings, last, store_days, hours, reason):
    run = a_run(**{"method": settings.model, "store_days": 100} | last)
    storage.models.save(run, {}, serve=run.promoted, needs_lock=False)
    assert reason_to_train(storage, settings, Survey(["shop"], store_days, 100), [run], hours * HOUR) == reason


def test_drift_that_the_last_run_has_not_seen_brings_a_run_a_day_later(storage, settings):
    scores = [Score(day, 1, 200 if day >= 23 else 100, 250, 1000, 20, 24) for day in range(30)]
    storage.database.run([storage.outputs.saving("shop", scorecard=Scorecard([], scores))])
    run = a_run(method=settings.model, store_days=100, learned_until=23)

    def reason(run, hours):
        return reason_to_train(storage, settings, Survey(["shop"], 100, 100), [run], hours * HOUR)

    assert (reason(run, 23), reason(run, 24)) == (None, "the published forecasts have drifted")
    assert reason(msgspec.structs.replace(run, learned_until=30), 24) is None


def test_a_model_of_an_earlier_release_brings_one_run(storage, settings):
    run = a_run(method=settings.model, store_days=100)
    old_bundle = (Path(__file__).parents[1] / "formats" / "bundle-1-gated.zip").read_bytes()
    storage.models.save(run, {"bundle": old_bundle}, serve=True, needs_lock=False)
    found = Survey(["shop"], 100, 100)
    assert reason_to_train(storage, settings, found, [run], 0) == "the served model is from an earlier release"
    rejected = msgspec.structs.replace(run, version="new", promoted=False, bundle_format=BUNDLE_FORMAT)
    assert reason_to_train(storage, settings, found, [run, rejected], 2 * HOUR) is None


def test_a_rollback_stands_for_a_day_though_the_history_grows(storage, settings):
    run = a_run(method=settings.model, store_days=100)
    storage.models.save(run, {"bundle": SOUND}, serve=True, needs_lock=False)
    roll_back(storage.models, None, HOUR)
    reasons = [reason_to_train(storage, settings, Survey(["shop"], 150, 150), [run], at * HOUR) for at in (24, 25)]
    assert reasons == [None, "the history has grown by half"]
