"""The charts by themselves, on made-up lines, in a real browser."""

from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest
from selenium.webdriver import ActionChains

from rigdaq.web.api import page_files
from tests.support.browser import chromium
from tests.support.servers import wait_for

# Whether the first line's blue is on the canvas near a place, given as shares of the box from its top left.
HAS_INK = """
const [across, down] = arguments;
const {offsetLeft, offsetTop, offsetWidth, offsetHeight} = document.querySelector(".chart-area");
const square = [offsetLeft + across * offsetWidth - 3, offsetTop + down * offsetHeight - 3, 6, 6];
const context = document.querySelector("canvas").getContext("2d");
const {data} = context.getImageData(...square.map(length => length * devicePixelRatio));
return data.some((red, n) => n % 4 === 0 && data[n + 2] - red > 100 && data[n + 3] > 50);
"""


@pytest.fixture(scope="module")
def browser():
    handler = partial(SimpleHTTPRequestHandler, directory=page_files()["/"].parent)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server, chromium() as started:
        Thread(target=server.serve_forever, daemon=True).start()
        started.get(f"http://127.0.0.1:{server.server_port}/lab.html")
        started.execute_script("document.getElementById('problem').style.display = 'none'")
        yield started
        server.shutdown()


def line(name, times, values):
    return {"name": name, "label": name, "unit": "°C", "times": list(times), "values": list(values)}


def draw(browser, *lines):
    browser.resize(800, 600)
    ActionChains(browser, duration=0).move_to_element(browser.find_element("tag name", "h1")).perform()
    browser.execute_script(
        """const {Charts} = await import("./charts.js");
        const container = document.createElement("div");
        document.querySelector("main").replaceChildren(container);
        window.zooms = [];
        new Charts(container, stretch => zooms.push(stretch)).draw({lines: arguments[0]});""",
        lines,
    )
    return browser.find_element("css selector", ".chart-area")


def legend(browser):
    return " ".join(browser.text(".legend").split())


def test_a_gap_stays_open_and_a_lone_reading_and_a_short_peak_are_seen(browser):
    values = [0] * 4000 + [None] * 2000 + [0] * 4001
    values[5000] = 0
    values[8003] = 10
    draw(browser, line("t", range(len(values)), values))
    along_zero = [browser.execute_script(HAS_INK, across, 1) for across in (0.3, 0.45, 0.5, 0.55, 0.7)]
    assert along_zero == [True, False, True, False, True]
    assert [browser.execute_script(HAS_INK, across, 0.15) for across in (0.7, 0.8)] == [False, True]


def test_the_legend_follows_the_cursor_and_gives_nothing_for_a_gap_or_a_run_that_ended(browser):
    area = draw(
        browser,
        line("long", [0, 50, 100], [1, 2, 3]),
        line("gap", [0, 50, 100], [4, None, 6]),
        line("short", [0, 20], [7, 8]),
    )
    assert legend(browser) == "long 3 gap 6 short 8"
    ActionChains(browser, duration=0).move_to_element_with_offset(area, -20, 0).perform()
    assert legend(browser) == "long 2 gap no reading short no reading at 0:00:50"


def test_a_hidden_line_leaves_the_picture_and_the_scale(browser):
    draw(browser, line("low", [0, 100], [0, 1]), line("high", [0, 100], [1000, 1000]))
    low, high = browser.find_elements("css selector", ".legend button")
    assert not browser.execute_script(HAS_INK, 0.55, 0.5)
    high.click()
    assert browser.execute_script(HAS_INK, 0.55, 0.5)
    low.click()
    assert not browser.execute_script(HAS_INK, 0.55, 0.5)


def test_a_drag_may_end_outside_and_a_double_click_resets(browser):
    area = draw(browser, line("t", [0, 100], [0, 1]))
    beyond_the_left = -area.size["width"] // 2 - 15
    mouse = ActionChains(browser, duration=0)
    mouse.click_and_hold(area).move_by_offset(beyond_the_left, 0).release().double_click(area).perform()
    assert browser.execute_script("return zooms") == [{"from": 0, "to": pytest.approx(50, abs=0.3)}, None]


def test_the_canvas_follows_the_width_and_density_of_the_screen(browser):
    draw(browser, line("t", [0, 100], [0, 1]))
    phone = {"width": 390, "height": 700, "deviceScaleFactor": 3, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    canvas = browser.find_element("tag name", "canvas")
    wait_for(lambda: canvas.get_property("width") == 3 * canvas.size["width"] < 3 * 390)
    assert browser.execute_script(HAS_INK, 0.55, 0.5)


@pytest.mark.parametrize(
    ("values", "texts"),
    [
        ([0, 230], ["0", "100", "200"]),
        ([0, 0], ["0", "0.5", "1.0"]),
        ([None], ["0", "0.5", "1.0"]),
        ([25, 25], ["24", "26"]),
        ([-0.3, 0.3], ["-0.2", "0", "0.2"]),
        ([101325.01, 101325.04], ["101325.01", "101325.02", "101325.03", "101325.04"]),
        ([1e-9, 3e-9], ["1e-9", "2e-9", "3e-9"]),
        ([20, 9.9e37], ["0", "5e+37", "1e+38"]),  # what a multimeter answers when it is overloaded
    ],
)
def test_ticks_are_round_at_any_size(browser, values, texts):
    script = """const {valueRange, valueTicks} = await import("./chart-axes.js");
        return valueTicks(valueRange([{values: arguments[0]}], []), 90).map(({text}) => text);"""
    assert browser.execute_script(script, values) == texts
