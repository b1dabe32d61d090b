"""The predictor's decisions, pass after pass, with no servers."""

from dataclasses import replace

import numpy as np
import pytest

from doorcast.detection.detector import Detector
from doorcast.evaluation.promotion import TrainingRun, judge, plan_holdout
from doorcast.evaluation.scorecard import Score, Scorecard, accuracy, is_drifting
from doorcast.forecasting.model import BASELINE
from doorcast.serving.state import StoreState
from doorcast.serving.store_clock import StoreTime, store_time
from doorcast.serving.store_pass import StorePass
from doorcast_services.predictor.agenda import Agenda
from tests.support.shops import as_doors, at, changed, shop

STORE = shop("2025-01-06", days=130)
DEAD = changed(STORE, "2025-03-20 12:00", "2025-04-20", 0)


class Predictor:
    def __init__(self):
        self.state, self.stored, self.exclusions, self.card = StoreState(), None, {}, Scorecard()

    def see(self, store, until, now=None, changed_from=None, unconfirmed=False):
        time = StoreTime(at(now or until), follows_readings=False, expects_readings=True)
        since = at(changed_from) if changed_from else self.state.counts_end
        one = StorePass(
            store.profile, time, BASELINE, Detector(), self.state, self.stored, self.exclusions, since, unconfirmed
        )
        counts = as_doors(replace(store, counts=store.counts.before(at(until))))
        one.run(counts, None, self.card if one.needs_forecast() else None)
        self.state, self.stored, self.exclusions = one.next_state(at(until)), one.stored, one.exclusions
        self.card = one.scorecard or self.card
        return one


@pytest.fixture
def predictor():
    predictor = Predictor()
    predictor.see(STORE, "2025-03-20 10:00")
    return predictor


def test_a_slot_brings_an_update_and_only_a_new_day_or_a_correction_a_forecast(predictor):
    slot = predictor.see(STORE, "2025-03-20 10:30")
    assert (slot.forecast, slot.intraday.last_reading) == (None, "2025-03-20T10:00:00+00:00")
    assert predictor.see(STORE, "2025-03-20 10:30").intraday is None
    corrected = changed(STORE, "2025-03-13", "2025-03-20", lambda counts: 1.2 * counts)
    assert predictor.see(corrected, "2025-03-20 10:30", changed_from="2025-03-13").forecast
    assert predictor.see(corrected, "2025-03-21 00:00").forecast.days[0].date == "2025-03-21"


def test_a_pass_that_may_not_have_reached_kafka_is_repeated_with_the_same_ids():
    predictor = Predictor()
    first, again = predictor.see(DEAD, "2025-03-20 14:00"), predictor.see(DEAD, "2025-03-20 14:00", unconfirmed=True)
    assert (again.forecast.id, again.intraday.id) == (first.forecast.id, first.intraday.id)
    assert again.changed_episodes() == first.changed_episodes() != []
    assert predictor.see(DEAD, "2025-03-20 14:00").changed_episodes() == []


def test_an_episode_grows_in_severity_under_one_id(predictor):
    busy = changed(STORE, "2025-03-20 12:00", "2025-03-20 20:00", lambda counts: 2.2 * counts)
    news = [one for hour in range(12, 24) for one in predictor.see(busy, f"2025-03-20 {hour}:00").changed_episodes()]
    assert len({one.id for one in news}) == 1
    assert (news[0].severity != "critical", news[-1].severity) == (True, "critical")


def test_a_correction_closes_the_episode_that_it_explains(predictor):
    (opened,) = predictor.see(DEAD, "2025-03-20 14:00").changed_episodes()
    (closed,) = predictor.see(STORE, "2025-03-20 14:00").changed_episodes()
    assert (closed.id, closed.resolution, predictor.exclusions) == (opened.id, "explained", {})


def test_a_dead_counter_never_yields_a_forecast_of_zero(predictor):
    usual = predictor.see(STORE, "2025-03-20 12:00").intraday.slots[4].forecast
    assert predictor.see(DEAD, "2025-03-20 14:00").intraday.slots[0].forecast == pytest.approx(usual, rel=0.1)
    days = [predictor.see(DEAD, str(date)) for date in np.arange("2025-03-21", "2025-04-19", dtype="datetime64[D]")]
    assert min(day.forecast for day in days[-1].forecast.days) > 500
    assert len(days[-1].episodes) == 1


def test_silence_is_noticed_by_the_clock_alone(predictor):
    last = predictor.see(STORE, "2025-03-20 12:00")
    assert last.due_again() == at("2025-03-20 13:00")
    assert predictor.see(STORE, "2025-03-20 12:00", now="2025-03-20 12:59").episodes == []
    assert [one.kind for one in predictor.see(STORE, "2025-03-20 12:00", now="2025-03-20 13:00").episodes] == ["silent"]


def test_loading_history_raises_no_old_alerts(predictor):
    troubled = changed(STORE, "2025-03-22 12:00", "2025-03-22 18:00", 0)
    assert Predictor().see(troubled, "2025-03-26 12:00").episodes == []
    assert predictor.see(troubled, "2025-03-26 12:00").episodes == []


def test_published_forecasts_are_scored_by_lead(predictor):
    for date in np.arange("2025-03-21", "2025-04-25", dtype="datetime64[D]"):
        predictor.see(STORE, str(date))
    rows = accuracy(predictor.card.scores)
    assert [(row.lead, row.days) for row in rows] == [(1, 35), (7, 29), (30, 6)]
    assert all(0.6 < row.relmae < 0.9 for row in rows)


@pytest.mark.parametrize(("bad_days", "drifting"), [(0, False), (3, False), (6, True)])
def test_only_sustained_drift_counts(bad_days, drifting):
    scores = [Score(day, 1, 200 if day >= 30 - bad_days else 100, 250, 1000, 20, 24) for day in range(30)]
    assert is_drifting([Scorecard([], scores)], since_day=0) == drifting
    assert not is_drifting([Scorecard([], scores)], since_day=28)


@pytest.mark.parametrize(
    ("challenger", "promoted"), [(0.10, True), (0.124, True), (0.13, False), (0.2, False), (float("nan"), False)]
)
def test_a_challenger_must_be_no_worse_than_champion_and_baseline(challenger, promoted):
    assert judge({"challenger": challenger, "champion": 0.12, "baseline": 0.15}, 14)[0] == promoted
    assert judge({"challenger": challenger, "champion": 0.15, "baseline": 0.12}, 14)[0] == promoted


@pytest.mark.parametrize(("learned_until", "plan"), [(900, (986, False)), (992, (992, False)), (999, (986, True))])
def test_nobody_is_judged_on_days_they_learned_from(learned_until, plan):
    days = {"learned_until": learned_until, "holdout_from": learned_until - 14}
    champion = TrainingRun(version="v", method="m", trigger="t", finished_at=0, promoted=True, verdict="", **days)
    assert plan_holdout(1000, 365, champion) == plan


def test_only_a_store_that_never_sent_recent_counts_follows_its_readings():
    wall, old = at("2025-06-01"), at("2025-01-01")
    assert store_time("auto", wall, old, live=False).now == old
    assert store_time("auto", wall, old, live=True).now == wall
    assert store_time("wall", wall, old, live=False).now == wall


def test_a_backlog_is_coalesced_and_new_counts_go_first():
    agenda = Agenda()
    agenda.add_routine("abc")
    agenda.add_urgent("ccd")
    agenda.remind("e", at=5)
    agenda.remind("e", at=9)
    assert (agenda.take(3, now=6), agenda.take(3, now=6), agenda.take(3, now=9)) == (list("cda"), ["b"], ["e"])
