import signal
import time
from contextlib import closing

import psutil
import pytest

from doorcast_services.local.network import free_port
from tests.support.shops import shop
from tests.support.system import System, eventually, is_ready, metric
from tests.support.traffic import Traffic

pytestmark = pytest.mark.faults


def test_kill_9_of_ingest_and_predictor_then_sigterm(flowing):
    system, traffic = flowing()
    for process in (system.ingest, system.predictor):
        process.kill()
        process.start()
    for process in (system.ingest, system.predictor):
        process.wait_until_ready()
    traffic.let_flow()
    for process in (system.ingest, system.predictor):
        process.send(signal.SIGTERM)
    eventually(lambda: (system.ingest.exit_code, system.predictor.exit_code) == (0, 0), 10, "both to drain")
    assert all('"stopped"' in process.log.read_text() for process in (system.ingest, system.predictor))
    system.ingest.start()
    system.predictor.start()
    traffic.check()


@pytest.mark.slow
def test_kill_9_of_redis_and_redis_out_of_memory(flowing, own_redis):
    system, traffic = flowing()
    own_redis.process.kill()
    eventually(lambda: not is_ready(system.ingest))
    assert system.ingest.health("/live") == "ok\n"
    assert "Redis is not available" in system.run("status", ok=False).stdout
    own_redis.process.start()
    own_redis.wait_until_up()
    traffic.let_flow()
    system.storage.database.one("CONFIG", "SET", "maxmemory", 1)
    traffic.let_flow()
    assert "out of memory" in system.run("status", ok=False).stdout
    assert system.cluster.lag("ingest", "counts") > 0
    system.storage.database.one("CONFIG", "SET", "maxmemory", 0)
    traffic.check()


@pytest.mark.slow
def test_redis_frozen_for_longer_than_a_kafka_session(flowing, own_redis):
    _, traffic = flowing()
    own_redis.process.send(signal.SIGSTOP)
    time.sleep(25)
    own_redis.process.send(signal.SIGCONT)
    traffic.check()


@pytest.mark.slow
def test_kill_9_of_the_broker(flowing, start_kafka):
    broker = start_kafka()
    system, traffic = flowing(broker.settings)
    broker.process.kill()
    assert "Kafka is not available" in system.run("status", ok=False).stdout
    broker.process.start()
    traffic.check()


@pytest.mark.slow
def test_a_second_ingest_and_predictor_share_the_work_and_leave(flowing):
    system, traffic = flowing()
    ingest, predictor = system.start("ingest", "predictor")
    counters = {ingest: "doorcast_readings_total", predictor: "doorcast_published_total"}
    counters |= {system.ingest: "doorcast_readings_total", system.predictor: "doorcast_published_total"}
    traffic.let_flow()
    before = {process: metric(process, name) for process, name in counters.items()}
    eventually(lambda: all(metric(process, name) > before[process] for process, name in counters.items()))
    assert metric(predictor, "doorcast_stores") + metric(system.predictor, "doorcast_stores") == 8
    system.ingest.close()
    predictor.kill()
    traffic.check()


@pytest.mark.slow
def test_services_started_before_their_servers_wait_for_them(tmp_path, start_kafka, own_redis):
    broker = start_kafka()
    broker.close()
    own_redis.close()
    with closing(
        System(tmp_path, broker.settings | own_redis.settings, timezone="Europe/Lisbon", web_port=free_port())
    ) as system:
        services = system.start("ingest", "predictor", "trainer", "web", wait=False)
        eventually(lambda: all("waiting" in service.log.read_text() for service in services))
        assert not any(map(is_ready, services))
        own_redis.process.start()
        broker.process.start()
        for service in services:
            service.wait_until_ready()
        Traffic(system).start().check()


@pytest.mark.slow
def test_kill_9_of_the_trainer_and_of_its_job_while_exporting(flowing):
    system, traffic = flowing(training_stores=2)
    trainer = system.start("trainer")
    # This line stands from the last step of training until the network has been exported.
    exporting = "1.00 Trial model: training"

    def job_while(stage):
        def found():
            for job in psutil.Process(trainer.pid).children():
                # A process that is just starting has no command line yet.
                if not (command := job.cmdline()):
                    continue
                progress = system.folder / command[-1] / "progress"
                if progress.is_file() and stage in progress.read_text():
                    return job

        return eventually(found, 180, stage)

    job = job_while(exporting)
    assert "another trainer is at work" in system.run("trainer", "--once", ok=False).stderr
    trainer.kill()
    eventually(lambda: not job.is_running() or job.status() == "zombie")
    assert system.storage.models.serving() is None
    trainer.start()
    job_while(exporting).kill()
    assert eventually(system.storage.models.runs)[0].failed
    assert system.storage.models.serving() is None
    trainer.close()
    assert "was promoted" in system.run("trainer", "--once").stdout
    system.await_message("forecasts", baseline=False)
    traffic.check()


@pytest.mark.slow
def test_a_long_backlog_is_shared_with_a_helper_whose_death_loses_nothing(system):
    counts, store_ids = shop(days=10).counts, [f"store-{number}" for number in range(600)]
    for store_id in store_ids:
        system.storage.counts.fill(store_id, "30:0:entries:main", counts, now=time.time() - 60)
    predictor = system.start("predictor")
    eventually(lambda: metric(predictor, "doorcast_published_total") > 200)
    (helper,) = psutil.Process(predictor.pid).children()
    helper.kill()
    eventually(lambda: sum(bool(one.today) for one in system.storage.outputs.summaries().values()) == 600)
    eventually(lambda: {one["store_id"] for one in system.messages("forecasts")} == set(store_ids))
