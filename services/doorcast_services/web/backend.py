"""What the pages and the API ask of Redis and Kafka."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from typing import Annotated, Any

from fastapi import Depends, HTTPException, Request

from doorcast.adapters.kafka.publisher import Outgoing, Publisher
from doorcast.adapters.redis.alerts import ALERTS_KEPT, Review
from doorcast.adapters.redis.outputs import Remembered
from doorcast.adapters.redis.profiles import ProfileRecords
from doorcast.domain.clock import minute_now
from doorcast.domain.errors import FormatError, InputError, UnavailableError
from doorcast.domain.grid import to_instant
from doorcast.domain.messages import AlertMessage
from doorcast.domain.profile import Chain, StoreProfile
from doorcast.domain.readings import read_item, split_message
from doorcast.domain.series import Span
from doorcast.domain.store import Store
from doorcast.forecasting.bundle import unpack
from doorcast.forecasting.model import BASELINE, Model
from doorcast.serving.state import Exclusion, review_name
from doorcast_services.lifecycle import Service

_ALERTS_AT_ONCE = 1000


class Backend:
    def __init__(self, service: Service) -> None:
        self.service, self.storage = service, service.storage
        self.publisher = Publisher(service.cluster, linger_ms=0)
        self._load_model = lru_cache(1)(lambda version: unpack(self.storage.models.bundle(version), version))

    def model(self) -> Model:
        serving = self.storage.models.serving()
        with suppress(FormatError):
            return self._load_model(serving.version) if serving else BASELINE
        return BASELINE

    def store(self, store_id: str) -> tuple[StoreProfile, Remembered]:
        chain, (known,) = self.storage.profiles.refresh(), self.storage.outputs.load([store_id])
        if not known.meta.streams and store_id not in chain.stores:
            raise HTTPException(404, f"There is no store {store_id!r}.")
        return self.storage.profiles.profile(store_id), known

    def counts(self, profile: StoreProfile, known: Remembered, span: Span) -> Store:
        return self.storage.counts.read([(profile, known.meta, span)])[0].store

    def field(self, store_id: str, name: str) -> Any:
        """Without building the whole profile, which would be slow for thousands of stores."""
        chain = self.storage.profiles.chain
        return chain.stores.get(store_id, {}).get(name, chain.defaults.get(name))

    def accept(self, body: bytes) -> tuple[int, list[dict[str, Any]]]:
        """Returns once Kafka has the readings. Refused ones go too, so that they show among the dead letters."""
        items = split_message(body)
        # The counts do not wait for Redis: the profiles that were last read will do.
        with suppress(UnavailableError):
            self.storage.profiles.refresh()
        by_store: dict[str | None, list[bytes]] = defaultdict(list)
        errors = []
        for position, item in items:
            try:
                by_store[
                    read_item(item, self.storage.profiles.profile, minute_now(self.service.clock)).store_id
                ].append(bytes(item))
            except InputError as error:
                if position is None and str(error).startswith("not valid JSON"):
                    raise
                errors.append({"item": position or 0, "reason": str(error)})
                by_store[None].append(bytes(item))
        alone = len(items) == 1
        self.publisher.publish(
            Outgoing("counts", key, own[0] if alone else b"[%s]" % b",".join(own)) for key, own in by_store.items()
        )
        return len(items) - len(errors), errors

    def alerts(self, store_id: str | None, kind: str | None, status: str | None) -> Iterator[AlertMessage]:
        """The most recently changed first."""
        for skip in range(0, ALERTS_KEPT, _ALERTS_AT_ONCE):
            page = self.storage.alerts.newest(skip, _ALERTS_AT_ONCE)
            for alert in page:
                state = "closed" if alert.status == "closed" else "open"
                if store_id in (None, alert.store_id) and kind in (None, alert.kind) and status in (None, state):
                    yield alert
            if len(page) < _ALERTS_AT_ONCE:
                return

    def review(self, alert_id: str, review: Review) -> None:
        found = self.storage.alerts.find([alert_id])
        if not found:
            raise HTTPException(404, f"There is no alert {alert_id!r}.")
        (alert,) = found
        writes = [self.storage.alerts.reviewing(alert_id, review)]
        if review != "acknowledged":
            episodes = {one.id: one for one in self.store(alert.store_id)[1].state.episodes}
            span = (episodes[alert_id].start, episodes[alert_id].end) if alert_id in episodes else span_of(alert)
            exclusion = Exclusion(*span, excluded=review == "counter-fault")
            writes.append(self.storage.outputs.excluding(alert.store_id, review_name(alert_id), exclusion))
        self.storage.database.run(writes)
        self.publisher.publish(self.publisher.updates([alert.store_id]))

    def edit_profile(self, store_id: str, edit: Callable[[dict[str, Any]], dict[str, Any]]) -> None:
        """`edit` gets the store's own fields, and is called again if someone else saved in the meantime."""
        profiles = ProfileRecords(self.storage.database, self.storage.profiles.fallbacks)
        while True:
            own = dict(profiles.refresh().stores.get(store_id, {}))
            if profiles.save(Chain(stores={store_id: edit(own)}), if_unchanged=True):
                return


def span_of(alert: AlertMessage) -> Span:
    start, end = (to_instant(datetime.fromisoformat(text)) for text in (alert.start, alert.end or alert.raised_at))
    return start, end


def _backend(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


Data = Annotated[Backend, Depends(_backend)]
