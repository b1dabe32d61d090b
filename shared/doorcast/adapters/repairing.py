"""Carries out what people do to stored counts: imports, repairs, undoing them, and removing a store."""

from collections.abc import Iterable
from contextlib import ExitStack, closing
from secrets import token_hex
from time import monotonic, sleep

from msgspec import Struct

from doorcast.adapters.alert_upkeep import close_alerts_of_removed
from doorcast.adapters.kafka.cluster import Cluster
from doorcast.adapters.kafka.feeding import readings_in, send_counts, store_messages
from doorcast.adapters.kafka.headers import of_import
from doorcast.adapters.kafka.publisher import Outgoing, Publisher
from doorcast.adapters.kafka.reader import TopicReader
from doorcast.adapters.recording import Recorder
from doorcast.adapters.redis.storage import Storage
from doorcast.domain.clock import Clock, minute_now
from doorcast.domain.doors import DoorCounts
from doorcast.domain.errors import InputError, UnavailableError
from doorcast.domain.holdings import Holdings
from doorcast.domain.ledger import Change, ChangeKind
from doorcast.domain.progress import Advance
from doorcast.domain.repairs import Plan, Repair, check_undoable, plan_repair, plan_undo

_INGEST_PATIENCE_SECONDS = 20
"""For ingest to move at all. Longer than it takes a partition to pass to another one."""
_PAUSE_SECONDS = 0.1
_MARKERS = 10
"""A lag this short may be only the markers of transactions, which nobody reads."""


class Outcome(Struct):
    """`id` is null for a dry run. `effects` say what changes, a line for each door."""

    id: str | None
    readings: int
    effects: list[str]


class Repairs:
    """Every method blocks. Raises InputError for what cannot be done, and then has changed nothing."""

    def __init__(self, storage: Storage, cluster: Cluster, publisher: Publisher, clock: Clock) -> None:
        self._storage = storage
        self._cluster = cluster
        self._publisher = publisher
        self._clock = clock
        self._recorder = Recorder(storage, publisher, clock)

    def send(self, stores: Iterable[DoorCounts], source: str, advance: Advance) -> Change:
        """Logs the import first, so that one which is cut short can still be undone."""
        stores = list(stores)
        total = sum(map(readings_in, stores))
        change = self._change("import", source, [store.profile.store_id for store in stores], total)
        self._recorder.log(change)
        headers = of_import(change.id)
        messages = ((one._replace(headers=headers), size) for store in stores for one, size in store_messages(store))
        send_counts(self._publisher, messages, lambda done: advance(done / total))
        return change

    def repair(self, repair: Repair, dry_run: bool = False) -> Outcome:
        self._prepare(dry_run)
        if repair.store_id not in self._storage.store_ids():
            raise InputError(f"there is no store {repair.store_id!r}: see `doorcast stores list`")
        store_ids = sorted({repair.store_id, repair.destination})
        change_id = _new_id()

        def plan(held: dict[str, Holdings]) -> Plan:
            zones = {store_id: self._zone(store_id) for store_id in store_ids}
            return plan_repair(repair, change_id, held, zones, minute_now(self._clock))

        if dry_run:
            made = plan({store_id: self._storage.counts.holdings(store_id) for store_id in store_ids})
            is_new = repair.destination not in self._storage.store_ids()
            return Outcome(None, made.readings, made.effects + [f"creates the store {repair.destination!r}"] * is_new)
        with ExitStack() as holds:
            stores = {store_id: holds.enter_context(self._storage.counts.held(store_id)) for store_id in store_ids}
            made = plan({store_id: store.holdings for store_id, store in stores.items()})
            change = self._change(repair.kind, str(repair), store_ids, made.readings, change_id)
            self._recorder.repair(stores, made.writes, change)
        self.announce(store_ids)
        return Outcome(change.id, made.readings, made.effects)

    def find(self, change_id: str | None) -> Change:
        """By default, the newest import or repair that still stands."""
        log = self._storage.changes.log()
        undone = {one.undoes for one in log}
        for change in reversed(log):
            is_newest = change_id is None and change.kind != "undo" and change.id not in undone
            if is_newest or change.id == change_id:
                return change
        missing = "nothing to undo" if change_id is None else f"no change {change_id!r}"
        raise InputError(f"there is {missing}: see `doorcast counts log`")

    def undo(self, change: Change, dry_run: bool = False) -> Outcome:
        """A store at a time, so that ingest never waits long. If it is cut short, it can be run again."""
        self._prepare(dry_run)
        counts = self._storage.counts
        log = self._storage.changes.log()
        check_undoable(change, log, self._clock())
        plans = [plan_undo(change, log, one, counts.holdings(one), self._zone(one)) for one in change.store_ids]
        if dry_run:
            return _outcome(None, plans)
        plans = []
        for store_id in change.store_ids:
            with counts.held(store_id) as store:
                plans.append(plan_undo(change, log, store_id, store.holdings, self._zone(store_id)))
                if plans[-1].writes:
                    self._recorder.repair({store_id: store}, plans[-1].writes, None)
        outcome = _outcome(_new_id(), plans)
        what = f"{change.kind} {change.id}"
        self._recorder.log(self._change("undo", what, change.store_ids, outcome.readings, outcome.id, change.id))
        self.announce(store_id for plan in plans for store_id in plan.writes)
        return outcome

    def remove_store(self, store_id: str) -> int:
        """Returns how many of its alerts were open."""
        return self.remove_stores([store_id])

    def remove_stores(self, store_ids: list[str]) -> int:
        self._cluster.ensure_topics()
        if self._storage.is_running("ingest", self._clock()):
            self.await_ingest()
        for store_id in store_ids:
            with self._storage.counts.held(store_id) as store:
                readings = sum(map(len, store.holdings.cells.values()))
                removal = self._change("remove", repr(store_id), [store_id], readings)
                self._recorder.repair({store_id: store}, {}, removal)
                self._storage.remove_store(store_id)
        return self._withdraw(store_ids)

    def announce(self, store_ids: Iterable[str]) -> None:
        """Has the stores forecast again. One that has no counts left loses its forecast, as a removed one does."""
        store_ids = list(store_ids)
        metas = self._storage.counts.metas(store_ids)
        emptied = [one for one, meta in zip(store_ids, metas, strict=True) if meta.emptied and not meta.streams]
        for store_id in emptied:
            self._storage.forget_forecast(store_id)
        self._withdraw(emptied)
        self._publisher.publish(self._publisher.updates(store_ids))

    def _withdraw(self, store_ids: list[str]) -> int:
        self._publisher.publish([Outgoing("forecasts", store_id, None) for store_id in store_ids])
        closed = close_alerts_of_removed(self._storage, self._publisher, store_ids, self._clock())
        # A predictor that was in the middle of a step may have just stored an alert again.
        self._publisher.publish(self._publisher.updates(store_ids))
        return closed

    def _prepare(self, dry_run: bool) -> None:
        self._cluster.ensure_topics()
        self.await_ingest()
        self._storage.profiles.refresh()
        if not dry_run:
            self._recorder.inherit()

    def await_ingest(self, advance: Advance = lambda _: None) -> None:
        """Counts that were sent before a repair must be stored before it, or it would miss them."""
        with closing(TopicReader(self._cluster, "counts")) as reader:
            fewest = None
            most = 0
            deadline = 0.0
            while True:
                done = self._cluster.committed("ingest", "counts")
                unread = {one: range(max(done.get(one, 0), held.start), held.stop) for one, held in reader.held.items()}
                waiting = sum(
                    len(offsets) if len(offsets) > _MARKERS else len(reader.between(one, offsets.start, offsets.stop))
                    for one, offsets in unread.items()
                    if offsets
                )
                if not waiting:
                    return
                most = max(most, waiting)
                if fewest is None or waiting < fewest:
                    advance(1 - waiting / most)
                    fewest = waiting
                    deadline = monotonic() + _INGEST_PATIENCE_SECONDS
                if monotonic() > deadline:
                    raise UnavailableError(f"ingest has yet to store {waiting:,} messages: see `doorcast status`")
                sleep(_PAUSE_SECONDS)

    def _zone(self, store_id: str) -> str:
        return self._storage.profiles.profile(store_id).timezone

    def _change(
        self,
        kind: ChangeKind,
        what: str,
        store_ids: list[str],
        readings: int,
        change_id: str | None = None,
        undoes: str | None = None,
    ) -> Change:
        return Change(
            id=change_id or _new_id(),
            kind=kind,
            at=self._clock(),
            what=what,
            store_ids=store_ids,
            readings=readings,
            undoes=undoes,
        )


def _new_id() -> str:
    return token_hex(5)


def _outcome(change_id: str | None, plans: list[Plan]) -> Outcome:
    return Outcome(change_id, sum(plan.readings for plan in plans), [line for plan in plans for line in plan.effects])
