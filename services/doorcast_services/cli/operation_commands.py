"""The commands for whoever keeps the system running."""

from contextlib import closing
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option, Typer

from doorcast.domain.clock import minute_now, system_clock
from doorcast_services.cli.connections import connect, kafka
from doorcast_services.cli.terminal import printable, progress_bar, say

PANEL = "Operations"
_CHARACTERS_SHOWN = 300
_REASONS_SHOWN = 5
app = Typer()
dead_letters = Typer(name="dead-letters", help="List and replay refused readings.", no_args_is_help=True)


@app.command(rich_help_panel=PANEL)
def status() -> None:
    """Say what is wrong, if anything. Exits with 1 when something is."""
    from doorcast_services.settings import load_settings
    from doorcast_services.status import diagnose
    from doorcast_services.wiring import open_storage

    found = diagnose(open_storage(load_settings()), kafka(), system_clock())
    for line in (*(f"PROBLEM: {problem}" for problem in found.problems), *found.facts):
        print(printable(line))
    if found.problems:
        raise Exit(1)
    print("Everything is working.")


@app.command(rich_help_panel=PANEL)
def export(file: Annotated[Path, Argument(help="The zip file to write.")]) -> None:
    """Back up counts, profiles, models and alerts. Safe while the services run."""
    from doorcast.adapters.files.writing import output
    from doorcast.adapters.redis.backup import export_backup

    with output(file) as stream, progress_bar() as progress:
        stores = export_backup(connect(), stream, lambda done: progress("Exporting", done))
    say(f"wrote {stores:,} stores to {file}")


@app.command(rich_help_panel=PANEL)
def rebuild(
    backup: Annotated[
        Path | None, Option(metavar="FILE", help="Start from a backup made by `doorcast export`.")
    ] = None,
    topic: Annotated[bool, Option(help="Then replay the ledger. Repairs are replayed either way.")] = True,
) -> None:
    """Refill Redis after a loss, from a backup, the ledger, or both. Safe while the services run."""
    from doorcast.adapters import recovery
    from doorcast_services.status import missing_zones

    storage = connect()
    with progress_bar() as progress:
        done = recovery.rebuild(storage, kafka(), system_clock, backup, topic, progress)
    if backup:
        say(f"restored {len(done.restored):,} stores from {backup}")
    if topic:
        say(f"replayed {sum(done.readings.values()):,} readings for {len(done.readings):,} stores")
    say(*missing_zones(storage, storage.store_ids()))


@dead_letters.command("list")
def list_dead_letters() -> None:
    """Print each refused original with its reason."""
    from doorcast.adapters.dead_letters import dead_letters

    for letter, _, _ in dead_letters(kafka()):
        print(printable(f"{letter.partition}/{letter.offset}: {letter.reason}: {letter.original[:_CHARACTERS_SHOWN]}"))


@dead_letters.command()
def replay(dry_run: Annotated[bool, Option("--dry-run", help="Only say what would be sent.")] = False) -> None:
    """Send again the readings that would now be accepted, as after a profile was corrected. Overwrites nothing."""
    from doorcast.adapters.dead_letters import replayable
    from doorcast.adapters.kafka.feeding import send_counts
    from doorcast.adapters.kafka.publisher import Publisher

    messages, left = replayable(connect(), kafka(), minute_now(system_clock))
    with closing(Publisher(kafka())) as publisher:
        sent = sum(size for _, size in messages) if dry_run else send_counts(publisher, messages, lambda _: None)
    say(f"{'would send' if dry_run else 'sent'} {sent:,} readings, and left {left.total():,}")
    say(*(f"  {count:,}: {reason}" for reason, count in left.most_common(_REASONS_SHOWN)))
