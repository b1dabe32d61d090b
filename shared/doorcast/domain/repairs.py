"""Works out what deleting, shifting or moving stored counts would write. Nothing here changes anything."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date
from itertools import product

from doorcast.domain.errors import InputError
from doorcast.domain.grid import DAY_MINUTES, day_start, iso, offset_at, to_day
from doorcast.domain.holdings import Cells, Holdings, restoring
from doorcast.domain.ledger import PATCH, STATED, UNDO_DAYS, Change, ChangeKind, pack_cells, undone_by
from doorcast.domain.names import check_name, some_of
from doorcast.domain.streams import COUNTED_KINDS, WHOLE_STORE, StreamKey, covered, door_label, stands_over, stream_key
from doorcast.domain.timestamps import EARLIEST, MAX_AHEAD_MINUTES

_LAST_YEAR = 2099


@dataclass(frozen=True)
class Repair:
    """Takes a store's counts on some local days, and unless it deletes them, puts them down elsewhere."""

    kind: ChangeKind
    store_id: str
    first: date
    last: date
    door_id: str | None = None
    """None for every door."""
    minutes: int = 0
    to_store: str | None = None
    to_door: str | None = None

    def __post_init__(self) -> None:
        if not EARLIEST.year <= self.first.year <= self.last.year <= _LAST_YEAR or self.last < self.first:
            raise InputError(f"from and to must be in order, and between {EARLIEST.year} and {_LAST_YEAR}")
        if self.to_store is not None and check_name(self.to_store, "the store to move to") != self.to_store:
            raise InputError(f"the store to move to should be written {check_name(self.to_store, 'it')!r}")
        if self.kind == "shift" and not self.minutes:
            raise InputError("a shift needs a number of minutes other than 0")
        if self.kind == "move" and self.destination == self.store_id and self.to_door in (None, self.door_id):
            raise InputError("a move needs another door, another store, or the whole store, to move the counts to")

    @property
    def destination(self) -> str:
        return self.to_store or self.store_id

    def __str__(self) -> str:
        whose = "every door" if self.door_id is None else door_label(self.door_id)
        text = f"{whose} of {self.store_id!r}, {self.first} to {self.last}"
        if self.kind == "shift":
            return f"{text}, by {self.minutes:+} minutes"
        if self.kind == "move":
            door = "" if self.to_door is None else f"{door_label(self.to_door)} of "
            return f"{text}, to {door}{self.destination!r}"
        return text


def door_to_move_to(door_id: str | None, whole_store: bool) -> str | None:
    if whole_store and door_id is not None:
        raise InputError("move the counts to a door or to the whole store, not both")
    if whole_store:
        return WHOLE_STORE
    return None if door_id is None else check_name(door_id, "the door to move to")


@dataclass(frozen=True)
class Plan:
    writes: dict[str, bytes]
    """Each store's runs. The store that gains comes first, so that a failure part way loses nothing."""
    readings: int
    effects: list[str]
    """What it changes, for a person to agree to."""


def plan_repair(
    repair: Repair, change_id: str, held: Mapping[str, Holdings], zones: Mapping[str, str], now: int
) -> Plan:
    """Raises InputError when there is nothing to repair, or the counts would not fit where they are going."""
    zone = zones[repair.store_id]
    taken = _selected(repair, held[repair.store_id], zone)
    # A door that was retired stays so, for the days that it keeps.
    erased = {stream: own for stream, own in taken.items() if stream_key(stream).kind != "retired"}
    erasing = b"".join(pack_cells(PATCH, stream, dict.fromkeys(own, 0), change_id) for stream, own in erased.items())
    verb = "deletes" if repair.kind == "delete" else f"{repair.kind}s"
    effects = [f"{verb} {line}" for line in _described(taken, zone)]
    if repair.kind == "delete":
        return Plan({repair.store_id: erasing}, _readings_in(taken), effects)

    same_store = repair.destination == repair.store_id
    before = held[repair.destination].copy()
    if same_store:
        before.apply(0, erasing)
    placing = _placed(repair, taken, before, change_id, zones[repair.destination], now)
    after = before.copy()
    after.journal.clear()
    after.apply(0, placing)
    lost: Cells = {}
    placed: Cells = {}
    for line in after.journal:
        arrived = after.cells[line.stream]
        placed.setdefault(line.stream, {}).update({at: arrived[at] for at in line.starts if at in arrived})
        present = before.cells.get(line.stream, {})
        if stream_key(line.stream).kind != "crossings":
            lost.setdefault(line.stream, {}).update({at: present[at] for at in line.starts if at in present})
    effects += [f"replaces, in {repair.destination!r}, {line}" for line in _described(lost, zones[repair.destination])]
    effects += [
        f"hides, in {repair.destination!r}, {line}: other counts of those times are used instead"
        for line in _described(_hidden(placed, after.cells), zones[repair.destination])
    ]
    writes = (
        {repair.store_id: erasing + placing} if same_store else {repair.destination: placing, repair.store_id: erasing}
    )
    return Plan(writes, _readings_in(taken), effects)


def check_undoable(change: Change, log: Collection[Change], now: float) -> None:
    if change.kind == "undo":
        raise InputError(f"{change.id} is itself an undo: make the change again instead")
    if change.kind == "remove":
        raise InputError("a store's removal cannot be undone: send its counts again")
    if undo_id := undone_by(log).get(change.id):
        raise InputError(f"{change.id} has been undone already, by {undo_id}")
    if now - change.at > UNDO_DAYS * DAY_MINUTES * 60:
        raise InputError(f"{change.id} is over {UNDO_DAYS} days old, and what it replaced is no longer kept")


def plan_undo(change: Change, log: Collection[Change], store_id: str, held: Holdings, zone: str) -> Plan:
    """One store's part. Raises InputError if a later repair took the change's counts, or they would be lost."""
    undone = undone_by(log).keys()
    carriers = {one.id for one in log if one.kind in ("shift", "move")} - undone - {change.id}
    written: dict[str, set[int]] = {}
    for line in held.journal:
        own = written.setdefault(line.stream, set())
        if line.change_id == change.id:
            own.update(line.starts)
        elif line.change_id in carriers and not own.isdisjoint(line.starts):
            raise InputError(f"{line.change_id} has since shifted or moved some of the same counts: undo that first")
        elif line.change_id not in undone:
            own.difference_update(line.starts)
    cells = held.without(undone, change.id)
    holds_moved = change.kind == "move" and any(own.keys() & held.cells[stream].keys() for stream, own in cells.items())
    removed = {one.store_ids[0] for one in log if one.kind == "remove" and one.at > change.at}
    if holds_moved and (lost := removed.intersection(change.store_ids)):
        raise InputError(f"{lost.pop()!r} has since been removed, so undoing would lose the counts: move them instead")
    back = {stream: {at: cell for at, cell in own.items() if cell} for stream, own in cells.items()}
    gone = {
        stream: {at: held.cells[stream][at] for at, cell in own.items() if not cell} for stream, own in cells.items()
    }
    effects = [f"deletes, in {store_id!r}, {line}" for line in _described(gone, zone)]
    effects += [f"puts back, in {store_id!r}, {line}" for line in _described(back, zone)]
    return Plan({store_id: restoring(cells)} if cells else {}, _readings_in(cells), effects)


def _selected(repair: Repair, held: Holdings, zone: str) -> Cells:
    start = day_start(to_day(repair.first), zone)
    end = day_start(to_day(repair.last) + 1, zone)
    taken = {
        stream: {at: cell for at, cell in own.items() if start <= at < end}
        for stream, own in held.cells.items()
        if repair.door_id in (None, stream_key(stream).door_id)
    }
    taken = {stream: own for stream, own in taken.items() if own}
    if all(stream_key(stream).kind == "retired" for stream in taken):
        doors = sorted({stream_key(stream).door_id for stream, own in held.cells.items() if own})
        has = f"; it has counts of {', '.join(map(door_label, doors))}" if doors else ""
        whose = "" if repair.door_id is None else f" of {door_label(repair.door_id)}"
        raise InputError(f"{repair.store_id!r} has no counts{whose} from {repair.first} to {repair.last}{has}")
    doors = sorted({stream_key(stream).door_id for stream in taken})
    if repair.to_door is not None and len(doors) > 1:
        named = some_of([door or "(whole store)" for door in doors])
        raise InputError(f"those days have counts of {named}, which would overwrite each other: choose one door")
    return taken


def _placed(repair: Repair, taken: Cells, there: Holdings, change_id: str, zone: str, now: int) -> bytes:
    runs = []
    # The whole store's go first, since they would replace the main door's.
    for stream in sorted(taken, key=lambda name: (stream_key(name).door_id != WHOLE_STORE, -stream_key(name).minutes)):
        old = stream_key(stream)
        door_id = old.door_id if repair.to_door is None else repair.to_door
        new = StreamKey(old.minutes, (old.phase + repair.minutes) % old.minutes, old.kind, door_id)
        cells = {at + repair.minutes: cell for at, cell in taken[stream].items()}
        first = min(cells)
        if first < EARLIEST.timestamp() // 60 or max(cells) > now + MAX_AHEAD_MINUTES:
            raise InputError(f"that would put counts before {EARLIEST.year}, or in the future")
        if new.kind in ("entries", "crossings") and (first + offset_at(first, zone)) % new.minutes:
            raise InputError(f"that would put {new.minutes}-minute counts off the grid of the store's clock ({zone})")
        if new.kind == "crossings":
            present = there.cells.get(new.name, {})
            cells = {at: cell + max(present.get(at, 0) - 1, 0) for at, cell in cells.items()}
        runs.append(pack_cells(STATED, new.name, cells, change_id))
    return b"".join(runs)


def _hidden(placed: Cells, stored: Cells) -> Cells:
    """What stays stored and does not count, where the placed counts meet those that were there."""
    others = {
        stream: {at: cell for at, cell in own.items() if at not in placed.get(stream, {})}
        for stream, own in stored.items()
    }
    hidden: Cells = {}
    for above, below in ((placed, others), (others, placed)):
        for upper, lower in product(above, below):
            if stands_over(stream_key(upper), stream_key(lower)):
                under = below[lower].keys() & covered(stream_key(lower), stream_key(upper), above[upper])
                hidden.setdefault(lower, {}).update({at: below[lower][at] for at in under})
    return hidden


def _readings_in(cells: Cells) -> int:
    return sum(len(own) for stream, own in cells.items() if stream_key(stream).kind in COUNTED_KINDS)


def _described(cells: Cells, zone: str) -> list[str]:
    by_door: dict[tuple[str, bool], list[tuple[int, int]]] = {}
    for stream, own in cells.items():
        key = stream_key(stream)
        if own and key.kind in COUNTED_KINDS:
            by_door.setdefault((key.door_id, key.kind == "total"), []).extend(own.items())
    lines = []
    for (door_id, are_totals), found in sorted(by_door.items()):
        people = sum(cell - 1 for _, cell in found)
        what = "running totals" if are_totals else f"counts ({people:,} visitors)"
        span = " to ".join(iso(at, zone)[:16].replace("T", " ") for at, _ in (min(found), max(found)))
        lines.append(f"{len(found):,} {what} of {door_label(door_id)}, {span}")
    return lines
