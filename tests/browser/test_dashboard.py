from contextlib import closing

import httpx
import msgspec
import pytest
from playwright.sync_api import expect

from doorcast_services.local.network import free_port
from doorcast_services.local.redis_server import LocalRedis
from tests.support.dashboard import HOSTILE, TOKENS, small_chain
from tests.support.shops import shop, write_csv
from tests.support.system import System, doorcast

pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def chain(tmp_path_factory, kafka, redis):
    with small_chain(tmp_path_factory.mktemp("browser"), kafka.settings | redis.settings) as system:
        yield system


def days_shown(page):
    return page.evaluate(
        "((r) => (Date.parse(r[1] + 'Z') - Date.parse(r[0] + 'Z')) / 864e5)(timeline.layout.xaxis.range)"
    )


def test_the_chain_puts_trouble_first_and_a_hostile_name_is_just_a_name(chain, page):
    page.goto(chain.url)
    expect(page.locator("tbody tr").first).to_contain_text("Porto Baixa")
    page.get_by_label("Search stores").fill("<script>")
    page.keyboard.press("Enter")
    expect(page.locator("tbody tr")).to_have_count(1)
    page.get_by_role("link", name=HOSTILE).click()
    expect(page.locator("h1")).to_have_text(HOSTILE)
    with page.expect_download() as download:
        page.get_by_text("Download CSV").click()
    assert len(download.value.path().read_text().splitlines()) == 1441


def test_doubts_about_a_forecast_show_on_its_page_in_the_api_and_on_the_command_line(chain, make_system, page):
    assert httpx.get(f"{chain.url}/v1/stores/braga/forecast", trust_env=False).json()["notes"] == []
    # With no predictor in this system, the forecast stays as it is saved here.
    system = make_system(web_port=free_port())
    url = f"http://127.0.0.1:{system.settings.web_port}"
    notes = ["Model m1 failed on this store, so the seasonal baseline stands in.", HOSTILE]
    (braga,) = chain.storage.outputs.load(["braga"])
    system.storage.profiles.save(chain.storage.profiles.refresh())
    doubtful = msgspec.structs.replace(braga.forecast, notes=notes)
    system.storage.database.run([system.storage.outputs.saving("braga", forecast=doubtful)])
    system.start("web")

    page.goto(f"{url}/store?id=braga")
    expect(page.get_by_role("note")).to_have_text(notes)
    assert httpx.get(f"{url}/v1/stores/braga/forecast?by=day", trust_env=False).json()["notes"] == notes
    printed = system.run("stores", "show", "braga").stdout.splitlines()
    assert [line.removeprefix("Note: ") for line in printed if line.startswith("Note: ")] == notes


def test_a_store_zooms_by_keyboard_and_shows_its_marks_and_accuracy(chain, page):
    page.goto(f"{chain.url}/store?id=porto")
    expect(page.locator("#timeline")).to_contain_text("zero-while-open")
    expect(page.locator("#days")).to_contain_text("Corpus Christi")
    expect(page.get_by_role("row", name="The day itself")).to_be_visible()
    page.get_by_role("button", name="Day", exact=True).focus()
    page.keyboard.press("Enter")
    assert days_shown(page) == 1
    for key in ("Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    assert days_shown(page) >= 30


def test_a_closure_special_hours_and_an_event_change_the_forecast(chain, page):
    def add(what, date, **fields):
        page.get_by_label("What").select_option(label=what)
        page.get_by_label("From").fill(date)
        for name, value in fields.items():
            page.locator(f".entry [name={name}]").fill(value)
        page.get_by_role("button", name="Add").click()

    def people(date):
        return int(page.locator(f'[data-date="{date}"] td').first.inner_text().replace(",", ""))

    page.goto(f"{chain.url}/store?id=braga")
    usual = people("2025-06-17")
    add("Closure", "2025-06-12")
    expect(page.locator('[data-date="2025-06-12"]')).to_contain_text("Closed")
    add("Special hours", "2025-06-17", hours="noonish")
    expect(page.get_by_text("Nothing was saved")).to_contain_text("an opening and a closing time")
    add("Special hours", "2025-06-17", hours="09:00-12:00")
    expect(page.get_by_role("status")).to_contain_text("includes the change")
    assert people("2025-06-17") < 0.4 * usual
    add("Event", "2025-06-24", name="<b>Fair", uplift="50")
    expect(page.locator('[data-date="2025-06-24"]')).to_contain_text("<b>Fair +50%, stated")
    assert people("2025-06-24") == pytest.approx(1.5 * usual, rel=0.05)
    page.get_by_role("button", name="Remove").first.click()
    expect(page.locator('[data-date="2025-06-12"]')).not_to_contain_text("Closed")


def test_alerts_arrive_live_and_can_be_filtered_and_marked(chain, page):
    page.goto(f"{chain.url}/alerts")
    expect(page.locator("article .js-plotly-plot")).to_have_count(1)
    rush = [
        {"store_id": HOSTILE, "timestamp": f"2025-06-09T15:{minute}:00+01:00", "entries": 400}
        for minute in ("00", "30")
    ]
    assert httpx.post(f"{chain.url}/v1/counts", json=rush, trust_env=False, timeout=30).status_code == 200
    expect(page.locator("article .js-plotly-plot")).to_have_count(2)
    page.get_by_label("Kind").select_option("surge")
    page.get_by_role("button", name="Filter").click()
    expect(page.locator("article h2")).to_have_text(f"Surge at {HOSTILE}")
    page.get_by_role("button", name="Acknowledge").click()
    expect(page.locator("article .badge.good")).to_have_text("Acknowledged")
    page.get_by_role("button", name="Counter fault").click()
    expect(page.locator("article .badge.good")).to_have_text("Counter fault")
    assert chain.storage.outputs.exclusions([HOSTILE]) != [{}]
    page.get_by_role("button", name="Acknowledge").click()
    expect(page.locator("article .badge.good")).to_have_text("Acknowledged")
    assert chain.storage.outputs.exclusions([HOSTILE]) == [{}]


def test_two_pages_that_are_open_at_once_undo_nothing_of_each_other(chain, browser, page):
    def close(tab, date):
        tab.get_by_label("From").fill(date)
        tab.get_by_role("button", name="Add").click()
        expect(tab.get_by_role("status")).to_contain_text("Saved")

    address = f"{chain.url}/store?id=porto"
    page.goto(address)
    close(page, "2025-06-20")
    with closing(browser.new_page()) as other:
        other.goto(address)
        close(other, "2025-06-18")
    page.get_by_role("button", name="Remove").click()
    expect(page.locator(".plan")).to_have_count(1)
    expect(page.locator(".plan")).to_contain_text("18 Jun")


@pytest.mark.parametrize("path", ["/", "/store?id=porto", "/alerts", "/health"])
def test_pages_fit_a_phone(chain, page, path):
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(chain.url + path)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_the_api_docs_work_offline(chain, page):
    page.goto(f"{chain.url}/docs")
    page.get_by_text("Post Counts").click()
    expect(page.get_by_text("Some were accepted")).to_be_visible()
    expect(page.get_by_text("Could not resolve reference")).to_have_count(0)


def test_without_tokens_only_loopbacks_own_names_are_answered(chain):
    assert httpx.get(chain.url, headers={"Host": "rebound.example"}, trust_env=False).status_code == 403


def test_signing_in_then_the_empty_and_error_states(kafka, page, tmp_path):
    with (
        closing(LocalRedis(tmp_path / "redis", free_port())) as redis,
        closing(
            System(tmp_path, kafka.settings | redis.settings, web_port=free_port(), read_token=TOKENS["read"])
        ) as system,
    ):
        system.start("web")
        page.goto(f"http://127.0.0.1:{system.settings.web_port}/")
        page.get_by_label("token").fill(TOKENS["read"])
        page.keyboard.press("Enter")
        expect(page.get_by_text("No stores yet")).to_be_visible()
        redis.process.kill()
        page.reload()
        page.get_by_role("link", name="See what is wrong").click()
        expect(page.get_by_text("Redis is not available")).to_be_visible()


def test_the_backtest_report_draws_its_plots_with_no_network(page, tmp_path):
    counts = write_csv(tmp_path / "counts.csv", shop(days=70, store_id="<img src=x onerror=alert(1)>"))
    models = "week-naive,year-naive,weighted-ensemble:members=week-naive+multi-naive"
    assert doorcast("backtest", counts, "--model", models, "--folds", "1", cwd=tmp_path).returncode == 0
    page.goto((tmp_path / "doorcast-backtest" / "report.html").as_uri())
    expect(page.locator(".js-plotly-plot")).to_have_count(9)
    for words in ("the baseline stood in for 'year-naive'", "What each ensemble weighs", "ADF statistic"):
        expect(page.get_by_text(words)).to_be_visible()
