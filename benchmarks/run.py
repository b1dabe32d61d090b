"""Runs the speed benchmarks on local Kafka and Redis. Use a quiet machine.

python -m benchmarks.run [reading] [ingest] [1000] [10000]
"""

import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import chain, ingest, reading
from doorcast_services.local.stack import local_stack


def on_a_fresh_stack(measure: Callable[..., None], *arguments: int) -> None:
    with TemporaryDirectory() as folder, local_stack(Path(folder), print, {"DOORCAST_WEB_PORT": "0"}) as stack:
        measure(stack, *arguments)


for part in sys.argv[1:] or ["reading", "ingest", "1000", "10000"]:
    if part == "reading":
        with TemporaryDirectory() as scratch:
            reading.measure(Path(scratch))
    elif part == "ingest":
        on_a_fresh_stack(ingest.measure, 60_000, 1)
        on_a_fresh_stack(ingest.measure, 10_000, 100)
    else:
        on_a_fresh_stack(chain.measure, int(part))
