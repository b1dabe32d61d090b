"""The Plan page: one store's month."""

from datetime import date

from fastapi import APIRouter, Request, Response
from fastapi.responses import RedirectResponse

from doorcast.domain.errors import InputError, UnavailableError
from doorcast.domain.grid import to_date, to_day
from doorcast.domain.json_values import Json
from doorcast.domain.profile_fields import entries
from doorcast.domain.profile_forms import StaleFormError
from doorcast.domain.profile_inheritance import profile_tag
from doorcast.evaluation.adjustment_scores import verdict
from doorcast.planning.adjusting import in_force
from doorcast.planning.comparing import in_all, moves
from doorcast.planning.months import Month
from doorcast.planning.plan import adjustment_entry, change_in_words, staffing_in_words
from doorcast.planning.weeks import time_key, weeks_of
from doorcast_services.web import planner
from doorcast_services.web.backend import Backend, Data
from doorcast_services.web.bodies import Form
from doorcast_services.web.pages import ADMIN, READ, StoreId
from doorcast_services.web.rendering import link, render
from doorcast_services.web.settings_forms import staffing_in

router = APIRouter(include_in_schema=False)
_SOURCE = "dashboard"


@router.get("/plan", dependencies=READ)
def plan(
    request: Request, backend: Data, store_id: StoreId, month: str = "", version: str = "", why: date | None = None
) -> Response:
    view = _view(backend, store_id, month, version)
    reasons = planner.explain(backend, store_id, to_day(why)) if why else None
    return render(
        request, "plan", **view, reasons=reasons, whole_parts=reasons and reasons.in_whole_people(), entered={}
    )


@router.post("/plan", dependencies=ADMIN)
def change_plan(request: Request, backend: Data, store_id: StoreId, month: str, form: Form) -> Response:
    """Adjusts, removes an adjustment, fixes the plan, or sets the staffing."""
    profile, _ = backend.store(store_id)
    store, group = (None, profile.group) if form.get("for") == "group" else (store_id, None)
    action = form.get("action")
    try:
        if action == "adjust":
            planner.adjust(backend, store, group, _adjustment(form), _SOURCE)
        elif action == "remove":
            planner.remove_adjustment(backend, form.get("id", ""), store, _SOURCE)
        elif action == "fix":
            planner.fix_plan(backend, store, group, Month.parse(month), form.get("note"))
        elif action == "staffing":
            tag = form.get("tag", "")
            backend.save_form(store_id, tag, lambda edits: edits.with_shown({"staffing": staffing_in(form)}))
        else:
            raise InputError("choose what to do")
    except StaleFormError as error:
        view = _view(backend, store_id, month)
        return render(request, "plan", 412, **view, entered={}, is_stale=True, mistake=str(error))
    except InputError as error:
        return render(request, "plan", 422, **_view(backend, store_id, month), entered=form, mistake=str(error))
    return RedirectResponse(link("/plan", id=store_id, month=month), 303)


def _adjustment(form: dict[str, str]) -> dict[str, Json]:
    times = form.get("start"), form.get("end")
    return {
        "from": form.get("from"),
        "to": form.get("to") or form.get("from"),
        # A time field cannot hold 24:00.
        "hours": f"{times[0] or '00:00'}-{(times[1] or '00:00').replace('00:00', '24:00')}" if any(times) else None,
        "total" if form.get("how") == "total" else "percent": form.get("amount"),
        "note": form.get("note", ""),
    }


def _view(backend: Backend, store_id: str, asked: str, version: str = "") -> dict[str, object]:
    """Shows the fixed plan with the id `version`, or else the newest, or else the latest forecast."""
    _, known = backend.store(store_id)
    # One reading of the profiles, so that the tag is that of the values shown.
    chain = backend.storage.profiles.chain
    profile = chain.profile(store_id)
    today = backend.today(profile, known)
    month = Month.parse(asked) if asked else Month.of(today).later(1)
    records = backend.storage.plans
    versions = [one for one in records.of_store(store_id) if one.month == str(month)]
    chosen = [one for one in versions if one.id == version] or versions
    fixed = records.plans(chosen[0].id, [store_id])[0] if chosen else None
    latest = refusal = None
    try:
        (latest,), _ = planner.latest_plans(backend, [store_id], month)
    except (InputError, UnavailableError) as error:
        refusal = str(error)
    (card,) = backend.storage.outputs.scorecards([store_id])
    the_chains = entries(chain.defaults, "adjustments")
    adjustments = []
    for one in in_force(profile.adjustments, month.first_day, month.end_day - month.first_day):
        scores = [score for score in card.adjustments.scores if one.first <= to_date(score.day) <= one.last]
        entry = adjustment_entry(one)
        words = {"change": change_in_words(entry), "verdict": verdict(scores)}
        adjustments.append({"entry": entry, "is_own": one not in the_chains, **words})
    standing = [adjustment_entry(one) for one in profile.adjustments]
    removed = [one for one in fixed.adjustments if one not in standing] if fixed else []
    view: dict[str, object] = {
        "profile": profile,
        "tag": profile_tag(chain, store_id),
        "month": month,
        "today": to_date(today).isoformat(),
        "latest": latest,
        "refusal": refusal,
        "is_over": month.end_day <= today,
        "fixed": fixed,
        "versions": versions,
        "is_announced": not versions or records.is_announced(versions[0].id),
        "adjustments": adjustments,
        "removed": [{"entry": one, "change": change_in_words(one)} for one in removed],
    }
    moved = moves(fixed, latest) if fixed and latest else None
    by_time = {time_key(one.timestamp): one for one in moved or ()}
    if shown := fixed or latest:
        peak = max(slot.forecast for slot in shown.slots) or 1
        view |= {"shown": shown, "weeks": weeks_of(shown, by_time), "rule": staffing_in_words(shown), "peak": peak}
    outcomes = planner.outcomes_of(backend, fixed) if fixed else []
    return view | {
        "moved": None if moved is None else by_time,
        "latest_days": {day.date: day for day in latest.days} if fixed and latest else {},
        "outcomes": {day.date: day for day in outcomes},
        "outcome": in_all(outcomes) if outcomes else None,
    }
