"""The ledger by store and in order, in a temporary file, since years of it need not fit in memory."""

import sqlite3
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from enum import IntEnum

from doorcast.adapters.kafka.cluster import Cluster
from doorcast.adapters.kafka.ledger import LedgerReader
from doorcast.domain.errors import DoorcastError
from doorcast.domain.ledger import Change, Entry
from doorcast.domain.progress import Advance


class Layer(IntEnum):
    READINGS = 0
    REPAIRS = 1
    INHERITED = 2
    UNRECORDED = 3
    """From messages of the counts topic that no entry stands for. Their sequence is the message's time."""


@contextmanager
def _disk_errors() -> Iterator[None]:
    try:
        yield
    except sqlite3.OperationalError as error:
        raise DoorcastError(f"the ledger cannot be sorted in the temporary folder (TMPDIR): {error}") from None


class LedgerIndex:
    def __init__(self, cluster: Cluster, since: float | None = None) -> None:
        self._reader = LedgerReader(cluster, since)
        self._db = sqlite3.connect("")
        self._db.execute("CREATE TABLE writes (store TEXT, layer INTEGER, sequence INTEGER, runs BLOB)")
        self._db.execute("CREATE INDEX by_store ON writes (store, sequence)")
        self._db.execute("CREATE TABLE devices (sequence INTEGER, change BLOB)")
        self.changes: list[Change] = []
        self.removals: dict[str, int] = {}
        """The sequence of each store's last removal."""
        self.read: dict[int, list[range]] = defaultdict(list)
        """For each partition of the counts topic, the offsets that the entries stand for."""

    def catch_up(self, advance: Advance = lambda _: None) -> None:
        for seen, entry in enumerate(self._reader.until_now(), 1):
            self._add(entry)
            advance(seen / max(self._reader.backlog, seen))

    def add_unrecorded(self, writes: Iterable[tuple[str, int, bytes]]) -> None:
        self._insert((store_id, Layer.UNRECORDED, sequence, runs) for store_id, sequence, runs in writes)

    def store_ids(self) -> set[str]:
        return {store_id for (store_id,) in self._db.execute("SELECT DISTINCT store FROM writes")} | set(self.removals)

    def writes(self, store_id: str, *layers: Layer) -> list[tuple[int, bytes]]:
        """Since the store's last removal, in order."""
        query = "SELECT layer, sequence, runs FROM writes WHERE store = ? AND sequence > ? ORDER BY sequence, rowid"
        found = self._db.execute(query, (store_id, self.removals.get(store_id, -1)))
        return [(sequence, runs) for layer, sequence, runs in found if layer in layers]

    def device_changes(self) -> Iterator[tuple[int, bytes]]:
        """In the order that they were appended, which no two clocks can upset."""
        return iter(self._db.execute("SELECT sequence, change FROM devices ORDER BY rowid"))

    def last_heard(self, store_id: str) -> int:
        """The sequence of its newest readings, or 0."""
        query = "SELECT sequence FROM writes WHERE store = ? AND layer = ? ORDER BY sequence DESC LIMIT 1"
        return next((sequence for (sequence,) in self._db.execute(query, (store_id, Layer.READINGS))), 0)

    def close(self) -> None:
        self._reader.close()
        self._db.close()

    def _add(self, entry: Entry) -> None:
        layer = Layer.INHERITED if entry.inherited else Layer.READINGS if entry.read else Layer.REPAIRS
        self._insert((store_id, layer, entry.sequence, runs) for store_id, runs in entry.writes.items())
        for partition, first, stop in entry.read:
            spans = self.read[partition]
            if spans and spans[-1].stop == first:
                first = spans.pop().start
            spans.append(range(first, stop))
        if entry.devices:
            with _disk_errors():
                self._db.execute("INSERT INTO devices VALUES (?, ?)", (entry.sequence, entry.devices))
        if entry.change:
            self.changes.append(entry.change)
            if entry.change.kind == "remove":
                (store_id,) = entry.change.store_ids
                self.removals[store_id] = max(entry.sequence, self.removals.get(store_id, 0))

    def _insert(self, rows: Iterable[tuple[str, int, int, bytes]]) -> None:
        with _disk_errors():
            self._db.executemany("INSERT INTO writes VALUES (?, ?, ?, ?)", rows)
