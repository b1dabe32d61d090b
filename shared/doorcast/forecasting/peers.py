"""What comparable stores did on each past day, for stores whose own past is short or noisy."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from doorcast.cleaning.history import History
from doorcast.domain.arrays import Floats, Ints, known_median, ratio
from doorcast.domain.profile import StoreProfile

_SMALLEST_GROUP = 5


@dataclass(frozen=True, eq=False)
class PeerIndex:
    """The median store's level on each day, over its level in the year around that day."""

    first_day: int
    values: Floats

    def at(self, days: Ints) -> Floats:
        rows = days - self.first_day
        inside = (rows >= 0) & (rows < len(self.values))
        return np.where(inside, self.values[np.where(inside, rows, 0)], np.nan)


NO_PEERS = PeerIndex(0, np.full(1, np.nan, np.float32))
Peers = dict[str, PeerIndex]


def peers_of(profile: StoreProfile, peers: Peers) -> PeerIndex:
    group, region = _keys(profile)
    return peers.get(group) or peers.get(region, NO_PEERS)


def index_peers(histories: Sequence[History]) -> Peers:
    """One index for each holiday region, and one for each sizeable group within it."""
    groups: dict[str, list[History]] = defaultdict(list)
    regions: dict[str, list[History]] = defaultdict(list)
    for history in histories:
        group, region = _keys(history.profile)
        regions[region].append(history)
        if history.profile.group:
            groups[group].append(history)
    sizeable = {key: members for key, members in groups.items() if len(members) >= _SMALLEST_GROUP}
    return {key: _index(members) for key, members in (regions | sizeable).items()}


def _keys(profile: StoreProfile) -> tuple[str, str]:
    return f"{profile.holidays}/{profile.group}", f"{profile.holidays}"


def _index(histories: Sequence[History]) -> PeerIndex:
    first_day = min(history.first_day for history in histories)
    table = np.full((max(history.end_day for history in histories) - first_day, len(histories)), np.nan, np.float32)
    for column, history in enumerate(histories):
        ordinary = (history.ordinary & history.main_days).astype(np.float32)
        sums, counts = (uniform_filter1d(part, 365, mode="constant") for part in (history.levels * ordinary, ordinary))
        relative = np.where(
            history.usable & history.main_days, ratio(history.levels, ratio(sums, counts), np.nan), np.nan
        )
        table[history.first_day - first_day :][: len(relative), column] = relative
    return PeerIndex(first_day, known_median(table, fewest=1))
