import json
import re
import subprocess
import time

import pytest

from deploy.grafana.dashboard import render
from tests.support import needs
from tests.support.captures import START, pcap, to_many, udp
from tests.support.command import ROOT, eventually, run
from tidegauge.capture import demo

DASHBOARD = ROOT / "deploy/grafana/tidegauge.json"
DOCUMENT = json.loads(DASHBOARD.read_text())
PANELS = {panel["title"]: panel for panel in DOCUMENT["panels"] if panel["type"] != "row"}
VARIABLES = {item["name"]: item for item in DOCUMENT["templating"]["list"]}
FLEET_PANELS = {title for title in PANELS if "fleet" in title}


class View:
    """The dashboard over a time range, asking Prometheus what Grafana would."""

    def __init__(self, prometheus, start, end, step, **chosen):
        self._prometheus, self._start, self._end, self._step = prometheus, start, end, step
        defaults = {
            name: variable["allValue"]
            for name, variable in VARIABLES.items()
            if variable.get("current", {}).get("value") == ["$__all"]
        }
        ranges = {"__range": f"{end - start}s", "__rate_interval": f"{4 * step}s"}
        self._values = defaults | ranges | chosen

    def _expand(self, text):
        return re.sub(r"\$(\w+)", lambda match: self._values[match[1]], text)

    def choices(self, variable):
        query = self._expand(VARIABLES[variable]["query"])
        selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", query).groups()
        return self._prometheus.api(
            f"label/{label}/values", start=self._start, end=self._end, **{"match[]": selector}
        )

    def lines(self, title, index=0):
        """The values of each line of a panel's query, by legend; for a table, by row."""
        target = PANELS[title]["targets"][index]
        expression = self._expand(target["expr"])
        if target["instant"]:
            rows = self._prometheus.query(expression, time=self._end)
            return {labels["sender"].strip(): [value] for labels, value in rows}
        result = self._prometheus.api(
            "query_range", query=expression, start=self._start, end=self._end, step=self._step
        )["result"]
        lines = {
            legend(target, line["metric"]): [float(value) for _, value in line["values"]]
            for line in result
        }
        assert len(lines) == len(result), f"two lines of {title} share a legend"
        return lines

    def peaks(self, title, index=0):
        return {name: max(values) for name, values in self.lines(title, index).items()}

    def empty_panels(self):
        return {
            title
            for title, panel in PANELS.items()
            for index in range(len(panel["targets"]))
            if not self.lines(title, index)
        }


def legend(target, labels):
    template = target.get("legendFormat", "")
    return re.sub(r"{{(\w+)}}", lambda match: labels[match[1]], template).strip()


def test_the_committed_dashboard_is_what_the_generator_gives():
    assert DASHBOARD.read_text() == render(), "run `make dashboard`"


def test_every_panel_follows_the_data_source_variable():
    assert VARIABLES["datasource"]["query"] == "prometheus"
    assert {panel["datasource"]["uid"] for panel in PANELS.values()} == {"${datasource}"}


def test_every_panel_has_data_from_the_demo(start, start_prometheus):
    daemon = start("demo")
    prometheus = start_prometheus(daemon, rule_files=(ROOT / "deploy/prometheus").glob("*.yaml"))

    def view(**chosen):
        now = int(time.time())
        return View(prometheus, now - 120, now, step=1, **chosen)

    scans = 'ALERTS{alertname="TidegaugeScan", alertstate="firing"}'
    alerts = eventually(lambda: prometheus.query(scans), seconds=60)
    assert [labels["source"] for labels, _ in alerts] == [demo.SCANNER]
    eventually(lambda: view().empty_panels(), set(), seconds=30)
    assert view().choices("instance") == [f"127.0.0.1:{daemon.port}"]
    assert view().choices("interface") == ["demo"]
    assert f"{demo.MIRROR} download mirror" in view().lines("Top talkers by traffic")
    eventually(lambda: demo.SCANNER in view().lines("Scanners"))
    assert list(view().lines("Traffic from watched networks")) == ["10.0.0.0/24 office"]
    for nothing in ({"instance": "other"}, {"interface": "other"}):
        assert view(**nothing).empty_panels() == PANELS.keys() - FLEET_PANELS


@pytest.fixture
def replayed(file, tmp_path, start_prometheus):
    """Backfill five minutes of (time, frame) into a Prometheus, and look at them."""

    def backfill(timed, settings):
        times, frames = zip(*sorted(timed), strict=True)
        capture = file(pcap(frames, times=times))
        series = run("replay", capture, "-c", file(settings), "--format", "openmetrics").stdout
        command = [needs.tool("promtool"), "tsdb", "create-blocks-from", "openmetrics"]
        subprocess.run([*command, file(series), tmp_path / "data"], check=True)
        return View(start_prometheus(), START, START + 300, step=15)

    return backfill


def test_it_shows_a_replayed_capture(replayed):
    each_second = [udp("192.0.2.1", length=1000)] * 10 + [udp("192.0.2.2", length=100)] * 5
    timed = [(START + second, frame) for second in range(300) for frame in each_second]
    timed += [(START + 130, frame) for frame in to_many(900, "203.0.113.66")]
    watch = [{"address": "192.0.2.1", "name": "mail"}, "192.0.2.0/24"]
    view = replayed(timed, {"seed": 1, "watch": watch})

    def near(value, error=0.05):
        return pytest.approx(value, rel=error)

    assert (view.choices("instance"), view.choices("interface")) == (["replay"], ["file"])
    assert view.empty_panels() == FLEET_PANELS
    assert view.lines("Traffic")[""][-2] == near(8 * 10_500, 1e-9)
    assert view.lines("Packets by family")["ipv4"][-2] == near(15, 1e-9)
    assert view.peaks("Packets from watched networks") == {"192.0.2.0/24": near(15, 1e-9)}
    talkers = view.peaks("Top talkers by traffic")
    assert talkers.keys() == {"192.0.2.1 mail", "192.0.2.2", "203.0.113.66"}
    assert (talkers["192.0.2.1 mail"], talkers["192.0.2.2"]) == (near(80_000), near(4000))
    assert view.peaks("Largest bursts")["203.0.113.66"] == near(90_000)
    assert view.peaks("Largest bursts", 1) == {
        "192.0.2.1 mail": 600,
        "192.0.2.2": 300,
        "203.0.113.66": 900,
    }
    for title in ("Scanners", "Widest sources"):
        assert view.peaks(title)["203.0.113.66"] == near(900, 0.15)
    assert view.lines("Share left to everyone else", 1)["packets"][-2] == pytest.approx(0)


def test_sources_without_series_are_left_to_everyone_else(replayed):
    each_second = [udp("192.0.2.1")] * 6 + [udp(f"192.0.2.{host}") for host in (2, 3, 4, 5)]
    timed = [(START + second, frame) for second in range(300) for frame in each_second]
    view = replayed(timed, {"seed": 1, "top": 1})
    assert list(view.lines("Top talkers by packets")) == ["192.0.2.1"]
    assert view.lines("Share left to everyone else", 1)["packets"][-2] == pytest.approx(0.4)
