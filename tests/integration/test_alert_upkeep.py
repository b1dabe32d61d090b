"""An alert follows what people do: a change of mind about it, or the removal of its store."""

import math
import time
from contextlib import closing
from datetime import date

import httpx
import pytest

from doorcast.adapters import alert_upkeep
from doorcast.adapters.kafka.publisher import Publisher
from doorcast.adapters.recovery import rebuild
from doorcast.adapters.redis.backup import export_backup
from doorcast.adapters.repairing import Repairs
from doorcast.domain.progress import no_progress
from doorcast.domain.repairs import Repair
from doorcast.forecasting.model import BASELINE
from doorcast.serving.state import Exclusion, review_name
from doorcast_services.lifecycle import Service
from doorcast_services.local.network import free_port
from doorcast_services.predictor.batch import BatchPredictor
from tests.support.shops import ZONE, at, changed, readings, shop
from tests.support.system import System, eventually

STORES = ["reviewed", "raced", "removed", "removed long ago"]


@pytest.fixture(scope="module")
def system(tmp_path_factory, kafka, redis):
    """Each store has an open surge, whose counts the detector itself would learn from. The predictor has stopped."""
    servers = kafka.settings | redis.settings
    with closing(System(tmp_path_factory.mktemp("upkeep"), servers, web_port=free_port(), timezone=ZONE)) as system:
        _, predictor = system.start("ingest", "predictor")
        shops = (shop("2025-05-12", 29, store_id=name) for name in STORES)
        busy = [changed(one, "2025-06-09 12:00", "2025-06-10", lambda usual: 8 * usual) for one in shops]
        morning, afternoon = ((at(end) - at("2025-05-12")) // 30 for end in ("2025-06-09 10:00", "2025-06-09 14:00"))
        for part in (slice(morning), slice(morning, afternoon)):
            for store in busy:
                system.send(readings(store)[part])
            for store in busy:
                system.await_message("intraday", store_id=store.id, last_reading=readings(store)[part][-1]["timestamp"])
        predictor.kill()
        system.start("web")
        system.url = f"http://127.0.0.1:{system.settings.web_port}"
        yield system


def alert_of(system, store_id):
    (alert,) = (one for one in system.storage.alerts.every() if one.store_id == store_id and one.kind == "surge")
    return alert


def review(system, alert, verdict):
    address = f"{system.url}/v1/alerts/{alert.id}/review"
    httpx.post(address, json={"review": verdict}, timeout=30, trust_env=False).raise_for_status()


def is_learned_from(system, store_id):
    return not math.isnan(next(system.storage.trusted_stores([store_id], 1)).counts.values[-1])


def test_each_review_takes_the_place_of_the_one_before(system):
    alert = alert_of(system, "reviewed")
    for verdict in ("counter-fault", "acknowledged", "counter-fault", "real-event", "acknowledged"):
        review(system, alert, verdict)
        assert is_learned_from(system, "reviewed") == (verdict != "counter-fault")
    assert system.storage.outputs.exclusions(["reviewed"]) == [{}]


def test_an_exclusion_that_an_earlier_release_left_behind_ends_when_the_web_service_starts(system):
    alert = alert_of(system, "reviewed")
    review(system, alert, "counter-fault")
    system.storage.database.run([system.storage.alerts.reviewing(alert.id, "acknowledged")])
    assert not is_learned_from(system, "reviewed")
    system.processes[-1].kill()
    system.start("web")
    assert is_learned_from(system, "reviewed")


def test_of_two_reviews_at_once_the_one_on_the_badge_decides(system, monkeypatch):
    alert = alert_of(system, "raced")
    load = system.storage.outputs.load

    def overtaken(store_ids):
        review(system, alert, "acknowledged")
        return load(store_ids)

    monkeypatch.setattr(system.storage.outputs, "load", overtaken)
    alert_upkeep.record_review(system.storage, alert, "counter-fault")
    assert (system.storage.alerts.review(alert.id), is_learned_from(system, "raced")) == ("acknowledged", True)


@pytest.mark.parametrize("meanwhile", ["acknowledged", "real-event", None])
def test_a_step_widens_a_verdict_but_does_not_bring_back_one_that_changed_meanwhile(system, monkeypatch, meanwhile):
    alert = alert_of(system, "raced")
    review(system, alert, "counter-fault")
    narrower = Exclusion(at("2025-06-09 12:00"), at("2025-06-09 12:30"))
    system.storage.database.run([system.storage.outputs.excluding("raced", review_name(alert.id), narrower)])
    service = Service("predictor", system.settings)
    service.storage.profiles.refresh()
    read = service.storage.counts.read

    def overtaken(wanted):
        if meanwhile:
            review(system, alert, meanwhile)
        return read(wanted)

    monkeypatch.setattr(service.storage.counts, "read", overtaken)
    with closing(Publisher(system.cluster)) as publisher:
        assert BatchPredictor(service, publisher).run(["raced"], BASELINE).failures == 0
    assert is_learned_from(system, "raced") == (meanwhile is not None)


@pytest.fixture
def backup(system, tmp_path):
    with (tmp_path / "backup.zip").open("wb") as stream:
        export_backup(system.storage, stream, lambda _: None)
    return tmp_path / "backup.zip"


def step(system, store_ids):
    """At night: in trading hours a store with no new counts would be reported as silent."""
    service = Service("predictor", system.settings, clock=lambda: 60 * at("2025-06-12 01:00"))
    service.storage.profiles.refresh()
    with closing(Publisher(system.cluster)) as publisher:
        assert BatchPredictor(service, publisher).run(sorted(store_ids), BASELINE).failures == 0


def test_a_predictor_that_sweeps_during_a_restore_closes_no_alert(backup, make_system):
    empty = make_system(timezone=ZONE)

    def sweep(*_):
        step(empty, empty.storage.alerts.stores_with_open_alerts() - set(empty.storage.store_ids()))

    rebuild(empty.storage, empty.cluster, time.time, backup, True, sweep)
    assert empty.storage.alerts.stores_with_open_alerts() == set(STORES)
    assert empty.storage.alerts.review(alert_of(empty, "raced").id) == "counter-fault"


def test_a_restored_alert_closes_if_its_store_has_been_watched_afresh_since_the_loss(backup, make_system):
    afresh = make_system(timezone=ZONE)
    afresh.storage.counts.fill("raced", "30:0:entries:main", shop("2025-06-10", 2).counts, now=0)
    afresh.cluster.ensure_topics()
    step(afresh, ["raced"])
    rebuild(afresh.storage, afresh.cluster, time.time, backup, True, no_progress)
    assert afresh.storage.alerts.stores_with_open_alerts() == set(STORES) - {"raced"}
    assert afresh.messages("anomalies", id=alert_of(afresh, "raced").id)[-1]["status"] == "closed"


def test_an_older_backup_brings_back_no_verdict_or_fault_that_was_withdrawn(system, request):
    alert = alert_of(system, "reviewed")
    review(system, alert, "counter-fault")
    outputs = system.storage.outputs
    system.storage.database.run([outputs.excluding("reviewed", alert.id, Exclusion(0, 1))])
    backup = request.getfixturevalue("backup")
    review(system, alert, "acknowledged")
    system.storage.database.run([outputs.excluding("reviewed", alert.id, None)])
    rebuild(system.storage, system.cluster, time.time, backup, False, no_progress)
    assert outputs.exclusions(["reviewed"]) == [{}]


def test_a_store_emptied_by_a_repair_keeps_peoples_verdicts_and_loses_the_detectors(backup, make_system):
    copy = make_system(timezone=ZONE)
    rebuild(copy.storage, copy.cluster, time.time, backup, True, no_progress)
    alert = alert_of(copy, "raced")
    copy.storage.database.run([copy.storage.outputs.excluding("raced", "a fault", Exclusion(0, 1))])
    with closing(Publisher(copy.cluster)) as publisher:
        everything = Repair("delete", "raced", date(2025, 1, 1), date(2025, 12, 31))
        Repairs(copy.storage, copy.cluster, publisher, time.time).repair(everything)
    assert list(copy.storage.outputs.exclusions(["raced"])[0]) == [review_name(alert.id)]
    assert (alert_of(copy, "raced").status, copy.storage.alerts.review(alert.id)) == ("closed", "counter-fault")


def test_a_removed_stores_alerts_close_and_subscribers_hear_so(system):
    alert = alert_of(system, "removed")
    review(system, alert, "counter-fault")
    system.run("stores", "remove", "removed", "--yes")
    last = system.messages("anomalies", id=alert.id)[-1]
    assert (last["status"], last["resolution"], "store was removed" in last["message"]) == ("closed", "ended", True)
    listed = httpx.get(f"{system.url}/v1/alerts?store_id=removed", trust_env=False).json()
    assert (last in listed["alerts"], listed["reviews"]) == (True, {})
    assert system.storage.alerts.stores_with_open_alerts() == set(STORES) - {"removed"}


def test_the_predictor_closes_those_that_a_removal_left_open(system):
    alert = alert_of(system, "removed long ago")
    system.storage.remove_store("removed long ago")
    system.start("predictor")
    system.await_message("anomalies", id=alert.id, status="closed")
    eventually(lambda: alert_of(system, "removed long ago").status == "closed")
    assert alert_of(system, "reviewed").status != "closed"
