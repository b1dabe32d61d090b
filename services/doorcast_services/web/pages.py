"""The dashboard's routes."""

import re
from itertools import islice
from typing import Annotated, get_args

from fastapi import APIRouter, Depends, Query, Request, Response
from fastapi.responses import RedirectResponse

from doorcast.domain.alert_kinds import AlertKind
from doorcast.domain.errors import InputError, UnavailableError
from doorcast.domain.json_values import Json
from doorcast.domain.profile_fields import Fields, entry_added, entry_removed
from doorcast.domain.typed_hours import hours_from_typed
from doorcast.serving.reviews import parse_review
from doorcast_services.status import diagnose
from doorcast_services.web.access import COOKIE, SESSION_SECONDS, needs
from doorcast_services.web.backend import Data
from doorcast_services.web.bodies import Form
from doorcast_services.web.chain_view import chain_view
from doorcast_services.web.rendering import link, render
from doorcast_services.web.store_view import DATED_FIELDS, alert_chart, store_view

router = APIRouter(include_in_schema=False)
READ = [Depends(needs("read"))]
ADMIN = [Depends(needs("admin"))]
Page = Annotated[int, Query(ge=1, le=100_000)]
StoreId = Annotated[str, Query(alias="id")]
_ALERTS_A_PAGE = 15
_RUNS_SHOWN = 8
_PLACE_OF_ENTRY = re.compile(r"^store .*?: \w+\[\d+\](?:\.|: )")
"""How an error in a profile begins. Whoever filled in a form knows which entry is meant."""


def _go(address: str) -> RedirectResponse:
    """Only ever to this server's own pages."""
    own = address.startswith("/") and address[1:2] not in ("/", "\\") and address.isprintable()
    return RedirectResponse(address if own else "/", 303)


@router.get("/", dependencies=READ)
def chain(request: Request, backend: Data, q: str = "", page: Page = 1) -> Response:
    return render(request, "chain", **chain_view(backend, q.strip(), page))


@router.get("/store", dependencies=READ)
def store(request: Request, backend: Data, store_id: StoreId, replacing: str = "") -> Response:
    return render(request, "store", **store_view(backend, store_id), replacing=replacing, entered={})


@router.post("/store", dependencies=ADMIN)
def change_plans(request: Request, backend: Data, store_id: StoreId, form: Form) -> Response:
    """Adds a closure, special hours or an event, or removes one."""
    standing = backend.store(store_id)[1].forecast
    field = form.get("field", "")

    def edited(own: Fields) -> Fields:
        if "remove" in form:
            return entry_removed(own, field, form["remove"])
        return entry_added(own, field, dated_entry(field, form))

    try:
        if field not in DATED_FIELDS:
            raise InputError("choose a closure, special hours or an event")
        backend.edit_profile(store_id, edited)
    except InputError as error:
        return render(
            request,
            "store",
            422,
            **store_view(backend, store_id),
            entered=form,
            mistake=_PLACE_OF_ENTRY.sub("", str(error)),
        )
    return _go(link("/store", id=store_id, replacing=standing and standing.id))


def dated_entry(field: str, form: dict[str, str]) -> dict[str, Json]:
    entry: dict[str, Json] = {"from": form.get("from"), "to": form.get("to") or form.get("from")}
    if field == "special_hours":
        return entry | {"hours": hours_from_typed(form.get("hours", ""))}
    if field == "events" and form.get("uplift"):
        entry["uplift"] = f"{form['uplift'].rstrip(' %')}%"
    return entry | {"name": form.get("name") or (None if field == "closures" else "")}


@router.get("/alerts", dependencies=READ)
def alerts(
    request: Request,
    backend: Data,
    store: str = "",
    kind: str = "",
    status: str = "",
    alert_id: Annotated[str, Query(alias="id")] = "",
    event: str = "",
    page: Page = 1,
) -> Response:
    """Notifications link here by `id`, or by a shared `event`."""
    backend.storage.profiles.refresh()
    search = store.strip().casefold()
    named = (
        (alert, name)
        for alert in backend.alerts(None, kind or None, status or None)
        if search in f"{alert.store_id}\n{(name := backend.field(alert.store_id, 'name') or alert.store_id)}".casefold()
        and alert_id in ("", alert.id)
        and event in ("", alert.shared and alert.shared.id)
    )
    found = list(islice(named, (page - 1) * _ALERTS_A_PAGE, page * _ALERTS_A_PAGE + 1))
    reviews = backend.storage.alerts.reviews()
    cards = [
        {"alert": alert, "name": name, "review": reviews.get(alert.id), "chart": alert_chart(backend, alert)}
        for alert, name in found[:_ALERTS_A_PAGE]
    ]
    filters = {"store": store, "kind": kind, "status": status, "id": alert_id, "event": event}
    return render(
        request,
        "alerts",
        cards=cards,
        filters=filters,
        kinds=get_args(AlertKind),
        page=page,
        has_more=len(found) > len(cards),
    )


@router.post("/alerts", dependencies=ADMIN)
def review(backend: Data, form: Form) -> Response:
    backend.review(form.get("id", ""), parse_review(form.get("review")))
    return _go(form.get("back", "/alerts"))


@router.get("/health", dependencies=READ)
def health(request: Request, backend: Data) -> Response:
    status = diagnose(backend.storage, backend.service.cluster, backend.service.clock())
    try:
        serving = backend.storage.models.serving()
        runs = backend.storage.models.runs()[::-1]
    except UnavailableError:
        serving = None
        runs = []
    served = next((run for run in runs if serving and run.version == serving.version), None)
    return render(request, "health", status=status, serving=serving, served=served, runs=runs[:_RUNS_SHOWN])


@router.post("/login")
def login(request: Request, form: Form) -> Response:
    access = request.app.state.access
    token = form.get("token", "")
    if access.role_of_token(token) not in ("read", "admin"):
        return render(request, "login", 401, back=form.get("back", "/"), mistake="That is not a read or admin token.")
    response = _go(form.get("back", "/"))
    over_tls = "https" in (request.url.scheme, request.headers.get("x-forwarded-proto"))
    response.set_cookie(
        COOKIE, access.session_for(token), SESSION_SECONDS, httponly=True, samesite="lax", secure=over_tls
    )
    return response


@router.post("/logout")
def logout() -> Response:
    response = _go("/")
    response.delete_cookie(COOKIE)
    return response


@router.get("/v1/docs")
@router.get("/docs")
def api_docs(request: Request) -> Response:
    return render(request, "api_docs")
