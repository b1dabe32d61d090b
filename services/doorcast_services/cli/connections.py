"""The servers, for a command that runs once."""

from typing import TYPE_CHECKING

from doorcast.domain.errors import InputError

if TYPE_CHECKING:
    from doorcast.adapters.kafka.cluster import Cluster
    from doorcast.adapters.redis.storage import Storage


def connect(store_id: str | None = None) -> "Storage":
    """Raises InputError if a store is named and does not exist."""
    from doorcast_services.settings import load_settings
    from doorcast_services.wiring import checked_storage

    storage = checked_storage(load_settings())
    if store_id is not None and store_id not in storage.store_ids():
        raise InputError(f"there is no store {store_id!r}: see `doorcast stores list`")
    return storage


def kafka() -> "Cluster":
    from doorcast_services.settings import load_settings
    from doorcast_services.wiring import open_cluster

    return open_cluster(load_settings())
