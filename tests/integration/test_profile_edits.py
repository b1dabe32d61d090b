"""Several people and files edit the same profiles, and nothing is lost."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from secrets import token_hex

import httpx
import pytest

from doorcast.adapters.redis.database import Database
from doorcast.adapters.redis.profiles import ProfileRecords
from doorcast.domain.errors import InputError
from doorcast.domain.profile import Chain
from doorcast.domain.profile_edits import VERSIONS_KEPT, Edit
from doorcast_services.local.network import free_port
from tests.support.shops import ZONE, shop, write_csv
from tests.support.system import System

DEFAULTS = {"timezone": ZONE, "opening_hours": "09:00-21:00", "closures": ["2026-12-24"]}


@pytest.fixture(scope="module")
def running(tmp_path_factory, kafka, redis):
    with closing(
        System(tmp_path_factory.mktemp("edits"), kafka.settings | redis.settings, web_port=free_port())
    ) as one:
        one.start("web")
        yield one


@pytest.fixture
def web(running):
    running.storage.profiles.save(Chain(DEFAULTS))
    with httpx.Client(base_url=f"http://127.0.0.1:{running.settings.web_port}", timeout=30, trust_env=False) as client:
        yield client


@pytest.fixture
def new_records(redis):
    def make(prefix=None):
        databases.append(Database(redis.url, prefix or token_hex(4)))
        return ProfileRecords(databases[-1], {})

    databases = []
    yield make
    for database in databases:
        database.close()


def path(store_id):
    return f"/v1/stores/{store_id}/profile"


def closed_days(web, store_id):
    return sorted(closure["from"] for closure in web.get(path(store_id)).json()["closures"])


def close_on_dashboard(web, store_id, date):
    assert web.post("/store", params={"id": store_id}, data={"field": "closures", "from": date}).status_code == 303


def test_send_reads_profiles_in_the_named_encoding(running, web, tmp_path):
    counts = write_csv(tmp_path / "counts.csv", shop(days=2, store_id="sakura"))
    stores = tmp_path / "stores.yaml"
    stores.write_text("stores: [{store_id: sakura, name: 桜店}]", "cp932")
    running.run("send", counts, "--stores", stores, "--encoding", "cp932")
    assert web.get(path("sakura")).json()["name"] == "桜店"


@pytest.mark.faults
@pytest.mark.slow
def test_send_keeps_what_the_dashboard_added_and_load_names_it_can_keep_it_and_can_be_undone(running, web, tmp_path):
    counts = write_csv(tmp_path / "counts.csv", shop(days=2, store_id="sent"))
    stores = tmp_path / "stores.yaml"
    stores.write_text("stores: [{store_id: sent, closures: [2026-01-02]}]")
    running.run("send", counts, "--stores", stores)
    close_on_dashboard(web, "sent", "2026-03-03")
    web.post("/store?id=sent", data={"field": "events", "from": "2026-04-04", "name": "Fair", "uplift": "20"})
    edited = web.get(path("sent")).json()
    assert (len(edited["closures"]), len(edited["events"])) == (3, 1)

    assert "kept the closure 2026-03-03 in 'sent'" in running.run("send", counts, "--stores", stores).stderr
    assert "dropped the closure 2026-03-03" in running.run("stores", "load", stores, "--dry-run").stderr
    assert "dropped" not in running.run("stores", "load", stores, "--keep").stderr
    assert web.get(path("sent")).json() == edited

    said = running.run("stores", "load", stores).stderr
    assert "dropped the event 2026-04-04 (Fair, +20%) from 'sent'" in said
    assert closed_days(web, "sent") == ["2026-01-02", "2026-12-24"]
    newest = running.run("stores", "history", "sent").stdout.splitlines()[1]
    assert newest.split()[0] == "4"
    assert newest.endswith("dropped the closure 2026-03-03")
    assert "restored version 3" in running.run("stores", "restore", "sent").stderr
    assert web.get(path("sent")).json() == edited


def test_a_cancelled_chain_closure_goes_from_a_profile_that_was_read_and_put_back(running, web):
    web.put(path("copied"), json={"group": "north"})
    assert web.put(path("copied"), json=web.get(path("copied")).json() | {"name": "Copied"}).status_code == 200
    assert web.get(path("copied"), params={"own": True}).json() == {
        "store_id": "copied",
        "name": "Copied",
        "group": "north",
    }
    web.put(path("pinned"), params={"own": True}, json=web.get(path("copied")).json() | {"store_id": "pinned"})
    running.storage.profiles.save(Chain({"timezone": "Europe/Paris", "minutes": 15}))
    after = web.get(path("copied")).json()
    assert (after["closures"], after["opening_hours"], after["timezone"]) == ([], [], "Europe/Paris")
    assert (after["minutes"], closed_days(web, "pinned")) == (15, ["2026-12-24"])


def staffing_form(web, store_id):
    """As the Plan page shows it now."""
    page = web.get("/plan", params={"id": store_id}).text
    form = page.partition('aria-label="Staffing"')[2].partition("</form>")[0]
    return dict(re.findall(r'name="(\w+)"[^>]*?value="([^"]*)"', form))


def save_staffing(web, store_id, form):
    return web.post("/plan", params={"id": store_id, "month": "2027-03"}, data=form)


def test_the_plan_page_does_not_overwrite_staffing_that_changed_while_it_was_open(web):
    web.put(path("rota"), json={"staffing": {"visitors_per_staff_hour": 20}})
    stale = staffing_form(web, "rota")
    web.put(path("rota"), json={"staffing": {"visitors_per_staff_hour": 35}})

    refused = save_staffing(web, "rota", stale | {"minimum": "3"})
    assert refused.status_code == 412
    assert "changed while this page was open" in refused.text
    assert 'value="35"' in refused.text

    assert save_staffing(web, "rota", staffing_form(web, "rota") | {"minimum": "3"}).status_code == 303
    saved = web.get(path("rota")).json()["staffing"]
    assert (saved["visitors_per_staff_hour"], saved["minimum"]) == (35, 3)


def test_staffing_saved_unchanged_on_the_plan_page_stays_the_chains(running, web):
    running.storage.profiles.save(Chain(DEFAULTS | {"staffing": {"visitors_per_staff_hour": 20}}))
    web.put(path("follower"), json={})
    assert save_staffing(web, "follower", staffing_form(web, "follower")).status_code == 303
    assert "staffing" not in web.get(path("follower"), params={"own": True}).json()


@pytest.mark.parametrize("page", ["/store?id=typed", "/calendar"])
def test_special_hours_are_taken_as_people_type_them_and_mistakes_are_told_plainly(web, page):
    def add(**fields):
        return web.post(page, data={"field": "special_hours", "from": "2026-12-23"} | fields)

    web.put(path("typed"), json={})
    assert "Nothing was saved: give the hours as an opening and a closing time" in add(hours="noonish").text
    assert "Nothing was saved: uplift: " in add(field="events", name="Fair", uplift="5000").text
    assert add(hours="9-13").status_code == 303
    assert [one["hours"] for one in web.get(path("typed")).json()["special_hours"]] == ["09:00-13:00"]


def test_a_store_is_shown_with_todays_hours_and_not_with_those_to_come(running, web):
    changes = [{"from": "2020-01-01", "hours": "08:00-17:00"}, {"from": "2099-01-01", "hours": "11:00-23:00"}]
    web.put(path("changing"), json={"opening_hours": ["07:00-15:00", *changes]})
    for shown in (web.get("/store?id=changing").text, running.run("stores", "list").stdout):
        assert "08:00-17:00" in shown
        assert "11:00-23:00" not in shown


def test_a_stale_put_is_refused_whoever_changed_the_profile(running, web):
    def put(tag):
        return web.put(path("shared"), json={"name": token_hex(4)}, headers={"If-Match": tag})

    assert put("*").status_code == 412
    tag = web.put(path("shared"), json={}).headers["etag"]
    web.put(path("another"), json={"name": "Another"})
    assert web.get(path("shared")).headers["etag"] == tag
    for change in (
        lambda first=tag: put(f'"other", W/{first}').raise_for_status(),
        lambda: put("*").raise_for_status(),
        lambda: close_on_dashboard(web, "shared", "2026-03-03"),
        lambda: running.storage.profiles.save(Chain(DEFAULTS | {"closures": []})),
    ):
        change()
        standing = web.get(path("shared"))
        assert (put(tag).status_code, put("").status_code) == (412, 412)
        assert web.post(f"{path('shared')}/versions/1/restore", headers={"If-Match": tag}).status_code == 412
        assert web.get(path("shared")).json() == standing.json()
        tag = standing.headers["etag"]


def test_of_simultaneous_puts_one_wins_and_simultaneous_dashboard_edits_all_hold(web):
    stale = {"If-Match": web.put(path("raced"), json={}).headers["etag"]}
    days = [f"2026-02-{day:02}" for day in range(1, 13)]
    with ThreadPoolExecutor(len(days)) as pool:
        puts = list(pool.map(lambda day: web.put(path("raced"), json={"name": day}, headers=stale), days))
        assert sorted(put.status_code for put in puts) == [200] + [412] * (len(days) - 1)
        assert web.get(path("raced")).json() == next(put.json() for put in puts if put.is_success)
        list(pool.map(lambda day: close_on_dashboard(web, "raced", day), days))
    assert closed_days(web, "raced") == [*days, "2026-12-24"]
    assert len(web.get(f"{path('raced')}/versions").json()["versions"]) == 2 + len(days)


def test_versions_are_listed_and_restored_over_the_api_even_after_a_removal(running, web):
    web.put(path("a/b"), json={"name": "First"})
    close_on_dashboard(web, "a/b", "2026-03-03")
    running.storage.remove_store("a/b")
    assert web.post("/store?id=a/b", data={"field": "closures", "from": "2026-03-04"}).status_code == 404
    versions = web.get(f"{path('a/b')}/versions").json()["versions"]
    assert [(one["version"], one["source"], one["changes"]) for one in versions] == [
        (3, "removal", ["removed"]),
        (2, "dashboard", ["added the closure 2026-03-03"]),
        (1, "api", ['added name "First"']),
    ]
    assert "those kept are 1 to 3" in web.post(f"{path('a/b')}/versions/9/restore").json()["detail"]
    assert web.post(f"{path('a/b')}/versions/3/restore").status_code == 400
    assert web.post(f"{path('a/b')}/versions/2/restore").json()["name"] == "First"
    assert web.get(f"{path('nowhere')}/versions").status_code == 404

    running.storage.profiles.save(Chain({"timezone": "Asia/Tokyo"}))
    before = web.get("/v1/chain/defaults/versions").json()["versions"][1]
    assert web.post(f"/v1/chain/defaults/versions/{before['version']}/restore").status_code == 204
    assert closed_days(web, "a/b") == ["2026-03-03", "2026-12-24"]


def test_a_group_is_one_however_it_was_spelt_and_whichever_release_stored_it(running, web):
    web.put(path("put"), json={"group": " Évora"})
    database = running.storage.database
    database.one("HSET", database.key("{profiles}"), "old", json.dumps({"group": "E\u0301vora\xa0"}))
    database.one("SET", database.key("{profiles}:revision"), "of an earlier release")
    for asked in ("Évora", "Évora "):
        found = web.get("/v1/stores", params={"group": asked}).json()["stores"]
        assert [(one["store_id"], one["group"]) for one in found] == [("old", "Évora"), ("put", "Évora")]
    assert running.storage.profiles.refresh().group_sizes(0)["Évora"] == 2
    close_on_dashboard(web, "old", "2026-03-03")
    first = web.get(f"{path('old')}/versions").json()["versions"][-1]
    assert (first["saved_at"], first["fields"]) == (None, {"group": "E\u0301vora\xa0"})


def test_an_edit_that_is_overtaken_is_planned_again(new_records):
    mine, theirs = new_records("overtaken"), new_records("overtaken")

    def plan(stored):
        theirs.save(Chain(stores={"a": {"group": "north"}}))
        return Edit({"a": {**stored.stores.get("a", {}), "name": "Mine"}})

    assert mine.edit(plan, "test").chain.stores == {"a": {"group": "north", "name": "Mine"}}


def test_a_version_that_would_break_a_profile_is_not_restored(new_records):
    records = new_records()
    records.save(Chain({"name": "Shop"}))
    records.save(Chain({"holidays": "PT"}, {"a": {"opening_hours": "09:00-21:00; PH off"}}))
    with pytest.raises(InputError, match="PH needs a holiday region"):
        records.restore("", 1)
    assert records.refresh().defaults == {"holidays": "PT"}


def test_only_the_newest_versions_are_kept_and_a_repeat_makes_none(new_records):
    records = new_records()
    for number in [*range(1, VERSIONS_KEPT + 3), VERSIONS_KEPT + 2]:
        records.save(Chain(stores={"a": {"name": str(number)}}))
    assert [one.version for one in records.versions("a")] == list(range(3, VERSIONS_KEPT + 3))


def test_a_backups_versions_go_before_those_made_since_and_overwrite_nothing(new_records):
    lost, fresh = new_records(), new_records()
    for name in ("one", "two"):
        lost.save(Chain({"group": name}, {store_id: {"name": name} for store_id in "abc"}))
    fresh.save(Chain(stores={"b": {"name": "since"}, "c": {}}))
    fresh.remove("c")
    for _ in range(2):
        fresh.fill(lost.refresh(), lost.past())
        assert fresh.refresh() == Chain({"group": "two"}, {"a": {"name": "two"}, "b": {"name": "since"}})
        assert fresh.versions("a") == lost.versions("a")
        assert [(one.version, one.fields["name"]) for one in fresh.versions("b")] == [
            (1, "one"),
            (2, "two"),
            (3, "since"),
        ]
