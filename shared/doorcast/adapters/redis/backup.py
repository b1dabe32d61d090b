"""A backup of what cannot be worked out again: a zip file of MessagePack records and model bundles."""

import zipfile
from collections.abc import Callable, Collection
from contextlib import suppress
from pathlib import Path
from typing import IO

import msgspec
import numpy as np
from msgspec.msgpack import decode, encode

from doorcast.adapters.redis.alerts import ALERTS_KEPT
from doorcast.adapters.redis.models import Serving
from doorcast.adapters.redis.plans import SavedPlan
from doorcast.adapters.redis.profiles import ProfilePast
from doorcast.adapters.redis.storage import Storage
from doorcast.devices.records import DeviceChange
from doorcast.domain.clock import system_clock
from doorcast.domain.errors import FormatError, InputError
from doorcast.domain.holdings import Holdings, Replaced
from doorcast.domain.json_values import Json
from doorcast.domain.ledger import Change
from doorcast.domain.messages import AlertMessage
from doorcast.domain.profile import Chain
from doorcast.domain.progress import Advance
from doorcast.domain.replaying import replayed, with_old_retirements
from doorcast.domain.streams import stream_key
from doorcast.evaluation.promotion import TrainingRun
from doorcast.evaluation.scorecard import Scorecard
from doorcast.serving.reviews import Review
from doorcast.serving.state import Exclusion, StoredForecast, StoreState

BACKUP_FORMAT = 2
_BEFORE_THE_LEDGER = "1"
_RESTORED_ALERT_AGE_SECONDS = 86400
"""Restored alerts are listed after those that were raised since the loss."""


class _Stream(msgspec.Struct):
    name: str
    start: int
    cells: bytes
    """As in Redis: little-endian uint32, the count plus one."""


class _Store(msgspec.Struct):
    store_id: str
    live: bool
    streams: list[_Stream]
    exclusions: dict[str, Exclusion]
    state: StoreState
    forecast: StoredForecast | None
    scorecard: Scorecard
    sequence: int = 0
    journal: list[Replaced] = []
    crossings: dict[str, int] = {}


class _Chain(msgspec.Struct):
    defaults: dict[str, Json]
    profiles: dict[str, dict[str, Json]]
    runs: list[TrainingRun]
    serving: Serving | None
    alerts: list[AlertMessage]
    reviews: dict[str, Review]
    taken_at: float = 0
    changes: list[Change] = []
    profile_past: ProfilePast = msgspec.field(default_factory=ProfilePast)


def export_backup(storage: Storage, stream: IO[bytes], advance: Advance) -> int:
    """Safe while the services run. Returns the number of stores."""
    taken_at = system_clock()
    store_ids = storage.store_ids()
    models = storage.models
    profiles = storage.profiles.stored
    runs = models.runs()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        # What no new release has written to yet is restored by the rules of the one that did.
        archive.writestr("format", _BEFORE_THE_LEDGER if storage.database.predates_ledger() else str(BACKUP_FORMAT))
        alerts = storage.alerts.newest(0, ALERTS_KEPT), storage.alerts.reviews()
        own = {name: dict(fields) for name, fields in profiles.stores.items()}
        chain = _Chain(dict(profiles.defaults), own, runs, models.serving(), *alerts)
        chain.taken_at = taken_at
        chain.changes = storage.changes.log()
        chain.profile_past = storage.profiles.past()
        archive.writestr("chain", encode(chain))
        archive.writestr("devices", encode(storage.devices.everything()))
        for run in runs:
            for name in ("bundle", "twin"):
                with suppress(FormatError):
                    archive.writestr(f"models/{run.version}/{name}", models.bundle(run.version, twin=name == "twin"))
        for whole in storage.plans.every():
            archive.writestr(f"plans/{whole.id}", encode(storage.plans.saved(whole)))
        for number, store_id in enumerate(store_ids):
            archive.writestr(f"stores/{number}", encode(_read_store(storage, store_id)))
            advance((number + 1) / len(store_ids))
    return len(store_ids)


def restore_backup(
    storage: Storage,
    path: Path,
    now: float,
    advance: Advance,
    after_profiles: Callable[[], None] = lambda: None,
    restore_counts: Callable[[str, Holdings], None] | None = None,
) -> list[str]:
    """Adds what Redis lacks, and overwrites nothing. Returns the stores restored, without those removed since.

    A rebuild gives `restore_counts`, to join each store's counts with the ledger's.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            if (found := archive.read("format").decode()) not in (str(BACKUP_FORMAT), _BEFORE_THE_LEDGER):
                raise FormatError(f"{path} has backup format {found}, and this release reads {BACKUP_FORMAT}")
            if damaged := archive.testzip():
                raise InputError(f"{path} is damaged at {damaged}; nothing was restored")
            chain = decode(archive.read("chain"), type=_Chain)
            storage.changes.add(chain.changes)
            removed = {store_id for store_id, at in storage.changes.removals().items() if at > chain.taken_at}
            _restore_chain(storage, chain, removed, archive)
            after_profiles()
            held_alerts = {alert.id for alert in storage.alerts.every()}
            names = [name for name in archive.namelist() if name.startswith("stores/")]
            store_ids = []
            for number, name in enumerate(names, 1):
                store = decode(archive.read(name), type=_Store)
                if store.store_id not in removed:
                    saved = with_old_retirements(_holdings(store)) if found == _BEFORE_THE_LEDGER else _holdings(store)
                    if restore_counts:
                        restore_counts(store.store_id, saved)
                    else:
                        with storage.counts.held(store.store_id) as held:
                            held.replace(replayed([held.holdings, saved], []), now)
                    _restore_outputs(storage, store, held_alerts)
                    store_ids.append(store.store_id)
                advance(number / len(names))
            if "devices" in archive.namelist():
                storage.devices.restore(decode(archive.read("devices"), type=DeviceChange), now)
            # Last, since a predictor closes the alerts of a store that it cannot find.
            _restore_alerts(storage, chain, removed, now)
            return store_ids
    except (OSError, KeyError, zipfile.BadZipFile, msgspec.DecodeError) as error:
        raise InputError(f"{path} is not a readable Doorcast backup: {error}") from None


def _read_store(storage: Storage, store_id: str) -> _Store:
    (known,) = storage.outputs.load([store_id])
    (scorecard,) = storage.outputs.scorecards([store_id])
    held = storage.counts.holdings(store_id)
    streams = [_packed(name, cells) for name, cells in held.cells.items()]
    outputs = known.exclusions, known.state, known.forecast, scorecard
    return _Store(store_id, known.meta.live, streams, *outputs, held.sequence, held.journal, held.crossings)


def _packed(name: str, cells: dict[int, int]) -> _Stream:
    start = min(cells, default=0)
    rows = (np.fromiter(cells, np.int64) - start) // stream_key(name).minutes
    packed = np.zeros(rows.max(initial=-1) + 1, "<u4")
    packed[rows] = list(cells.values())
    return _Stream(name, start, packed.tobytes())


def _holdings(store: _Store) -> Holdings:
    held = Holdings(journal=store.journal, crossings=store.crossings, sequence=store.sequence)
    for stream in store.streams:
        cells = np.frombuffer(stream.cells, "<u4")
        rows = np.flatnonzero(cells)
        starts = stream.start + rows * stream_key(stream.name).minutes
        held.cells[stream.name] = dict(zip(starts.tolist(), cells[rows].tolist(), strict=True))
    return held


def _restore_chain(storage: Storage, chain: _Chain, removed: Collection[str], archive: zipfile.ZipFile) -> None:
    profiles = {store_id: fields for store_id, fields in chain.profiles.items() if store_id not in removed}
    storage.profiles.fill(Chain(chain.defaults, profiles), chain.profile_past)
    for run in chain.runs:
        names = [name for name in archive.namelist() if name.startswith(f"models/{run.version}/")]
        storage.models.save(
            run, {name.rpartition("/")[2]: archive.read(name) for name in names}, serve=False, needs_lock=False
        )
    for name in archive.namelist():
        if name.startswith("plans/"):
            storage.plans.add(decode(archive.read(name), type=SavedPlan))
    if chain.serving and storage.models.serving() is None:
        storage.models.serve(chain.serving)


def _restore_alerts(storage: Storage, chain: _Chain, removed: Collection[str], now: float) -> None:
    held = {alert.id for alert in storage.alerts.newest(0, ALERTS_KEPT)}
    reviewed = {*storage.alerts.reviews(), *(alert.id for alert in chain.alerts if alert.store_id in removed)}
    writes = [
        storage.alerts.recording(alert, now - _RESTORED_ALERT_AGE_SECONDS - age)
        for age, alert in enumerate(chain.alerts)
        if alert.id not in held and alert.store_id not in removed
    ]
    storage.database.run(
        writes + [storage.alerts.reviewing(*pair) for pair in chain.reviews.items() if pair[0] not in reviewed]
    )


def _restore_outputs(storage: Storage, store: _Store, held_alerts: Collection[str]) -> None:
    outputs = storage.outputs
    (known,) = storage.outputs.load([store.store_id])
    lacking = store.exclusions.keys() - known.exclusions.keys()
    if known.forecast is not None:
        # Where Redis has both the store and the alert, the fault was withdrawn, and not lost.
        lacking = {name for name in lacking if name not in held_alerts}
    writes = [outputs.excluding(store.store_id, name, store.exclusions[name]) for name in lacking]
    if store.live:
        writes.append(storage.counts.marking_live(store.store_id))
    if known.forecast is None:
        state = msgspec.structs.replace(
            store.state, sequence=known.meta.confirmed + 1, sent_forecast=True, sent_alerts=[]
        )
        writes.append(outputs.saving(store.store_id, state=state, forecast=store.forecast, scorecard=store.scorecard))
    storage.database.run(writes)
