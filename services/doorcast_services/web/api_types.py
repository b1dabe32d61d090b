"""The API's bodies, and their schemas for the OpenAPI document."""

from typing import Any

import msgspec
from fastapi import Response
from msgspec import Struct

from doorcast.adapters.redis.alerts import Review
from doorcast.domain.messages import AlertMessage, DayForecast, SlotForecast

_REFERENCE = "#/components/schemas/{name}"
SCHEMAS: dict[str, Any] = {}
"""Filled as the routes describe themselves."""


class ItemError(Struct):
    item: int
    reason: str


class Receipt(Struct):
    """Kafka has the accepted readings. `item` counts from 0."""

    accepted: int
    errors: list[ItemError]


class StoreEntry(Struct):
    store_id: str
    name: str | None
    group: str | None
    timezone: str


class StoreList(Struct):
    total: int
    stores: list[StoreEntry]


class ForecastRows(Struct, omit_defaults=True):
    """Holds `slots` by slot or hour, and `days` by day."""

    by: str
    timezone: str
    stores: int
    model_version: str
    slots: list[SlotForecast] | None = None
    days: list[DayForecast] | None = None


class Actual(Struct):
    """`entries` is null where the count is missing. For a day or an hour, it is null if any of its slots is."""

    timestamp: str
    entries: int | None


class Actuals(Struct):
    by: str
    timezone: str
    actuals: list[Actual]


class AlertList(Struct):
    alerts: list[AlertMessage]
    reviews: dict[str, Review]


class ReviewRequest(Struct):
    review: Review


def as_json(value: Any, status: int = 200) -> Response:
    return Response(msgspec.json.encode(value), status, media_type="application/json")


def json_content(kind: Any) -> dict[str, Any]:
    (schema,), components = msgspec.json.schema_components([kind], ref_template=_REFERENCE)
    SCHEMAS.update(components)
    return {"content": {"application/json": {"schema": schema}}}


def returns(kind: Any) -> dict[int | str, dict[str, Any]]:
    return {200: json_content(kind)}
