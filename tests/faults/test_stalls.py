"""A service that has work and makes no progress says so, and gets going again by itself."""

import signal
import sys
import time
from contextlib import closing

import pytest
from kafka import KafkaAdminClient

from doorcast.adapters.kafka.inspection import Inspector
from doorcast.adapters.kafka.topics import update_partition
from doorcast_services.ingest import positions
from doorcast_services.lifecycle import Service, StartAfresh
from doorcast_services.local.network import free_port
from doorcast_services.processes import Child
from tests.support.slots import numbered, send_singly, stored
from tests.support.system import eventually, is_ready, metric

pytestmark = pytest.mark.faults


@pytest.mark.slow
def test_redis_is_away_for_longer_than_the_poll_interval(on_servers, own_redis):
    system = on_servers(faust_options='{"broker_max_poll_interval": 12}')
    ingest = system.start("ingest")
    own_redis.process.kill()
    system.produce(*map(numbered, range(6000)))
    eventually(lambda: metric(ingest, "doorcast_ingest_lag_messages") == 6000, 20, "the gauge to show the backlog")
    time.sleep(25)
    assert not is_ready(ingest)
    own_redis.process.start()
    system.produce(*map(numbered, range(6000, 9000)))
    system.await_ingest()
    assert stored(system) == list(range(9000))
    eventually(lambda: is_ready(ingest) and metric(ingest, "doorcast_ingest_lag_messages") == 0)


@pytest.mark.slow
def test_every_idle_service_stops_being_ready_while_the_broker_is_frozen_or_dead(on_servers, own_kafka):
    system = on_servers(own_kafka.settings, web_port=free_port())
    services = system.start("ingest", "predictor", "trainer", "web")
    broker = own_kafka.process
    for fail, mend in [
        (lambda: broker.send(signal.SIGSTOP), lambda: broker.send(signal.SIGCONT)),
        (broker.kill, broker.start),
    ]:
        fail()
        eventually(lambda: not any(map(is_ready, services)), 20, "/ready to fail")
        time.sleep(15)
        mend()
        eventually(lambda: all(map(is_ready, services)), 120, "all to be ready again")
    send_singly(system, range(100))
    system.await_message("forecasts", store_id="shop")


@pytest.mark.slow
def test_a_consumer_that_has_fallen_out_of_its_group_is_replaced(on_servers):
    system = on_servers(faust_options='{"broker_max_poll_interval": 2}')
    ingest = system.start("ingest")
    # Writes wait for less than an outage, and Faust stops polling once its buffers are full. It may pause just the
    # partition that filled them and go on polling an empty one, so each has enough to fill them.
    ingest.send(signal.SIGSTOP)
    for partition in system.producer.partitions_for(system.cluster.topics["counts"]):
        system.produce(*map(numbered, range(15_000)), partition=partition)
    system.storage.database.one("CLIENT", "PAUSE", 9000, "WRITE")
    ingest.send(signal.SIGCONT)
    system.await_ingest(120)
    assert stored(system) == list(range(15_000))
    assert "joining its consumer group again" in ingest.log.read_text()


@pytest.mark.slow
def test_added_partitions_are_noticed_within_a_minute(flowing):
    system, traffic = flowing()
    system.start("predictor")
    topics = system.cluster.topics
    with closing(KafkaAdminClient(**system.cluster.connection)) as admin:
        admin.create_partitions({topics["counts"]: 7, topics["updates"]: 7})
    late = next(name for name in map("late-{}".format, range(99)) if update_partition(name, 7) == 6)
    with closing(system.cluster.producer()) as producer:
        eventually(lambda: len(producer.partitions_for(topics["counts"])) == 7)
        for number in range(100):
            producer.send(topics["counts"], numbered(number, store_id=late), partition=6)
        producer.flush()
    system.await_message("forecasts", seconds=60, store_id=late)
    traffic.check()


def test_messages_that_wait_while_faust_gives_none_are_a_stall(system, monkeypatch):
    monkeypatch.setattr(positions, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(positions, "_STALLED_SECONDS", 0.5)
    system.cluster.ensure_topics()
    with closing(Inspector(system.cluster)) as inspector:
        place = positions.Positions(Service("ingest", system.settings), inspector, {})

        def look():
            place.verified(generation=1, held=[0, 1])
            return place.look_for_stalls()

        look()
        time.sleep(0.6)
        assert (look(), place.is_caught_up) == ({}, True)
        send_singly(system, [1])
        with pytest.raises(StartAfresh, match="messages have waited in partition 0"):
            eventually(look, 10)


FIRST_COMMIT_FAILS = """
from aiokafka.errors import RequestTimedOutError
from doorcast_services.cli.stack_commands import ingest
from doorcast_services.ingest import faust_internals

working = faust_internals.commit

async def failing(*_):
    faust_internals.commit = working
    raise RequestTimedOutError

faust_internals.commit = failing
ingest()
"""


@pytest.mark.slow
def test_a_commit_that_fails_is_reported_and_made_good(system, tmp_path):
    send_singly(system, range(3))
    command = [sys.executable, "-c", FIRST_COMMIT_FAILS]
    with closing(Child("ingest", command, tmp_path / "ingest.log", system.environment)) as ingest:
        system.await_ingest()
        assert "offsets were not committed" in ingest.log.read_text()
    assert stored(system) == [0, 1, 2]


STUCK = """
import pathlib, sys, time
from doorcast_services import lifecycle
from doorcast_services.settings import load_settings

lifecycle._STUCK_SECONDS, lifecycle._RESTART_SECONDS = 0.5, 1.5
with lifecycle.running("trainer", load_settings()) as service:
    print("began", flush=True)
    time.sleep(600)
"""


def test_a_main_loop_that_hangs_is_reported_and_then_restarted_in_the_same_process(system, tmp_path):
    with closing(Child("stuck", [sys.executable, "-c", STUCK], tmp_path / "stuck.log", system.environment)) as stuck:

        def problems():
            return [problem for beat in system.storage.heartbeats.alive(time.time()) for problem in beat.problems]

        eventually(lambda: any("has not turned" in problem for problem in problems()))
        eventually(lambda: stuck.log.read_text().count("began") >= 2)
        assert "restarting: the main loop has not turned" in stuck.log.read_text()
        assert stuck.exit_code is None
        stuck.kill()
