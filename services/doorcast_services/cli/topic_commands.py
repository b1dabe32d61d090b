"""The commands that feed and watch topics."""

import sys
import time
from contextlib import closing, suppress
from typing import Annotated

from typer import Argument, Option, Typer

from doorcast.domain.errors import InputError
from doorcast.domain.framing import without_frame
from doorcast_services.cli.connections import connect, kafka
from doorcast_services.cli.file_options import Files, takes_files
from doorcast_services.cli.terminal import printable, progress_bar, say

app = Typer()
PANEL = "With a running system"
_POLL_SECONDS = 0.2
_SHORTEST_WAIT_SECONDS = 0.5
"""Even with `--timeout 0`, the first fetch needs time to arrive."""


@app.command(rich_help_panel=PANEL)
@takes_files
def send(files: Files) -> None:
    """Send files of counts, new or historical. Sending them again is harmless.

    The time zone and holidays given here are saved for stores that have none yet. So are the profiles in `--stores`,
    keeping what was edited on the dashboard or over the API.
    """
    from doorcast.adapters.importing import Import
    from doorcast.adapters.kafka.publisher import Publisher
    from doorcast.adapters.repairing import Repairs
    from doorcast.domain.clock import system_clock
    from doorcast.offline import load_chain

    given = load_chain(files.stores, files.timezone, files.holidays, files.options.encoding)
    storage = connect()
    read = Import.read(storage, files.paths, given, files.options)
    say(*read.counts.notes)
    cluster = kafka()
    cluster.ensure_topics()
    say(*read.save_profiles(from_file=files.stores is not None))
    stores = read.counts.stores.values()
    if files.timezone and (others := [one for one in stores if one.profile.timezone != files.timezone]):
        say(
            f"{len(others):,} stores were read in their profile's own time zone, such as {others[0].profile.timezone}, "
            f"and not in {files.timezone}. If the profile is wrong, give its `timezone` in --stores, send again, "
            "and undo the imports that were made in the wrong zone"
        )
    with closing(Publisher(cluster)) as publisher, progress_bar() as progress:
        sent = read.send(Repairs(storage, cluster, publisher, system_clock), lambda done: progress("Sending", done))
    say(f"sent {sent.readings:,} readings to {cluster.topics['counts']}")
    say(f"`doorcast counts undo {sent.id}` takes them back")


@app.command(rich_help_panel=PANEL)
def tail(
    topic: Annotated[
        str, Argument(help="forecasts, intraday, totals, plans, anomalies, dead-letters, counts, or a full name.")
    ],
    new: Annotated[bool, Option("--new", help="Skip what the topic already holds.")] = False,
    store: Annotated[str | None, Option(metavar="ID", help="Only this store's messages.")] = None,
    count: Annotated[int | None, Option(min=1, metavar="N", help="Stop after this many.")] = None,
    timeout: Annotated[float | None, Option(min=0, metavar="SECONDS", help="Stop after this long without one.")] = None,
) -> None:
    """Print a topic's messages, one JSON value a line, and wait for more."""
    from doorcast.adapters.kafka.reader import TopicReader
    from doorcast.adapters.kafka.topics import check_holds_json

    cluster = kafka()
    check_holds_json(cluster.topics[topic].removeprefix(f"{cluster.topics.prefix}."))
    shown = 0
    heard = time.monotonic()
    with closing(TopicReader(cluster, topic, last=0 if new else None)) as reader, suppress(KeyboardInterrupt):
        while timeout is None or time.monotonic() <= heard + max(timeout, _SHORTEST_WAIT_SECONDS):
            for record in reader.poll(_POLL_SECONDS):
                if record.value is not None and (store is None or record.key == store.encode()):
                    print(printable(_as_text(record.value)))
                    shown += 1
                    heard = time.monotonic()
                    if shown == count:
                        return
            sys.stdout.flush()


def _as_text(message: bytes) -> str:
    with suppress(InputError):
        message = without_frame(message)
    return message.decode(errors="replace")
