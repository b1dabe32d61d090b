"""What the pages and the API ask of Redis and Kafka."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache, partial
from threading import Event
from typing import Annotated

from fastapi import Depends, HTTPException, Request

from doorcast.adapters.alert_upkeep import record_review, settle_reviews
from doorcast.adapters.announcing import announce_plans
from doorcast.adapters.kafka.posting import Receipt, sort_posted
from doorcast.adapters.kafka.publisher import Publisher
from doorcast.adapters.redis.alerts import ALERTS_KEPT
from doorcast.adapters.redis.model_loading import load_model
from doorcast.adapters.redis.outputs import Remembered
from doorcast.adapters.redis.uploads import UploadRecords
from doorcast.adapters.repairing import Repairs
from doorcast.adapters.uploads.steps import Uploads
from doorcast.cleaning.advice import DAYS_LOOKED_AT
from doorcast.domain.clock import minute_now
from doorcast.domain.doors import DoorCounts
from doorcast.domain.errors import FormatError
from doorcast.domain.grid import DAY_MINUTES, local_day
from doorcast.domain.json_values import Json
from doorcast.domain.messages import AlertMessage
from doorcast.domain.names import tidy_name
from doorcast.domain.profile import Chain, StoreProfile
from doorcast.domain.profile_edits import Edit, saved_fields
from doorcast.domain.profile_fields import Fields
from doorcast.domain.profile_forms import FormEdits, check_unchanged
from doorcast.domain.series import Span
from doorcast.domain.store import Store
from doorcast.forecasting.model import BASELINE, Model
from doorcast.forecasting.totals import GroupSum, sum_stores
from doorcast.serving.group_sums import members_of
from doorcast.serving.reviews import Review, judges_the_counts
from doorcast_services.lifecycle import Service
from doorcast_services.web.device_access import DeviceTokens
from doorcast_services.web.upload_job import UploadJobs

_ALERTS_AT_ONCE = 1000
_ANNOUNCE_SECONDS = 10
_MODELS_IN_HAND = 3
"""The served one, the one that it is replacing, and the baseline."""


class Backend:
    def __init__(self, service: Service) -> None:
        self.service = service
        self.storage = service.storage
        self.publisher = Publisher(service.cluster, linger_ms=0)
        self.repairs = Repairs(self.storage, service.cluster, self.publisher, service.clock)
        self.device_tokens = DeviceTokens(self.storage.devices)
        self.uploads = Uploads(UploadRecords(self.storage.database))
        self.upload_jobs = UploadJobs(self.uploads.records)
        self.plans_await = Event()
        self.load_model = lru_cache(_MODELS_IN_HAND)(partial(load_model, self.storage.models))

    def model(self) -> Model:
        serving = self.storage.models.serving()
        with suppress(FormatError):
            return self.load_model(serving.version) if serving else BASELINE
        return BASELINE

    def has_store(self, chain: Chain, store_id: str) -> bool:
        return store_id in chain.stores or bool(self.storage.counts.metas([store_id])[0].streams)

    def require_store(self, chain: Chain, store_id: str) -> None:
        if not self.has_store(chain, store_id):
            raise HTTPException(404, f"There is no store {store_id!r}.")

    def store(self, store_id: str) -> tuple[StoreProfile, Remembered]:
        self.require_store(self.storage.profiles.refresh(), store_id)
        (known,) = self.storage.outputs.load([store_id])
        return self.storage.profiles.profile(store_id), known

    def today(self, profile: StoreProfile, known: Remembered) -> int:
        """By the store's own clock, which is in the past while old counts are replayed."""
        return known.forecast.origin if known.forecast else local_day(minute_now(self.service.clock), profile.timezone)

    def counts(self, profile: StoreProfile, known: Remembered, span: Span) -> Store:
        return self.storage.counts.read([(profile, known.meta, span)])[0].store

    def last_year(self, profile: StoreProfile) -> DoorCounts:
        """Up to the store's last reading, and a little more than a year."""
        (meta,) = self.storage.counts.metas([profile.store_id])
        end = meta.end or 0
        return self.storage.counts.read([(profile, meta, (end - DAYS_LOOKED_AT * DAY_MINUTES, end))])[0]

    def field(self, store_id: str, name: str) -> Json:
        chain = self.storage.profiles.chain
        return chain.group_of(store_id) if name == "group" else chain.field_of(store_id, name)

    def members(self, group: str | None) -> list[str]:
        """A group's stores, or every store."""
        store_ids = self.storage.store_ids()
        if group is None:
            return store_ids
        chain = self.storage.profiles.chain
        wanted = tidy_name(group)
        return [one for one in store_ids if chain.group_of(one) == wanted]

    def summed(self, store_ids: list[str]) -> GroupSum | None:
        members = members_of(store_ids, self.storage.outputs.totals(), self.storage.profiles.chain)
        return sum_stores(members, self.model().calibration.between_stores)

    def accept(self, body: bytes) -> Receipt:
        """Returns once Kafka has the readings."""
        are_current = self.storage.profiles.try_refresh()
        messages, receipt = sort_posted(body, self.storage.terms, minute_now(self.service.clock), are_current)
        self.publisher.publish(messages)
        return receipt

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
        if judges_the_counts(review):
            self.require_store(self.storage.profiles.refresh(), alert.store_id)
        record_review(self.storage, alert, review)
        self.publisher.publish(self.publisher.updates([alert.store_id]))

    def settle_reviews(self) -> None:
        if store_ids := settle_reviews(self.storage):
            self.publisher.publish(self.publisher.updates(store_ids))

    def keep_announcing_plans(self) -> None:
        """Blocks until the service stops. It also takes up the plans that another instance could not announce."""
        while not self.service.stopping.is_set():
            self.plans_await.clear()
            self.service.warn("plans", announce_plans(self.storage.plans, self.service.cluster))
            self.plans_await.wait(_ANNOUNCE_SECONDS)

    def edit_profile(self, store_id: str, change: Callable[[Fields], Fields]) -> None:
        """`change` gets the store's own fields, and is called again if someone else saved in the meantime."""

        def plan(stored: Chain) -> Edit:
            self.require_store(stored, store_id)
            return Edit({store_id: change(stored.stores.get(store_id, {}))})

        self.storage.profiles.edit(plan, "dashboard")

    def check_form(self, stored: Chain, store_id: str, tag: str) -> None:
        """Raises StaleFormError if the profile has changed since a form with that tag was shown."""
        self.require_store(stored, store_id)
        check_unchanged(self.storage.profiles.in_force(stored), store_id, tag)

    def save_form(self, store_id: str, tag: str, change: Callable[[FormEdits], Fields]) -> None:
        """For a form that shows saved values. Raises StaleFormError rather than overwrite newer ones."""
        profiles = self.storage.profiles

        def plan(stored: Chain) -> Edit:
            self.check_form(stored, store_id, tag)
            fields = change(FormEdits(profiles.in_force(stored), store_id))
            return Edit({} if fields == (saved_fields(stored, store_id) or {}) else {store_id: fields})

        profiles.edit(plan, "dashboard")


def _backend(request: Request) -> Backend:
    backend: Backend = request.app.state.backend
    return backend


Data = Annotated[Backend, Depends(_backend)]
