"""From a forecast to a fixed plan and its outcome, on the Plan page and over the API. The tests run in order."""

import csv
import io

import httpx
import openpyxl
import pytest
from playwright.sync_api import expect

from doorcast.adapters.redis.plans import SavedPlan
from doorcast_services.local.network import free_port
from tests.support.dashboard import HOSTILE, TOKENS, small_chain
from tests.support.shops import at, readings, shop
from tests.support.system import eventually

pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def chain(tmp_path_factory, kafka, redis):
    with small_chain(tmp_path_factory.mktemp("planning"), kafka.settings | redis.settings) as system:
        yield system


def api(system, path, body=None, method=None, status=None, headers=None, **asked):
    method = method or ("GET" if body is None else "POST")
    url = f"http://127.0.0.1:{system.settings.web_port}/v1/{path}"
    reply = httpx.request(method, url, json=body, params=asked, headers=headers, trust_env=False, timeout=30)
    assert reply.status_code == status if status else reply.is_success, reply.text
    return reply


def day_of(system, path, date):
    return next(one for one in api(system, f"{path}/forecast", by="day", days=60).json()["days"] if one["date"] == date)


def adjust(page, date, amount, reason, **more):
    form = page.get_by_role("form", name="New adjustment")
    for name, value in {"from": date, "amount": amount, "note": reason, **more}.items():
        field = form.locator(f"[name={name}]")
        field.select_option(value) if name in ("how", "for") else field.fill(value)
    form.get_by_role("button", name="Adjust").click()


def test_today_shows_the_latest_estimate_beside_the_mornings(chain, page):
    summary = chain.storage.outputs.summary("braga")
    assert summary.observed < summary.latest_today != summary.forecast_today
    for path in ("/store?id=braga", "/?q=braga"):
        page.goto(chain.url + path)
        tile = page.locator(".tile", has_text="Forecast today")
        expect(tile.locator("strong")).to_have_text(f"{summary.latest_today:,.0f}")
        expect(tile).to_contain_text(f"{summary.forecast_today:,.0f} this morning")


def test_a_later_adjustment_is_not_passed_off_as_the_mornings_forecast(chain, page):
    morning = chain.storage.outputs.summary("braga").forecast_today
    made = api(chain, "stores/braga/adjustments", {"date": "2025-06-09", "total": 2000, "note": "Rush"}).json()
    eventually(lambda: chain.storage.outputs.summary("braga").forecast_today == 2000)
    for path in ("/store?id=braga", "/?q=braga"):
        page.goto(chain.url + path)
        tile = page.locator(".tile", has_text="Forecast today")
        expect(tile).to_contain_text(f"{morning:,.0f} this morning, adjusted to 2,000")
    api(chain, f"adjustments/{made['id']}", method="DELETE")


def test_a_staffing_rule_puts_staff_on_the_page_the_topics_and_the_downloads(chain, page):
    page.goto(f"{chain.url}/store?id=braga")
    page.get_by_role("link", name="Plan next month").click()
    expect(page.locator("h1")).to_have_text("Plan for July 2025")
    expect(page.get_by_role("note").last).to_contain_text("no staffing")
    page.get_by_label("Visitors an hour for each").fill("20")
    page.get_by_label("Fewest staff").fill("3")
    page.get_by_label("Most staff").fill("2")
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_role("alert")).to_contain_text("minimum is above the maximum")
    page.get_by_label("Most staff").fill("")
    page.get_by_label("Minutes before opening").fill("30")
    page.get_by_role("button", name="Save").click()
    expect(page.locator(".week").nth(1).get_by_role("row", name="08:30").locator("b")).to_have_text(["3"] * 7)

    for topic in ("intraday", "forecasts"):
        eventually(lambda topic=topic: "staff" in chain.messages(topic, store_id="braga")[-1]["slots"][0])
    slots = chain.messages("forecasts", store_id="braga")[-1]["slots"]
    assert api(chain, "stores/braga/forecast").json()["slots"] == slots
    rows = csv.DictReader(io.StringIO(api(chain, "stores/braga/forecast", format="csv").text))
    assert [int(row["staff"]) for row in rows] == [slot["staff"] for slot in slots]
    hours = api(chain, "stores/braga/forecast", by="hour").json()["slots"]
    assert hours[12]["staff"] == max(slot["staff"] for slot in slots[24:26])
    assert "staff" not in api(chain, "groups/north/forecast", format="csv").text


def test_an_adjustment_shows_beside_the_models_figure_is_explained_and_can_be_removed(chain, page):
    own = day_of(chain, "stores/braga", "2025-07-11")
    page.goto(f"{chain.url}/plan?id=braga")
    adjust(page, "2025-07-11", "2000", HOSTILE, how="total")
    row = page.locator('[data-date="2025-07-11"]')
    expect(row).to_contain_text(f"Adjusted from {own['forecast']:,.0f}")
    expect(page.locator("#adjustments")).to_contain_text(f"2,000 visitors: {HOSTILE}")
    row.get_by_role("link").click()
    expect(page.locator("#why h2")).to_have_text("Why 2,000 on Fri 11 Jul?")
    expect(page.get_by_role("row", name="Your adjustments")).to_contain_text(f"+{2000 - own['forecast']:,.0f}")
    adjust(page, "2025-07-11", "-300", "Too much")
    expect(page.get_by_role("alert")).to_contain_text("percent")
    page.get_by_role("button", name="Remove").click()
    expect(row).not_to_contain_text("Adjusted")
    assert day_of(chain, "stores/braga", "2025-07-11") == own


@pytest.mark.parametrize("date", ["2025-06-20", "2025-07-25"], ids=["held", "later"])
def test_a_groups_new_total_is_shared_out(chain, date):
    own = day_of(chain, "groups/north", date)
    made = api(chain, "groups/north/adjustments", {"date": date, "total": 5000, "note": "Fair"}, status=201).json()
    assert made["stores"].keys() == {"braga", "porto"}
    eventually(lambda: day_of(chain, "groups/north", date)["forecast"] == pytest.approx(5000, abs=0.05))
    assert day_of(chain, "groups/north", date)["model_forecast"] == pytest.approx(own["forecast"], abs=0.05)
    api(chain, "stores/porto/profile", {"name": "Porto Baixa", "group": "north"}, "PUT")
    assert len(api(chain, "stores/porto/adjustments").json()["adjustments"]) == 1
    api(chain, f"adjustments/{made['id']}", method="DELETE", status=204)
    eventually(lambda: day_of(chain, "groups/north", date) == own)


@pytest.mark.parametrize(
    ("path", "body", "status", "said"),
    [
        ("stores/braga/adjustments", {"date": "2025-06-01", "percent": 5, "note": "x"}, 400, "has passed"),
        ("stores/braga/adjustments", {"date": "2026-06-01", "total": 5, "note": "x"}, 400, "not forecast yet"),
        (
            "stores/braga/adjustments",
            {"date": "2025-07-01", "hours": "2:00-3:00", "total": 5, "note": "x"},
            400,
            "nobody",
        ),
        ("stores/braga/adjustments", {"date": "2025-07-01", "percent": 5}, 400, "note"),
        ("groups/south/adjustments", {"date": "2025-07-01", "percent": 5, "note": "x"}, 404, "no group"),
        ("stores/braga/plans", {"month": "2025-05"}, 400, "May 2025 is over"),
        ("stores/braga/plans", {"month": "2025-09"}, 400, "can be planned from 2025-07-01"),
        ("stores/nobody/plans", {"month": "2025-07"}, 404, "no store"),
        ("plans/nothing", None, 404, "no plan"),
    ],
)
def test_what_cannot_be_done_is_refused_with_its_cause(chain, path, body, status, said):
    assert said in api(chain, path, body, status=status).json()["detail"]


def test_a_fixed_plan_stays_as_it_was_and_the_page_shows_what_moved_and_what_happened(chain, page):
    api(chain, "stores/braga/adjustments", {"date": "2025-06-11", "percent": 80, "note": "Rumour"})
    page.goto(f"{chain.url}/plan?id=braga&month=2025-06")
    form = page.get_by_role("form", name="Fix the plan")
    form.get_by_label("Note").fill("=Published")
    form.get_by_label("For").select_option("group")
    form.get_by_role("button").click()
    expect(page.get_by_role("status")).to_contain_text("needs the same staff")
    expect(page.get_by_role("note").last).to_contain_text("the plan starts on 2025-06-09")
    (whole,) = api(chain, "groups/north/plans", month="2025-06").json()["fixed"]
    address = f"plans/{whole['id']}"
    frozen = {kind: api(chain, address, format=kind).content for kind in ("json", "csv", "xlsx")}
    assert chain.await_message("plans", store_id="braga") == api(chain, address).json()["plans"][0]
    assert openpyxl.load_workbook(io.BytesIO(frozen["xlsx"])).sheetnames == ["braga", "porto"]

    adjust(page, "2025-06-20", "100", "Concert", start="18:00", end="20:00")
    expect(page.get_by_role("status")).to_contain_text("on 1 of its days")
    expect(page.locator("#adjustments")).to_contain_text("not in the fixed plan")
    moved = api(chain, f"{address}/comparison", store_id="braga").json()["moved"]
    expect(page.locator(".moved b")).to_have_text([f"{one['planned']}→{one['latest']}" for one in moved])

    came = readings(shop("2025-04-07", 66, seed=1, store_id="braga"))
    later = came[(at("2025-06-09 15:00") - at("2025-04-07")) // 30 :]
    chain.send(later)
    eventually(lambda: api(chain, "stores/braga/adjustments").json()["scores"])
    page.reload()
    expect(page.locator("#adjustments")).to_contain_text("Adjusting did not help")
    counted = sum(one["entries"] for one in came if one["timestamp"] >= "2025-06-09")
    expect(page.locator(".tile", has_text="Came").locator("strong")).to_have_text(f"{counted:,}")
    days = api(chain, f"{address}/comparison", store_id="braga").json()["days"]
    assert days[2]["overstaffed_hours"] > 2 * days[0]["overstaffed_hours"]
    with page.expect_download() as download:
        page.get_by_role("link", name="CSV").click()
    assert download.value.path().read_bytes() == api(chain, address, format="csv", store_id="braga").content
    page.locator("#adjustments .plan", has_text="Rumour").get_by_role("button").click()
    expect(page.locator("#adjustments .plan", has_text="Rumour")).to_contain_text("in the fixed plan, removed since")
    assert {kind: api(chain, address, format=kind).content for kind in frozen} == frozen

    earlier = api(chain, "stores/braga/earlier-forecasts", **{"from": "2025-06-15", "to": "2025-06-15"}).json()
    assert [(one["lead"], one["made_on"]) for one in earlier["forecasts"]] == [(7, "2025-06-09")]


def test_the_page_fits_a_phone_and_prints_without_its_controls(chain, page):
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(f"{chain.url}/plan?id=braga&month=2025-06&why=2025-06-19")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert page.locator("#days").evaluate("table => table.offsetWidth <= table.parentNode.clientWidth")
    page.emulate_media(media="print")
    expect(page.get_by_role("button")).to_have_count(0)
    assert page.pdf(format="A4").count(b"/Type /Page\n") == 1 + page.locator(".week").count()
    page.goto(f"{chain.url}/plan?id=braga&month=2025-12")
    expect(page.get_by_text("can be planned from 2025-10-01")).to_be_visible()


def test_longer_hours_show_as_moves_and_fixing_again_keeps_the_earlier_plan(chain, page):
    first = api(chain, "stores/braga/plans", {"month": "2025-07", "note": "First"}).json()
    profile = api(chain, "stores/braga/profile").json()
    api(
        chain,
        "stores/braga/profile",
        profile | {"special_hours": [{"date": "2025-07-04", "hours": "09:00-23:00"}]},
        "PUT",
    )
    eventually(lambda: api(chain, f"plans/{first['id']}/comparison").json()["moved"])
    eventually(lambda: "just changed" not in api(chain, "stores/braga/plan", month="2025-07").text)
    page.goto(f"{chain.url}/plan?id=braga&month=2025-07")
    expect(page.get_by_role("row", name="22:30")).to_contain_text("0→3")
    page.get_by_role("button", name="Fix again").click()
    expect(page.locator(".moved")).to_have_count(0)
    page.locator("#fixing .plan", has_text="First").get_by_role("link", name="UTC").click()
    expect(page.get_by_role("row", name="22:30")).to_contain_text("0→3")


def test_a_backup_brings_back_plans_and_adjustments_and_only_an_admin_changes_them(chain, make_system, tmp_path):
    chain.run("export", tmp_path / "backup.zip")
    other = make_system(web_port=free_port(), read_token=TOKENS["read"])
    other.run("rebuild", "--backup", tmp_path / "backup.zip", "--no-topic")
    other.start("web")
    reader = {"Authorization": f"Bearer {TOKENS['read']}"}
    (whole,) = api(chain, "groups/north/plans").json()["fixed"]
    for path in (f"plans/{whole['id']}", "groups/north/plans", "stores/braga/adjustments"):
        assert api(other, path, headers=reader).content == api(chain, path).content
        api(other, path, status=401)
    for path, method in [
        ("stores/braga/plans", "POST"),
        ("groups/north/adjustments", "POST"),
        ("adjustments/x", "DELETE"),
    ]:
        api(other, path, {}, method, status=403, headers=reader)


@pytest.mark.faults
@pytest.mark.slow
def test_a_plan_that_was_saved_just_before_a_crash_is_announced_after_it(chain, make_system):
    # `make faults` runs this without the tests above, so it fixes a plan of its own.
    fixed = api(chain, "groups/north/plans", {"month": "2025-07"}).json()
    (whole,) = (one for one in chain.storage.plans.of_group("north") if one.id == fixed["id"])
    other = make_system(web_port=free_port())
    other.storage.plans.add(SavedPlan(whole, chain.storage.plans.saved(whole).packed))
    other.start("web")
    (of_porto,) = api(chain, f"plans/{whole.id}", store_id="porto").json()["plans"]
    assert other.await_message("plans", store_id="porto") == of_porto
    eventually(lambda: not other.storage.plans.unannounced())
