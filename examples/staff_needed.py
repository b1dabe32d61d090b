"""Turns Doorcast's forecasts into the staff needed in each half hour, as CSV. It needs only kafka-python.

python examples/staff_needed.py localhost:9092 --visitors-each 15
"""

import argparse
import csv
import json
import math
import sys
from datetime import datetime, timedelta

from kafka import KafkaConsumer

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("bootstrap")
parser.add_argument("--topic", default="doorcast.forecasts")
parser.add_argument(
    "--visitors-each", type=float, default=15, help="how many visitors one person serves in half an hour"
)
parser.add_argument("--fewest", type=int, default=2, help="the fewest staff while the store is open")
arguments = parser.parse_args()

# The topic is compacted, so the last message under each key is that store's current forecast.
consumer = KafkaConsumer(
    arguments.topic, bootstrap_servers=arguments.bootstrap, auto_offset_reset="earliest", consumer_timeout_ms=5000
)
latest = {record.key: record.value for record in consumer}
consumer.close()

rows = csv.writer(sys.stdout)
rows.writerow(["store_id", "timestamp", "staff"])
for forecast in map(json.loads, filter(None, latest.values())):
    halves = forecast["slot_minutes"] // 30
    # An apostrophe keeps a spreadsheet from running an id as a formula.
    store_id = "'" * (forecast["store_id"][0] in "=+-@") + forecast["store_id"]
    for slot in (slot for slot in forecast["slots"] if slot["open"]):
        # Staffing for p90 leaves a store short in about one half hour in ten.
        staff = max(arguments.fewest, math.ceil(slot["p90"] / halves / arguments.visitors_each))
        for half in range(halves):
            start = datetime.fromisoformat(slot["timestamp"]) + timedelta(minutes=30 * half)
            rows.writerow([store_id, start.isoformat(), staff])
