"""The live view and the report, in headless Chromium."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest

from markets.errors import InputError
from scenarios import load_scenario, save_scenario
from simulator import simulate
from simulator.explore.live import LiveMarket
from simulator.explore.server import local_only
from tests.builders import unit
from tests.simulator.studies.servers import running

BOLD, MATH, FORMULA = "<b>x</b>", "$a_$", "=1+1"
QUIET = (
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync"),
)
PATIENCE = 60_000


def two_zones(**more):
    """The cheap zone can serve both, but the link carries only 10 MW."""
    return {
        "name": f"<i>{{{{ 1 + 1 }}}}</i> {MATH}",
        "start": "2025-01-06",
        "days": 5,
        "zones": {BOLD: {"demand": 50}, MATH: {"demand": 50}},
        "links": [{"from": BOLD, "to": MATH, "capacity": 10}],
        "companies": [
            {
                "name": f"{BOLD} power",
                "units": [unit(p_max=200, linear_cost=20, zone=BOLD, technology=MATH)],
                "strategy": {"name": "marginal-cost", "markup": 0.5},
            },
            {"name": FORMULA, "units": [unit(linear_cost=70, zone=MATH)]},
        ],
        **more,
    }


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    names = (os.environ.get("CHROMIUM", ""), "chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        pytest.skip("no Chromium on PATH or in $CHROMIUM")
    with api.sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=program, args=list(QUIET))
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser):
    """Open a page that may reach nothing beyond its own address, and must not try."""
    context = browser.new_context(viewport={"width": 1400, "height": 1400})
    context.set_default_timeout(PATIENCE)
    faults = []

    def open_page(address):
        def keep_in(route):
            faults.append(route.request.url)
            route.abort()

        page = context.new_page()
        page.route(lambda url: not url.startswith(address), keep_in)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.goto(address)
        return page

    yield open_page
    context.close()
    assert faults == []


def test_the_report_stands_alone_and_shows_names_as_text(visit, tmp_path):
    results = simulate(two_zones(days=2), out=tmp_path / "run")
    page = visit(results.report().as_uri())
    assert page.inner_text("h1") == two_zones()["name"]
    rows = [row.split("\t")[:2] for row in page.locator("tbody tr").all_inner_texts()]
    assert rows == [
        [BOLD, "30.00"],
        [MATH, "70.00"],
        [f"{BOLD} power", "2,880"],
        [FORMULA, "1,920"],
    ]
    assert page.locator("b, i, script").count() == 0
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) >= 7 and min(widths) > 1000
    page.set_viewport_size({"width": 380, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 380


def test_the_live_view_steps_changes_plays_and_resets(visit, tmp_path):
    if not (find_spec("solara") and Path(sys.prefix, "share", "solara", "cdn").is_dir()):
        pytest.skip("the extra ui, with Solara's own copy of its scripts, is not installed")
    from playwright.sync_api import expect

    expect.set_options(timeout=PATIENCE)
    scenario = save_scenario(two_zones(), tmp_path / "scenario")
    command = ("-m", "simulator", "explore", scenario, "--port", 0, "--no-browser", "--json")
    with running(sys.executable, *command, stdout=subprocess.PIPE, cwd=tmp_path) as server:
        address = json.loads(server.stdout.readline())["url"]
        assert address.startswith("http://127.0.0.1:")
        page = visit(address)

        def step(day, prices):
            page.get_by_role("button", name="Step").click()
            expect(page.locator(".status")).to_contain_text(f"Day {day} of 5")
            expect(page.locator(".zones td:nth-child(2)")).to_have_text(prices)

        def set_capacity(text):
            page.get_by_label("MW", exact=True).fill(text)
            page.keyboard.press("Enter")

        step(1, ["30.00", "70.00"])
        expect(page.locator(".zones td:first-child")).to_have_text([BOLD, MATH])
        expect(page.locator(".companies td:first-child")).to_have_text([f"{BOLD} power", FORMULA])
        expect(page.locator(".plots img")).to_have_count(3)

        set_capacity("-5")
        expect(page.get_by_text("a capacity must be 0 MW or more, not -5")).to_be_visible()
        set_capacity("80")
        expect(page.locator(".change")).to_have_text([f"From day 2: {BOLD} ↔ {MATH} carries 80 MW"])
        step(2, ["30.00", "30.00"])

        page.locator(".v-select", has_text="Bids as").click()
        page.get_by_role("option", name="price-taker").click()
        expect(page.locator(".change")).to_have_count(2)
        step(3, ["20.00", "20.00"])

        page.locator(".v-select", has_text="Curves in").click()
        expect(page.get_by_role("option", name=BOLD)).to_be_visible()
        curves = page.locator(".plots img").nth(1)
        before = curves.get_attribute("src")
        page.get_by_role("option", name=MATH).click()
        expect(curves).not_to_have_attribute("src", before)
        assert page.locator("b").count() == 0
        assert page.title() == f"{two_zones()['name']} · gridbid"

        page.get_by_role("button", name="▶").click()
        expect(page.locator(".status")).to_contain_text("Day 5 of 5")
        expect(page.get_by_role("button", name="Step")).to_be_disabled()
        page.get_by_role("button", name="Reset").click()
        expect(page.locator(".status")).to_have_text("Day 0 of 5")
        step(1, ["30.00", "70.00"])

        page.close()
        server.send_signal(signal.SIGINT)
        assert server.wait(60) == 0


def test_a_change_holds_from_the_next_day_and_one_way_if_asked():
    market = LiveMarket(load_scenario(two_zones()))
    market.step()
    market.set_capacity((BOLD, MATH), 25, both_ways=False)
    market.set_strategy(f"{BOLD} power", "price-taker")
    market.step()
    market.set_strategy(f"{BOLD} power", "marginal-cost")
    market.step()
    flows, prices = market.table("flows"), market.table("prices")
    assert flows.capacity.to_numpy().reshape(3, 24, 2)[:, 0].tolist() == [[10, 10], *[[25, 10]] * 2]
    assert prices.price[prices.zone == BOLD].tolist()[::24] == [30, 20, 30]
    with pytest.raises(InputError, match="unknown strategy 'cartel'"):
        market.set_strategy(FORMULA, "cartel")


def test_a_failing_strategy_stops_the_live_market_with_its_reason():
    class Broken:
        def bid(self, observation):
            raise KeyError("lost")

    market = LiveMarket(load_scenario(two_zones(), {"companies.1.strategy": Broken()}))
    market.step()
    assert not market.running
    assert market.error == f"KeyError: 'lost', in the strategy of '{FORMULA}' on 2025-01-06"


@pytest.mark.parametrize(
    ("kind", "headers", "admitted"),
    [
        ("http", {"host": "127.0.0.1:8765"}, True),
        ("websocket", {"host": "localhost:8765", "origin": "http://localhost:8765"}, True),
        ("http", {"host": "other.invalid:8765"}, False),
        ("websocket", {"host": "127.0.0.1:8765", "origin": "http://other.invalid"}, False),
    ],
)
def test_only_the_views_own_page_is_served(kind, headers, admitted):
    reached, sent = [], []

    async def application(scope, receive, send):
        reached.append(scope)

    async def send(message):
        sent.append(message)

    scope = {"type": kind, "headers": [(k.encode(), v.encode()) for k, v in headers.items()]}
    # Nothing in it waits, so it needs no event loop.
    with pytest.raises(StopIteration):
        local_only(application)(scope, None, send).send(None)
    assert (bool(reached), bool(sent)) == (admitted, not admitted)


def test_explore_says_what_stands_in_its_way(gridbid, monkeypatch):
    pytest.importorskip("uvicorn")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        refused = gridbid("explore", "cournot", "--port", taken.getsockname()[1], "--no-browser")
    assert refused.code == 2 and "give another --port" in refused.err
    monkeypatch.setitem(sys.modules, "solara", None)
    refused = gridbid("explore", "cournot", "--no-browser")
    assert refused.code == 2 and 'pip install ".[ui]"' in refused.err
