"""The forecast of several stores together: which of them count, and on whose clock."""

from collections.abc import Iterable, Mapping
from functools import lru_cache

from doorcast.domain.grid import to_day
from doorcast.domain.profile import Chain, make_profile
from doorcast.forecasting.totals import Member
from doorcast.serving.state import StoreTotals


def members_of(store_ids: Iterable[str], totals: Mapping[str, StoreTotals], chain: Chain) -> list[Member]:
    """The stores as a sum needs them, from their stored records."""
    members = []
    for store_id in store_ids:
        own = totals.get(store_id)
        members.append(
            Member(
                store_id,
                chain.group_of(store_id),
                own.unpacked() if own else None,
                is_silent=own is not None and own.is_silent,
                is_all_borrowed=own is not None and own.is_all_borrowed,
                closed_from=closing_day(chain, store_id),
                is_in_doubt=own is not None and own.is_in_doubt,
            )
        )
    return members


def closing_day(chain: Chain, store_id: str) -> int | None:
    as_written = chain.field_of(store_id, "closed_from")
    return None if as_written is None else _read_closing_day(as_written)


@lru_cache(maxsize=4096)
def _read_closing_day(as_written: str) -> int | None:
    closed_from = make_profile({"store_id": "any", "closed_from": as_written}).closed_from
    return to_day(closed_from) if closed_from else None


def shared_zone(zones: Iterable[str]) -> str:
    """The stores' own time zone if they all have the same, and otherwise UTC."""
    distinct = set(zones)
    return distinct.pop() if len(distinct) == 1 else "UTC"
