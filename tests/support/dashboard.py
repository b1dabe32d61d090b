"""A small chain behind a running web service."""

from contextlib import closing, contextmanager

from doorcast.domain.profile import Chain
from doorcast_services.local.network import free_port
from tests.support.shops import ZONE, at, changed, readings, shop
from tests.support.system import System

HOSTILE = "<script>alert(1)</script>/\"'"
TOKENS = {role: f"{role}-0123456789abcdef" for role in ("ingest", "read", "admin")}


@contextmanager
def small_chain(folder, servers, **settings):
    """Three stores, seen on Monday 9 June 2025 at 15:00. Porto's counter has been dead since noon."""
    with closing(System(folder, servers, web_port=free_port(), **settings)) as system:
        system.url = f"http://127.0.0.1:{system.settings.web_port}"
        profiles = {"porto": {"name": "Porto Baixa", "group": "north"}, "braga": {"group": "north"}}
        system.storage.profiles.save(
            Chain({"timezone": ZONE, "holidays": "PT", "opening_hours": "09:00-21:00"}, profiles)
        )
        system.start("ingest", "predictor", "web")
        stores = [
            shop("2025-04-07", 64, seed=seed, store_id=name) for seed, name in enumerate(["porto", "braga", HOSTILE])
        ]
        stores[0] = changed(stores[0], "2025-06-09 12:00", "2025-06-10", 0)
        slots = [(at(end) - at("2025-04-07")) // 30 for end in ("2025-06-08", "2025-06-09 15:00")]
        for first, stop in zip([0, slots[0]], slots, strict=True):
            for store in stores:
                system.send(readings(store)[first:stop])
            for store in stores:
                system.await_message("intraday", store_id=store.id, last_reading=readings(store)[stop - 1]["timestamp"])
        yield system
