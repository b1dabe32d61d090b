"""The commands that need no servers."""

import json
from contextlib import nullcontext
from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option, Typer

from doorcast.domain.grid import HORIZON_DAYS
from doorcast_services.cli.file_options import Days, Files, Out, Seed, Start, takes_files
from doorcast_services.cli.output_names import names_a_workbook, warn_if_misnamed
from doorcast_services.cli.terminal import progress_bar, say

app = Typer()
PANEL = "With files, no servers"
Method = Annotated[str, Option(metavar="NAME", help="The method: see `doorcast methods`.")]


@app.command(rich_help_panel=PANEL)
@takes_files
def forecast(
    files: Files,
    out: Out = None,
    start: Start = None,
    days: Days = HORIZON_DAYS,
    model: Method = "gated-network",
    totals: Annotated[
        Path | None, Option(metavar="FILE", help="Also write daily totals by store, group and chain.")
    ] = None,
    seed: Seed = 0,
) -> None:
    """Forecast from a file of counts, by default 30 days from the day after the last reading."""
    from doorcast import offline
    from doorcast.adapters.files.writing import output, write_csv

    counts = files.read()
    with output(out) as slots_file, output(totals) if totals else nullcontext() as totals_file:
        with progress_bar() as progress:
            made = offline.forecast(counts, start=start, days=days, model=model, seed=seed, progress=progress)
        write_csv(slots_file, made.slots)
        if totals_file:
            write_csv(totals_file, made.totals)
    say(*made.notes, f"wrote {len(made.slots):,} slots to {out or 'standard output'}")
    warn_if_misnamed(out, totals)


@app.command(rich_help_panel=PANEL)
@takes_files
def plan(
    files: Files,
    month: Annotated[str, Option(metavar="YYYY-MM", help="It must end within 92 days of the last reading.")],
    out: Annotated[
        Path | None, Option(metavar="FILE", help="A CSV, or an .xlsx to print. Default: CSV on standard output.")
    ] = None,
    start: Annotated[
        datetime | None, Option(formats=["%Y-%m-%d"], metavar="DATE", help="Use only the counts before this day.")
    ] = None,
    model: Method = "gated-network",
    seed: Seed = 0,
) -> None:
    """Plan a month: the visitors and the staff needed in each half hour, by the profiles' `staffing`."""
    from doorcast import offline
    from doorcast.adapters.files.plan_files import write_plan_csv, write_plan_workbook
    from doorcast.adapters.files.writing import output
    from doorcast.planning.months import Month
    from doorcast.planning.plan import doubts_of

    wanted = Month.parse(month)
    as_workbook = names_a_workbook(out)
    counts = files.read()
    with output(out) as stream:
        with progress_bar() as progress:
            plans, left_out = offline.plan(counts, wanted, start=start, model=model, seed=seed, progress=progress)
        if as_workbook:
            write_plan_workbook(stream, plans, left_out)
        else:
            write_plan_csv(stream, plans)
    stores = f"{len(plans):,} store{'s' * (len(plans) > 1)}"
    say(*doubts_of(plans), *left_out, f"wrote {wanted.name} for {stores} to {out or 'standard output'}")


@app.command(rich_help_panel=PANEL)
@takes_files
def detect(
    files: Files,
    out: Out = None,
    start: Start = None,
    detector: Annotated[Literal["forecast", "zscore"], Option(help="What finds surges and drops.")] = "forecast",
    sensitivity: Annotated[float, Option(min=0.1, max=10, help="Above 1 raises more alerts, below 1 fewer.")] = 1.0,
    seed: Seed = 0,
) -> None:
    """Replay a file of counts in time order, by default from its first day, and list the alerts it raises."""
    from doorcast import offline
    from doorcast.adapters.files.writing import output, write_csv

    counts = files.read()
    with output(out) as stream:
        with progress_bar() as progress:
            alerts = offline.detect(
                counts, start=start, detector=detector, sensitivity=sensitivity, seed=seed, progress=progress
            )
        write_csv(stream, alerts)
    say(*alerts.attrs["notes"])
    say(f"wrote {len(alerts):,} alerts to {out or 'standard output'}")
    warn_if_misnamed(out)


@app.command(rich_help_panel=PANEL)
@takes_files
def convert(files: Files, out: Out = None) -> None:
    """Print a file as it was understood: store_id, timestamp, entries."""
    from doorcast.adapters.files.writing import output, write_csv

    frame = files.read().to_frame()
    with output(out) as stream:
        write_csv(stream, frame)
    warn_if_misnamed(out)


@app.command(rich_help_panel=PANEL)
def schema(
    topic: Annotated[str | None, Argument(help="Default: all of them, as an AsyncAPI document.")] = None,
) -> None:
    """Print the JSON Schema of a topic's messages."""
    from doorcast.adapters.kafka.asyncapi import asyncapi_document, json_schemas
    from doorcast.adapters.kafka.topics import check_holds_json

    name = topic and topic.rpartition(".")[2]
    if name is not None:
        check_holds_json(name)
    print(json.dumps(json_schemas()[name] if name else asyncapi_document(), indent=2))
