"""`doorcast stores`: profiles, and what is known of each store."""

from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option, Typer, confirm

from doorcast.domain.clock import minute_now, system_clock
from doorcast_services.cli import profile_commands
from doorcast_services.cli.connections import connect, kafka
from doorcast_services.cli.terminal import figure, printable, say, show_table

if TYPE_CHECKING:
    from doorcast.adapters.redis.storage import Storage
    from doorcast.domain.profile import StoreProfile
    from doorcast.serving.state import StoreSummary

app = Typer(name="stores", help="Load, list, show, restore and remove stores.", no_args_is_help=True)
app.add_typer(profile_commands.app)
StoreId = Annotated[str, Argument(metavar="ID")]


@app.command("list")
def list_stores() -> None:
    """List every store that has counts or a profile."""
    from doorcast.domain.grid import iso, local_day
    from doorcast.domain.streams import WHOLE_STORE

    storage = connect()
    store_ids = storage.store_ids()
    summaries = storage.outputs.summaries()
    rows = []
    for store_id, meta in zip(store_ids, storage.counts.metas(store_ids), strict=True):
        profile = storage.profiles.profile(store_id)
        span = [iso(at, profile.timezone)[:16] if at else "" for at in (meta.first, meta.end)]
        hours = profile.hours_on(local_day(minute_now(system_clock), profile.timezone)) or "(learned)"
        doors = len({stream.door_id for stream in meta.streams} - {WHOLE_STORE}) or int(bool(meta.streams))
        note = _state_of(profile, summaries.get(store_id))
        place = [profile.group or "", profile.timezone, profile.holidays or ""]
        rows.append([store_id, *place, doors, *span, hours, note])
    headings = ["store", "group", "time zone", "holidays", "doors", "counts from", "until", "opening hours", "note"]
    show_table(headings, rows)


def _state_of(profile: "StoreProfile", summary: "StoreSummary | None") -> str:
    if summary and summary.silent_since:
        return f"silent since {summary.silent_since}"
    if profile.closed_from:
        return f"closed for good from {profile.closed_from}"
    if summary is None or summary.today is None:
        return "no forecast"
    return "forecast from its last reading" if summary.follows_readings else ""


@app.command()
def show(store_id: StoreId) -> None:
    """Print a store's profile, what is in doubt about its forecast, and how its published forecasts have scored."""
    import yaml

    storage = connect(store_id)
    print(
        yaml.safe_dump(
            storage.profiles.profile(store_id).model_dump(mode="json", exclude_defaults=True), sort_keys=False
        )
    )
    (known,) = storage.outputs.load([store_id])
    summary = storage.outputs.summary(store_id)
    if summary.problem and summary.today is None:
        print(f"Note: {printable(summary.problem)}\n")
    forecast_notes = known.forecast.notes if known.forecast else []
    for note in dict.fromkeys([*forecast_notes, *storage.counter_notes(store_id, system_clock())]):
        print(f"Note: {printable(note)}\n")
    show_accuracy(storage, [store_id])


@app.command()
def remove(store_id: StoreId, yes: Annotated[bool, Option("--yes", help="Do not ask first.")] = False) -> None:
    """Delete a store's counts, profile and forecast, and close its alerts."""
    from contextlib import closing

    from doorcast.adapters.kafka.publisher import Publisher
    from doorcast.adapters.repairing import Repairs

    storage = connect(store_id)
    if yes or confirm(f"Delete the counts, profile and forecast of {store_id!r}?", abort=True):
        cluster = kafka()
        with closing(Publisher(cluster)) as publisher:
            closed = Repairs(storage, cluster, publisher, system_clock).remove_store(store_id)
        say(f"removed {store_id!r}" + ", and closed its open alerts" * bool(closed))


def show_accuracy(storage: "Storage", store_ids: list[str]) -> None:
    from doorcast.evaluation.adjustment_scores import verdict
    from doorcast.evaluation.scorecard import accuracy

    cards = storage.outputs.scorecards(store_ids)
    rows = accuracy(score for card in cards for score in card.scores)
    show_table(
        ["days ahead", "days scored", "error", "week-naive error", "RelMAE", "within p10-p90"],
        (
            [
                row.lead,
                row.days,
                figure(row.wape, ".1%"),
                figure(row.naive_wape, ".1%"),
                figure(row.relmae, ".2f"),
                figure(row.coverage, ".0%"),
            ]
            for row in rows
        ),
    )
    if sentence := verdict([score for card in cards for score in card.adjustments.scores]):
        print(f"\n{sentence}")
