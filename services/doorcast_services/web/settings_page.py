"""A store's Settings page: its profile, as forms."""

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from doorcast.cleaning.advice import history_of
from doorcast.cleaning.learned_hours import learned_hours
from doorcast.domain.errors import InputError
from doorcast.domain.places import region_choices, zone_choices
from doorcast.domain.profile import READING_MINUTES, StoreProfile
from doorcast.domain.profile_edits import with_changes
from doorcast.domain.profile_fields import meaning
from doorcast.domain.profile_forms import StaleFormError
from doorcast.domain.profile_inheritance import profile_tag
from doorcast.domain.streams import WHOLE_STORE
from doorcast.domain.weekly_hours import WEEKDAYS, read_week
from doorcast_services.web import settings_forms as forms
from doorcast_services.web.backend import Backend, Data
from doorcast_services.web.bodies import Form
from doorcast_services.web.pages import ADMIN, StoreId
from doorcast_services.web.rendering import link, render

router = APIRouter(include_in_schema=False, dependencies=ADMIN)
_VERSIONS_SHOWN = 10


@router.get("/settings")
def settings(request: Request, backend: Data, store_id: StoreId, hours: str | None = None, saved: str = "") -> Response:
    return render(request, "settings", **_view(backend, store_id, hours), saved=saved, entered={})


@router.post("/settings")
def save(request: Request, backend: Data, store_id: StoreId, form: Form) -> Response:
    section, tag = form.get("form", ""), form.get("tag", "")
    try:
        if section == "versions":
            version = _version(backend, store_id, form)
            backend.storage.profiles.restore(store_id, version, lambda saved: backend.check_form(saved, store_id, tag))
        else:
            backend.save_form(store_id, tag, lambda edits: forms.edited(edits, form))
    except StaleFormError as error:
        return render(
            request, "settings", 412, **_view(backend, store_id), entered={}, failed=section, mistake=str(error)
        )
    except InputError as error:
        view = _view(backend, store_id, form.get("number") if section == "hours" else None)
        mistake = str(error).removeprefix(f"store {store_id!r}: ")
        return render(request, "settings", 422, **view, entered=form, failed=section, mistake=mistake)
    return RedirectResponse(link("/settings", id=store_id, saved=section) + "#saved", 303)


def _version(backend: Backend, store_id: str, form: forms.Entered) -> int:
    for one in backend.storage.profiles.versions(store_id):
        if str(one.version) == form.get("version"):
            return one.version
    raise InputError("that version is no longer kept")


def _view(backend: Backend, store_id: str, hours: str | None = None) -> dict[str, object]:
    # One reading of the profiles, so that the tag is that of the values shown.
    chain = backend.storage.profiles.refresh()
    backend.require_store(chain, store_id)
    profile = chain.profile(store_id)
    own = chain.stores.get(store_id, {})
    (meta,) = backend.storage.counts.metas([store_id])
    heard = {stream.door_id for stream in meta.streams} - {WHOLE_STORE}
    return _hours(backend, profile, hours) | {
        "profile": profile,
        "tag": profile_tag(chain, store_id),
        "own": own,
        "details": {name: meaning(name, own[name]) for name in forms.DETAILS if name in own},
        "defaults": chain.defaults,
        "zones": zone_choices(),
        "regions": region_choices(),
        "groups": sorted(filter(None, chain.group_sizes(0))),
        "lengths": {str(minutes): f"{minutes} min" for minutes in READING_MINUTES},
        "doors": [door.model_dump(mode="json") for door in profile.doors],
        "unlisted": sorted({*heard, *profile.retired_doors} - {door.door_id for door in profile.doors}),
        "versions": with_changes(backend.storage.profiles.versions(store_id))[:_VERSIONS_SHOWN],
    }


def _hours(backend: Backend, profile: StoreProfile, asked: str | None) -> dict[str, object]:
    """The entry that was asked for, or else the last, or else what the counts show."""
    view: dict[str, object] = {"weekdays": WEEKDAYS, "holidays_row": forms.HOLIDAYS}
    schedules = profile.opening_hours
    if not schedules:
        history = history_of(backend.last_year(profile))
        learned = history and learned_hours(history)
        return view | {"learned": learned, "hours": forms.week_as_entered(learned.week) if learned else {}}
    number = forms.entry_number(asked, len(schedules))
    number = len(schedules) - 1 if number is None else number
    week = read_week(schedules[number].hours)
    return view | {
        "number": number,
        "hours": forms.week_as_entered(week) if week else {"text": schedules[number].hours},
    }
