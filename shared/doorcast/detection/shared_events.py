"""Recognises when many stores move together, as in a storm or a network failure."""

from collections.abc import Mapping

from msgspec.structs import replace

from doorcast.detection.episodes import Episode
from doorcast.domain.grid import local_day
from doorcast.domain.messages import AlertKind, SharedEvent, repeatable_id
from doorcast.domain.profile import StoreProfile

TOGETHER_MINUTES = 120
"""Episodes that start this close to each other count as moving together."""
_FEWEST_STORES = 3
_SHARE_OF_GROUP = 0.2
_DIRECTIONS: Mapping[AlertKind, str] = {
    "surge": "up",
    "drop": "down",
    "zero-while-open": "down",
    "silent": "silent",
    "door-down": "silent",
}


def movement(profile: StoreProfile, episode: Episode) -> str | None:
    """Names the way an episode moves within its store's group, or None for a kind that stores do not share."""
    direction = _DIRECTIONS.get(episode.kind)
    return None if direction is None or episode.resolution == "explained" else f"{direction}/{profile.group or ''}"


def mark_if_shared(episode: Episode, profile: StoreProfile, moving: int, group_size: int) -> Episode:
    """`moving` counts the stores with the same movement at about the same time, this one included."""
    if moving < max(_FEWEST_STORES, _SHARE_OF_GROUP * group_size):
        return episode
    event_id = repeatable_id(movement(profile, episode), local_day(episode.start, profile.timezone))
    if episode.shared:
        return replace(episode, shared=SharedEvent(episode.shared.id, max(moving, episode.shared.stores)))
    return replace(episode, shared=SharedEvent(event_id, moving), revision=episode.revision + 1)
