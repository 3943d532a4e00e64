"""The live page of the real daemon, in a real browser."""

import re
import signal
import socket
from urllib.request import urlopen

import pytest
from selenium.webdriver import ActionChains, Keys

from tests.support.awkward import AWKWARD, NAMES
from tests.support.browser import chromium
from tests.support.runs import running, served_rig
from tests.support.servers import wait_for
from tests.support.small_rig import PROGRAMME, SmallBench, quick


@pytest.fixture(scope="module")
def browser():
    with chromium() as started:
        yield started


def with_page(text):
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    return quick(text) + f'[web]\nlisten = "127.0.0.1:{port}"\n', f"http://127.0.0.1:{port}/"


def click(browser, name):
    wait_for(lambda: browser.find_element("id", name).is_displayed())
    # Selenium would take a button behind the bar at the top for one in view.
    browser.execute_script("document.getElementById(arguments[0]).scrollIntoView({block: 'center'})", name)
    browser.find_element("id", name).click()


def type_in(browser, selector, *keys):
    wait_for(
        lambda: [field for field in browser.find_elements("css selector", selector) if field.is_displayed()]
    )
    field = browser.find_element("css selector", selector)
    field.send_keys(*keys)
    return field


def points(browser):
    return dict(
        browser.execute_script(
            "return [...document.querySelectorAll('#programme li')].map(row => [row.dataset.key, row.lastChild.innerText])"
        )
    )


def abort_is_under_the_thumb(browser):
    return browser.execute_script(
        """scrollTo(0, document.body.scrollHeight);
        const {x, y, width, height} = document.getElementById("abort").getBoundingClientRect();
        return scrollY > 0 && document.elementFromPoint(x + width / 2, y + height / 2)?.id === "abort";"""
    )


HEATER = "[data-key=heater] input"
NOTE = "<i>Door</i> opened"


def test_a_day_at_the_bench_is_found_again_without_the_daemon(browser, tmp_path):
    bench = SmallBench()
    text, url = with_page(PROGRAMME.replace('"30 s"', '"1 s"') + 'ask = "Ready?"\n')
    with (
        served_rig(bench, text + "control = true\n", tmp_path) as rig,
        running("run", rig, "--stay") as daemon,
    ):
        wait_for(lambda: url in daemon.log.read_text())
        browser.resize(390, 700)
        browser.get(url)

        # What is being typed outlasts the polling, and a refusal.
        field = type_in(browser, HEATER, "150")
        bench.temperature = lambda: 26.5
        wait_for(lambda: "t 26.5" in " ".join(browser.text(".legend").split()))
        assert browser.switch_to.active_element == field
        field.send_keys("0", Keys.ENTER)
        wait_for(lambda: "230" in browser.text("#reply"))
        assert (field.get_property("value"), bench.volts) == ("1500", 0)
        field.send_keys(Keys.BACKSPACE, Keys.ENTER)
        wait_for(lambda: bench.volts == 150 and "150 V, goes safe in" in browser.text("#settings"))

        type_in(browser, "#take-name", "by eye", Keys.ENTER)
        type_in(browser, "#note-text", NOTE, Keys.ENTER)
        wait_for(lambda: "by eye" in browser.text("#results") and NOTE in browser.text("#events"))
        assert abort_is_under_the_thumb(browser)
        click(browser, "abort")
        wait_for(lambda: bench.volts == 0)

        browser.resize(1280, 900)
        click(browser, "start")
        type_in(browser, "[aria-label='Repeat low']", Keys.ENTER)
        wait_for(lambda: points(browser) == {"low": "done", "high": "now", "low (repeat 1)": "next"})
        type_in(browser, "#pause", Keys.ENTER)
        wait_for(lambda: browser.text("#state") == "Paused")
        assert browser.switch_to.active_element.text == "Unpause"
        type_in(browser, "#extend-duration", "1 h", Keys.ENTER)
        wait_for(lambda: "more" in browser.text("#reply"))

        rig.write_text(rig.read_text() + '[[points]]\nname = "further"\nset = { heater = 50 }\nask = "Go?"\n')
        wait_for(lambda: browser.find_element("id", "file-changed").is_displayed())
        click(browser, "reload")
        wait_for(lambda: points(browser).get("further") == "waiting")
        assert "new points: further" in browser.text("#reply")
        assert not browser.find_element("id", "file-changed").is_displayed()
        click(browser, "unpause")
        click(browser, "skip")
        wait_for(lambda: points(browser)["further"] == "now")
        assert points(browser) == {
            "low": "done",
            "high": "skipped",
            "low (repeat 1)": "done",
            "further": "now",
        }
        click(browser, "ack")
        wait_for(lambda: "further" in browser.text("#results") and browser.text("#state") == "Idle")
        assert {volts for volts, _ in bench.history} == {0, 150, 100, 50}

        with urlopen(browser.find_element("link text", "Results CSV").get_property("href")) as export:
            assert "further" in export.read().decode()
        daemon.terminate()
        daemon.wait(60)

    with running("serve", rig, "--listen", "127.0.0.1:0", log=tmp_path / "serve.log") as server:
        browser.get(wait_for(lambda: re.search(r"http://\S+", server.log.read_text()))[0])
        wait_for(lambda: "small" in browser.text("#benches"))
        browser.get(f"{browser.current_url}history?run=1")
        wait_for(lambda: NOTE in browser.text("#notes") and "heater" in browser.text("#charts"))
        assert all(name in browser.text("#results") for name in ("by eye", "low (repeat 1)", "further"))
        assert all(
            f"{name} from the web API" in browser.text("#events") for name in ("set", "pause", "reload")
        )


def test_a_night_at_the_page(browser, tmp_path):
    bench = SmallBench()
    text, url = with_page(PROGRAMME)
    with served_rig(bench, text, tmp_path) as rig:
        with running("run", rig, "--stay") as daemon:
            wait_for(lambda: url in daemon.log.read_text())
            browser.get(url)
            wait_for(lambda: "25.000 °C" in browser.text("#channels"))
            bench.temperature = lambda: 31.5
            wait_for(lambda: "31.500 °C" in browser.text("#channels"))

            assert not browser.find_element("id", "hand").is_displayed()
            assert "control = true" in browser.text("#access")
            click(browser, "start")
            wait_for(lambda: bench.volts == 100)
            click(browser, "abort")
            browser.switch_to.alert.accept()
            wait_for(lambda: "aborted by the web API" in browser.text("#events"))
            assert bench.volts == 0

            bench.temperature = lambda: 95
            wait_for(lambda: "t 95 °C is above 90 °C" in browser.text("#reason"))
            click(browser, "reset")
            wait_for(lambda: "the cause is not gone" in browser.text("#reply"))
            daemon.send_signal(signal.SIGKILL)
            wait_for(lambda: browser.find_element("id", "stale").is_displayed())
        bench.temperature = lambda: 22
        with running("run", rig, "--stay"):
            wait_for(
                lambda: (
                    "22.000 °C" in browser.text("#channels")
                    and not browser.find_element("id", "stale").is_displayed()
                )
            )
            click(browser, "reset")
            wait_for(lambda: browser.text("#state") == "Idle")
    fetched = browser.execute_script("return performance.getEntriesByType('resource').map(r => r.name)")
    assert fetched and all(name.startswith(url) for name in fetched)


def test_names_stay_text_and_it_fits_a_phone_and_zooms(browser, tmp_path):
    text, url = with_page(AWKWARD.replace('"4 s"', '"0.5 s"') + 'ask = "<i>Look</i>"\n')
    with served_rig(SmallBench(), text, tmp_path) as rig, running("run", rig) as daemon:
        wait_for(lambda: url in daemon.log.read_text())
        browser.resize(390, 800)
        browser.get(url)
        wait_for(lambda: browser.text("#reason") == "<i>Look</i>" and NAMES[-2] in browser.text("#results"))
        for part in ("#channels", "#results", "#charts"):
            assert all(name in browser.text(part) for name in NAMES[:-1])
        assert browser.execute_script(
            "return [document.documentElement.scrollWidth <= 390, document.querySelectorAll('i, b b, span b').length]"
        ) == [True, 0]
        entry = browser.find_element("css selector", ".legend button")
        entry.send_keys(Keys.SPACE)
        assert entry.get_attribute("aria-pressed") == "false"
        chart = browser.find_element("css selector", ".chart-area")
        browser.execute_script("arguments[0].scrollIntoView(); performance.clearResourceTimings()", chart)
        ActionChains(browser).click_and_hold(chart).move_by_offset(30, 0).move_by_offset(
            30, 0
        ).release().perform()
        wait_for(
            lambda: browser.execute_script(
                "return performance.getEntriesByType('resource').some(r => r.name.includes('&to='))"
            )
        )
        click(browser, "ack")
        assert daemon.wait(60) == 0
    browser.get(next((tmp_path / "rigdaq-data").glob("*.html")).as_uri())
    assert all(name in browser.text("table") + browser.text("body") for name in NAMES)
    assert browser.execute_script(
        "return [document.querySelectorAll('b, i, script').length, [...document.images].every(i => i.naturalWidth)]"
    ) == [0, True]
