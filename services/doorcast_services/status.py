"""Says what is wrong with a running system, in plain words."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial

import msgspec

from doorcast.adapters.kafka.cluster import Cluster
from doorcast.adapters.kafka.inspection import Inspector
from doorcast.adapters.kafka.ledger import has_begun
from doorcast.adapters.kafka.reader import TopicReader
from doorcast.adapters.redis.models import Serving
from doorcast.adapters.redis.storage import Storage
from doorcast.devices.listing import DeviceEntry, skew_in_words
from doorcast.domain.errors import DoorcastError
from doorcast.domain.grid import DAY_MINUTES
from doorcast.domain.messages import DeadLetter
from doorcast.domain.names import some_of
from doorcast.domain.notices import worth_saying
from doorcast.forecasting.totals import sum_stores
from doorcast.serving.group_sums import members_of
from doorcast.serving.state import StoreSummary

_NEEDED = {
    "ingest": "new counts wait in Kafka",
    "predictor": "no forecasts or alerts are published",
    "trainer": "the model is not renewed",
}
_WIPED = (
    "Redis has lost the counts that the ledger has, as after a wipe, so forecasts lack their history and profiles: "
    "run `doorcast rebuild --backup FILE`, or else `doorcast rebuild` and `doorcast stores load`."
)
_LONG_LAG = 50_000
_LETTERS_SHOWN = 20
_COUNTERS_SHOWN = 20
_NEARLY_FULL = 0.9
_STALE_DAYS = 2.6
"""From the UTC midnight of a forecast's first date: that day, half a day for zones behind UTC, and a day's grace."""


@dataclass
class Status:
    problems: list[str] = field(default_factory=list)
    facts: list[str] = field(default_factory=list)
    running: dict[str, int] = field(default_factory=dict)
    lag: dict[str, int] = field(default_factory=dict)
    dead_letters: list[DeadLetter] = field(default_factory=list)


def diagnose(storage: Storage, cluster: Cluster, now: float) -> Status:
    status = Status()
    failures = []
    for look in (partial(_look_at_redis, status, storage, now), partial(_look_at_kafka, status, cluster)):
        try:
            look()
        except DoorcastError as error:
            failures.append(str(error))
    try:
        if not failures and has_begun(cluster) and not storage.continuity.is_whole():
            status.problems.insert(0, _WIPED)
    except DoorcastError as error:
        failures.append(str(error))
    status.problems += failures
    return status


def missing_zones(storage: Storage, store_ids: Sequence[str]) -> list[str]:
    """A sentence if nobody has chosen some stores' time zone, as after a rebuild that had no profiles to restore."""
    if without := [one for one in store_ids if not storage.declares_zone(one)]:
        return [
            f"No profile gives a time zone to {some_of(without)}, so days and hours there are UTC's, unless the "
            "services have DOORCAST_TIMEZONE. `doorcast stores load` saves profiles."
        ]
    return []


def _look_at_redis(status: Status, storage: Storage, now: float) -> None:
    for info in storage.database.info():
        if not info.get("aof_enabled"):
            status.problems.append("Redis has its append-only file off, so a crash loses counts: set appendonly yes.")
        if limit := info.get("maxmemory"):
            if info["maxmemory_policy"] != "noeviction":
                status.problems.append("Redis may evict counts when it is full: set maxmemory-policy noeviction.")
            if info["used_memory"] > _NEARLY_FULL * limit:
                status.problems.append("Redis is nearly out of memory, and counts wait once it is: raise maxmemory.")
    storage.database.check_format()
    beats = storage.heartbeats.alive(now)
    for service, consequence in _NEEDED.items():
        status.running[service] = sum(beat.service == service for beat in beats)
        if not status.running[service]:
            status.problems.append(f"No {service} is running, so {consequence}: start `doorcast {service}`.")
    status.problems += [f"{beat.instance}: {problem}" for beat in beats for problem in beat.problems]
    _look_at_notifier(status, storage, now)
    for incident in storage.continuity.incidents(now):
        (status.facts if incident.is_mended else status.problems).append(incident.sentence)

    serving = storage.models.serving()
    summaries = storage.outputs.summaries()
    status.facts.append(_what_is_served(serving))
    store_ids = storage.store_ids()
    forecast = sum(one.today is not None for one in summaries.values())
    status.facts.append(f"{forecast:,} of {len(store_ids):,} stores have a forecast.")
    status.facts += missing_zones(storage, store_ids)
    if failing := {name: one.problem for name, one in summaries.items() if one.problem}:
        status.problems.append(
            f"Stores with a problem: {len(failing):,}, such as {min(failing)!r}. {failing[min(failing)]}"
        )
    if silent := {name: one.silent_since for name, one in summaries.items() if one.silent_since}:
        longest = min(silent, key=silent.__getitem__)
        status.problems.append(
            f"Silent, and forecast from old counts: {some_of(sorted(silent))}. The last usable counts of {longest!r} "
            f"are from before {silent[longest]}. Check the counter, or give the store's closures or closed_from."
        )
    _look_at_counters(status, summaries, worth_saying(storage.notices.current(now)))
    _look_at_devices(status, storage.device_list(now))
    _look_at_totals(status, storage, store_ids)
    stale = [
        name
        for name, one in summaries.items()
        if one.today and not one.follows_readings and one.today < now / 60 / DAY_MINUTES - _STALE_DAYS
    ]
    if stale:
        status.problems.append(f"Forecasts that are out of date: {len(stale):,}, such as that of {min(stale)!r}.")
    if replayed := sum(one.follows_readings for one in summaries.values()):
        status.facts.append(f"Stores with only old counts, which are forecast from their last reading: {replayed:,}.")


def _look_at_notifier(status: Status, storage: Storage, now: float) -> None:
    """It is optional, so it is missed only where one has run, and that is a problem only for a day."""
    last_run = storage.notifications.last_run()
    if running := sum(beat.service == "notifier" for beat in storage.heartbeats.alive(now)):
        status.running["notifier"] = running
    elif last_run is not None:
        (status.problems if now - last_run < 60 * DAY_MINUTES else status.facts).append(
            f"No notifier has run since {datetime.fromtimestamp(last_run, UTC):%d %b %Y %H:%M} UTC, so alerts are "
            "sent to nobody: start `doorcast notifier`."
        )


def _what_is_served(serving: Serving | None) -> str:
    if serving is None:
        return "No model yet: serving the seasonal baseline."
    if serving.is_baseline:
        return f"Serving the seasonal baseline, {serving.reason}."
    return f"Serving model {serving.version}."


def _look_at_counters(status: Status, summaries: Mapping[str, StoreSummary], noticed: Mapping[str, list[str]]) -> None:
    problems = [(store_id, sentence) for store_id, own in noticed.items() for sentence in own]
    hints: list[tuple[str, str]] = []
    for store_id, summary in summaries.items():
        for doubt in summary.counter_doubts:
            (problems if doubt.bears_on_forecast else hints).append((store_id, doubt.sentence))
    for found, lines in ((sorted(problems), status.problems), (sorted(hints), status.facts)):
        lines += [f"Store {store_id!r}: {sentence}" for store_id, sentence in found[:_COUNTERS_SHOWN]]
        if others := sorted({store_id for store_id, _ in found[_COUNTERS_SHOWN:]}):
            lines.append(f"There is more about the counters of {some_of(others)}: see `doorcast stores show`.")


def _look_at_devices(status: Status, devices: list[DeviceEntry]) -> None:
    if unassigned := [one for one in devices if not one.doors]:
        held = sum(one.held for one in unassigned)
        (status.problems if held else status.facts).append(
            f"These devices are unassigned ({held:,} readings held): {some_of([one.device for one in unassigned])}. "
            "Give each a door with `doorcast devices assign`, or drop it with `doorcast devices forget`."
        )
    if unheard := [one.device for one in devices if one.last_heard is None]:
        status.facts.append(f"These devices are in a profile, and have not been heard: {some_of(unheard)}.")
    problems = [(one, sentence) for one in devices for sentence in one.problems]
    hints = [(one, sentence) for one in devices for sentence in one.notes]
    hints += [
        (one, f"Its clock is off by {skew_in_words(one.clock_skew_seconds)}.") for one in devices if one.has_wrong_clock
    ]
    for found, lines in ((problems, status.problems), (hints, status.facts)):
        lines += [f"Device {one.device!r}: {sentence}" for one, sentence in found[:_COUNTERS_SHOWN]]
        if found[_COUNTERS_SHOWN:]:
            lines.append("There is more about devices: see `doorcast devices list`.")


def _look_at_totals(status: Status, storage: Storage, store_ids: list[str]) -> None:
    members = members_of(store_ids, storage.outputs.totals(), storage.profiles.chain)
    # Only who is in the sum matters here, and not its range.
    if summed := sum_stores(members, correlation=0):
        status.facts += [f"The chain's total: {note}" for note in summed.notes]
        if closed := [one.store_id for one in members if one.is_closed_on(summed.totals.first_day)]:
            status.facts.append(f"Closed for good: {some_of(closed)}.")


def _look_at_kafka(status: Status, cluster: Cluster) -> None:
    for service, topic in (("ingest", "counts"), ("predictor", "updates")):
        status.lag[service] = cluster.lag(service, topic)
        if status.lag[service] > _LONG_LAG:
            status.problems.append(
                f"The {service} is {status.lag[service]:,} messages behind: if that grows, start another."
            )
    status.facts.append(
        f"Ingest is {status.lag['ingest']:,} messages behind, and the predictor {status.lag['predictor']:,}."
    )
    with closing(Inspector(cluster)) as inspector:
        if held_back := sum(map(len, inspector.held_back("counts").values())):
            status.facts.append(f"{held_back:,} more messages cannot be read until a producer ends its transaction.")
    with closing(TopicReader(cluster, "dead-letters", last=_LETTERS_SHOWN)) as reader:
        letters = [msgspec.json.decode(record.value, type=DeadLetter) for record in reader.until_now() if record.value]
    status.dead_letters = [letter for letter in letters[::-1] if letter.part == 1]
    if status.dead_letters:
        status.facts.append(f"The newest dead letter says: {status.dead_letters[0].reason}")
