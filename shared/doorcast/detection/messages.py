"""Writes an episode as a message, with a sentence that a store manager understands."""

from doorcast.detection.episodes import Episode
from doorcast.domain.grid import iso, to_datetime
from doorcast.domain.messages import AlertMessage
from doorcast.domain.profile import StoreProfile


def alert_message(episode: Episode, profile: StoreProfile) -> AlertMessage:
    zone = profile.timezone
    return AlertMessage(
        id=episode.id,
        store_id=profile.store_id,
        kind=episode.kind,
        status="closed" if episode.resolution else "updated" if episode.revision else "open",
        severity=episode.severity,
        start=iso(episode.start, zone),
        end=iso(episode.end, zone) if episode.resolution else None,
        raised_at=iso(episode.raised_at, zone),
        expected=episode.expected,
        observed=episode.observed,
        message=sentence(episode, zone),
        door_id=episode.door_id,
        resolution=episode.resolution,
        shared=episode.shared,
    )


def sentence(episode: Episode, zone: str) -> str:
    start, end = to_datetime(episode.start, zone), to_datetime(episode.end, zone)
    when = f"since {start:%a %d %b %H:%M}"
    if episode.resolution:
        when = f"from {start:%a %d %b %H:%M} to {end:{'%H:%M' if end.date() == start.date() else '%a %d %b %H:%M'}}"
    observed, expected = episode.observed or 0, f"about {episode.expected:,.0f}"
    change = abs(observed / max(episode.expected, 1) - 1)
    counter = f"The counter at door {episode.door_id}" if episode.door_id else "The counter"
    text = {
        "surge": f"Busier than expected {when}: {observed:,.0f} people came in, against {expected}.",
        "drop": f"Quieter than expected {when}: {observed:,.0f} people came in, against {expected}.",
        "zero-while-open": f"Nobody was counted {when}, against {expected} expected. Check the counter.",
        "stuck": f"{counter} repeated the same number {when}. It may need a restart.",
        "silent": f"No counts arrived {when}, during opening hours. Check the counter's power and network.",
        "door-down": f"{counter} counted nothing {when}, while the other doors did. Check that counter.",
        "after-hours": f"{observed:,.0f} people were counted {when}, outside opening hours.",
        "level-shift": f"Counts ran {change:.0%} {'above' if observed > episode.expected else 'below'} the forecast "
        f"day after day {when}. Was a counter moved, or has the store changed?",
        "counter-reset": f"{counter} restarted its running total, so the entries {when} are unknown.",
    }[episode.kind]
    if episode.shared:
        text += f" {episode.shared.stores:,} stores saw this at about the same time, so it is probably one event."
    if episode.resolution == "explained":
        text = f"Withdrawn, as newer information explains it. {text}"
    return text
