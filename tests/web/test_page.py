"""The page in headless Chromium."""

import json
import os
import socket

import pytest
from selenium import webdriver
from selenium.webdriver.chrome.service import Service
from selenium.webdriver.common.by import By

from tests.support.lines import meters
from tests.support.tools import require, wait_for
from twinwire.commands.command import Result, Status
from twinwire.commands.journal import Entry
from twinwire.devices.stats import MqttStats
from twinwire.web.server import TOOL_HEADER, WebServer

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage"
)
POINTS = """
points.heat = { register = 0, scale = "0.1", unit = "°C" }
points.energy = { register = 1, type = "uint64" }
points.limit = { register = 5, setting = true }
"""


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    options = webdriver.ChromeOptions()
    options.binary_location = require("chromium")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    profile = f"--user-data-dir={tmp_path_factory.mktemp('chromium')}"
    for flag in (*FLAGS.split(), profile, *["--no-sandbox"] * (os.geteuid() == 0)):
        options.add_argument(flag)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("no_proxy", "localhost,127.0.0.1")
        with webdriver.Chrome(options, Service(require("chromedriver"))) as driver:
            yield driver


class Page:
    def __init__(self, browser, url):
        self.browser, self.url, self.script = browser, url, browser.execute_script

    def open(self, width=1280):
        size = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        self.browser.get_log("browser")
        self.browser.get(self.url)
        self.shows("#online", "online")

    def text(self, selector):
        """As it is rendered, so that nothing hidden counts."""
        return self.script(
            "return [...document.querySelectorAll(arguments[0])]"
            ".filter(node => node.checkVisibility()).map(node => node.innerText).join(' | ')",
            selector,
        )

    def shows(self, selector, words):
        wait_for(lambda: words in self.text(selector), lambda: f"{words!r} in {self.text('body')}")

    def find(self, selector):
        return self.browser.find_element(By.CSS_SELECTOR, selector)

    def hurry(self):
        """Spare the wait for its next look."""
        self.script("document.dispatchEvent(new Event('visibilitychange'))")


@pytest.fixture
def page(browser, served):
    yield Page(browser, served.url)
    browser.get("about:blank")


def test_values_update_with_their_own_digits_and_a_trend(served, page):
    holding = served.load(meters(1, points=POINTS)).rig.instrument.holding
    holding.update({0: 250, 1: 0xFFFF, 2: 0xFFFF, 3: 0xFFFF, 4: 0xFFFE, 5: 77})
    served.settle()
    page.open()
    assert page.text(".device .reading") == "25.0 °C | 18446744073709551614"
    page.shows("#frames", "read holding 0-4")
    page.shows(".bus", "Latency")

    holding[0] = 300
    served.rig.run(2)
    page.shows("[data-key=heat]", "30.0 °C")
    assert page.find("[data-key=heat] .trend").accessible_name.startswith("25.0 to 30.0 °C")
    assert "L" in page.find("[data-key=heat] .line").get_dom_attribute("d")

    page.find("summary").click()
    page.shows(".fold [data-key=limit]", "77")
    assert page.browser.get_log("browser") == []


def test_a_dead_device_shows_its_hint_and_no_values(served, page):
    served.load(meters(2, points=POINTS)).settle()
    page.open()
    served.rig.wire.dead.add("m2")
    served.rig.run(10)
    page.hurry()
    page.shows("[data-name=m2]", "check its power")
    assert page.text(".device .state") == "online | offline"
    assert page.text("[data-name=m2] .value") == ""
    page.shows("#notices", "1 device needs attention")
    page.find("#failing").click()
    wait_for(lambda: page.text(".device h3") == "m2")


def test_anybodys_text_stays_text_even_on_a_phone(served, page):
    markup = '<img src=x onerror="alert(1)">'
    quoted, long_name = json.dumps(markup), "W" * 64
    served.load(
        f'[devices."<script>"]\nbus = "line"\ndriver = "modbus"\naddress = 1\nwritable = true\n'
        f"model = {quoted}\n"
        f"points.a = {{ register = 0, unit = {quoted}, name = {quoted} }}\n"
        f"points.b = {{ register = 1, options = {{ 0 = {quoted} }} }}\n"
        f'points.{long_name} = {{ register = 2, type = "uint64", setting = true }}\n'
        + meters(2).replace("address = 1", "address = 3").replace("m2", long_name)
    ).settle()
    served.command("<script>", "b", {"value": "<b>no</b>", "id": markup})
    stray = Entry(0.0, markup, Result("\ud800\x1b", Status.REJECTED, error=markup), 0.0)
    served.view.journal.record(stray, 0.0, configured=False)
    served.change(config_problem=markup, mqtt=MqttStats(problem=markup, twin=markup))
    page.open(width=360)
    page.find("summary").click()
    page.shows(".fold", long_name)
    page.shows("#frames", "<script>")
    assert page.text(".device h3").startswith("<script> | ")
    for place in (".about", ".name", ".unit", ".value", "#commands .id", ".who", ".notice code"):
        assert markup in page.text(place), place
    assert '"<b>no</b>" is not one of' in page.text("#commands")
    assert page.script("return document.querySelectorAll('body :is(img, script, b)').length") == 0
    assert page.script("return document.documentElement.scrollWidth") <= 360
    assert page.browser.get_log("browser") == []


def test_marks_and_the_bridges_own_troubles_are_shown(served, page):
    served.load(
        '[devices.room]\nbus = "line"\ndriver = "th"\naddress = 1\n'
        '[devices.fan]\nbus = "line"\ndriver = "ec6000"\naddress = 2\n'
    ).settle()
    mqtt = MqttStats(problem="no broker at here", twin="process 7 on host pi", spool_depth=42)
    mqtt.refusal = "the broker refuses a/state"
    served.change(mqtt=mqtt, config_problem="plant.toml: devices.fan.adress: unknown key")
    page.open()
    assert {"inferred", "unknown", "experimental"} == set(page.text(".mark").split(" | "))
    for words in ("No broker at here", "process 7 on host pi", "devices.fan.adress: unknown key"):
        assert words in page.text("#notices")
    assert "refuses a/state" in page.text("#notices")
    assert "42 states" in page.text("#mqtt")


def test_many_devices_come_a_page_at_a_time(served, page):
    served.load(meters(30)).settle()
    page.open()
    assert page.text("#range") == "1 to 24 of 30"
    page.find("#next").click()
    page.shows("#range", "25 to 30 of 30")
    page.find("#find").send_keys("m17")
    wait_for(lambda: page.text(".device h3") == "m17")


@pytest.mark.parametrize("hangs", [False, True])
def test_it_says_so_while_the_bridge_does_not_answer(served, page, stack, hangs):
    served.load(meters(1)).settle()
    page.open()
    served.server.stop()
    with socket.create_server(("127.0.0.1", served.port)) as silent:
        if hangs:  # Its timers run 20 times as fast, to spare the wait.
            page.script("const set = setTimeout; window.setTimeout = (f, ms) => set(f, ms / 20)")
        else:
            silent.close()
        page.hurry()
        page.shows("#lost", "The bridge does not answer")
        assert page.text(".device .state, #online") == "Not live | not live"
        assert page.find(".value").value_of_css_property("text-decoration-line") == "line-through"
    stack.callback(WebServer(served.server.address, served.server.routes).stop)
    page.hurry()
    wait_for(lambda: (page.text("#lost"), page.text(".device .state")) == ("", "online"))


def test_not_even_the_pages_own_script_can_put_a_request_on_the_wire(served, page):
    served.load(meters(1)).settle()
    page.open()
    ask = "return fetch('api/read?device=none', {headers: arguments[0]}).then(r => r.status)"
    assert page.script(ask, {TOOL_HEADER: "1"}) == 403
