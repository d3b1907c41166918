import subprocess

import pytest

from tests.support.browser import emulate, open_browser
from tests.support.captures import pcap, to_many, udp
from tests.support.command import eventually

NAME = '<script>document.title="taken"</script><img src=x>' + "W" * 60
LONGEST = "2001:db8:aaaa:bbbb:cccc:dddd:eeee:ffff"


@pytest.fixture(scope="module")
def browser():
    with open_browser() as browser:
        yield browser


@pytest.fixture
def daemon(start, file, browser):
    settings = file({"watch": [{"address": "192.0.2.0/24", "name": NAME}]})
    daemon = start("run", "-r", "-", "-c", settings, stdin=subprocess.PIPE, bufsize=0)
    browser.get("about:blank")
    browser.get_log("browser")
    browser.get(daemon.url)
    return daemon


def shows(browser, selector, text):
    script = "return document.querySelector(arguments[0])?.innerText ?? ''"
    eventually(lambda: text in browser.execute_script(script, selector))


def feed(daemon):
    daemon.process.stdin.write(pcap([udp(length=1000)] * 400 + to_many(300, LONGEST)))


def test_from_no_traffic_to_traffic_to_no_daemon(browser, daemon):
    shows(browser, "#notice", "No traffic yet")
    feed(daemon)
    shows(browser, "#talkers li", f"192.0.2.1{NAME}")
    shows(browser, "#talkers li", "in 400 packets")
    shows(browser, "#spreaders li", LONGEST)
    shows(browser, "#networks li", "400 kB")
    shows(browser, "#error", "within ±4.9%")
    eventually(lambda: browser.find_elements("css selector", "#bits-chart polyline"))
    assert not browser.find_element("id", "notice").is_displayed()
    assert (browser.title, browser.get_log("browser")) == ("tidegauge", [])
    daemon.stop()
    shows(browser, "#notice", "does not answer")


def test_looking_up(browser, daemon):
    feed(daemon)
    shows(browser, "#spreaders li", LONGEST)
    browser.find_element("link text", "192.0.2.1").click()
    shows(browser, "#answer-rows tr", "400")
    box = browser.find_element("id", "address")
    for text, answer in ((LONGEST.upper(), "300"), ("<b>a</b>", "not '<b>a</b>'")):
        box.clear()
        box.send_keys(text + "\n")
        shows(browser, "#answer", answer)


def test_it_fits_a_phone_in_light_and_dark(browser, daemon):
    feed(daemon)
    shows(browser, "#spreaders li", LONGEST)
    browser.find_element("link text", "192.0.2.1").click()
    shows(browser, "#answer-rows tr", "400")
    brightness = {}
    for scheme in ("dark", "light"):
        emulate(browser, 360, 740, scheme)
        assert browser.execute_script("return document.documentElement.scrollWidth") == 360
        colour = browser.execute_script("return getComputedStyle(document.body).backgroundColor")
        brightness[scheme] = int(colour[4:].split(",")[0])
    assert brightness["dark"] < 50 < 200 < brightness["light"]


def test_the_policy_allows_nothing_inline_or_foreign(daemon):
    policy = daemon.request("/")[2]["Content-Security-Policy"]
    sources = {word for rule in policy.split(";") for word in rule.split()[1:]}
    assert (policy.startswith("default-src 'none'"), sources) == (True, {"'none'", "'self'"})
