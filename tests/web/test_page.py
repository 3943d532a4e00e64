"""The live page of the real daemon, in a real browser."""

import signal
import socket

import pytest
from selenium.webdriver import ActionChains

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
    browser.find_element("id", name).click()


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
        chart = browser.find_element("css selector", ".u-over")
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
