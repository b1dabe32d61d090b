"""Doorcast's services on real Kafka and Redis, under a prefix of their own."""

import json
import os
import re
import subprocess
import sys
import time
from secrets import token_hex

import numpy as np
from kafka import KafkaProducer

from doorcast.adapters.kafka.reader import TopicReader
from doorcast.domain.grid import iso
from doorcast_services.local.stack import ServiceProcess
from doorcast_services.settings import settings_from
from doorcast_services.wiring import open_cluster, open_storage

QUICK_MODEL = "gated-network:seeds=2,origins=80,steps=200"


def eventually(check, seconds=60, what=None):
    deadline = time.monotonic() + seconds
    while not (result := check()):
        assert time.monotonic() < deadline, f"timed out waiting for {what or check.__code__}"
        time.sleep(0.1)
    return result


def metric(process, name):
    return sum(map(float, re.findall(rf"^{name}\S* (\S+)$", process.health("/metrics"), re.MULTILINE)))


def is_ready(process):
    try:
        return process.health("/ready") == "ok\n"
    except OSError:
        return False


def doorcast(*arguments, environment=None, **options):
    command = [sys.executable, "-m", "doorcast_services", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=os.environ | (environment or {}), **options)


class System:
    def __init__(self, folder, servers, **settings):
        self.folder = folder
        self.environment = servers | {"DOORCAST_TOPIC_PREFIX": f"test-{token_hex(4)}", "DOORCAST_PARTITIONS": "2"}
        self.environment |= {"DOORCAST_MODEL": QUICK_MODEL}
        self.environment |= {f"DOORCAST_{name.upper()}": str(value) for name, value in settings.items()}
        self.settings = settings_from(self.environment)
        self.storage, self.cluster = open_storage(self.settings), open_cluster(self.settings)
        self.processes, self._readers, self._heard, self._producer = [], {}, {}, None

    def start(self, *names, wait=True):
        started = [ServiceProcess(name, self.folder / f"{name}-{token_hex(2)}.log", self.environment) for name in names]
        self.processes += started
        for process in started if wait else ():
            process.wait_until_ready()
        return started[0] if len(started) == 1 else started

    def run(self, *arguments, ok=True, **options):
        done = doorcast(*arguments, environment=self.environment, **options)
        assert (done.returncode == 0) == ok, done.stderr
        return done

    @property
    def producer(self):
        """A plain Kafka producer, as a user's own program would have."""
        if self._producer is None:
            self.cluster.ensure_topics()
            self._producer = KafkaProducer(**self.cluster.connection, max_request_size=8_000_000, linger_ms=5)
        return self._producer

    def forget_producer(self):
        """For when the broker has lost its sequence numbers."""
        producer, self._producer = self._producer, None
        if producer:
            producer.close(timeout=1)

    def produce(self, *values, key="key", partition=None):
        for value in values:
            raw = value if isinstance(value, bytes | None) else json.dumps(value).encode()
            self.producer.send(self.cluster.topics["counts"], key=key.encode(), value=raw, partition=partition)
        self.producer.flush()

    def send(self, readings, per_message=500):
        parts = (readings[first : first + per_message] for first in range(0, len(readings), per_message))
        self.produce(*parts, key=readings[0]["store_id"])

    def messages(self, topic, **wanted):
        """All that the topic has held so far, with the given field values."""
        if topic not in self._readers:
            self._readers[topic], self._heard[topic] = TopicReader(self.cluster, topic), []
        self._heard[topic] += [json.loads(one.value) for one in self._readers[topic].until_now() if one.value]
        return [one for one in self._heard[topic] if all(one[name] == value for name, value in wanted.items())]

    def await_message(self, topic, seconds=60, **wanted):
        return eventually(lambda: self.messages(topic, **wanted), seconds, f"{wanted} on {topic}")[-1]

    def await_ingest(self, seconds=60):
        eventually(lambda: self.cluster.lag("ingest", "counts") == 0, seconds, "ingest to catch up")

    def slots(self, store_id):
        """The store's complete slots in Redis, by local timestamp."""
        self.storage.profiles.refresh()
        profile, (meta,) = self.storage.profiles.profile(store_id), self.storage.counts.metas([store_id])
        (doors,) = self.storage.counts.read([(profile, meta, (0, meta.end or 0))])
        counts = doors.store.counts
        pairs = zip(counts.instants.tolist(), counts.values.tolist(), strict=True)
        return {iso(start, profile.timezone): int(value) for start, value in pairs if not np.isnan(value)}

    def status(self):
        return doorcast("status", environment=self.environment).stdout

    def logs(self):
        return "\n".join(f"--- {process.log.name}\n{process.log.read_text()[-4000:]}" for process in self.processes)

    def close(self):
        for process in self.processes:
            process.kill()
        print(self.logs())
        for reader in self._readers.values():
            reader.close()
        if self._producer:
            self._producer.close(timeout=1)
        self.storage.database.close()
