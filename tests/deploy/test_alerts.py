import subprocess
from pathlib import Path

import yaml

from tests.support import needs
from tests.support.captures import pcap, to_many, udp
from tests.support.command import ROOT, eventually

ALERTS = ROOT / "deploy/prometheus/alerts.yaml"
CASES = Path(__file__).with_name("alerts_test.yaml")
NAMES = {
    rule["alert"]
    for group in yaml.safe_load(ALERTS.read_text())["groups"]
    for rule in group["rules"]
}


def test_the_cases_pass():
    command = [needs.tool("promtool"), "test", "rules", CASES]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def test_every_alert_has_a_case_that_fires_and_one_that_does_not():
    outcomes = {
        (case["alertname"], "exp_alerts" in case)
        for test in yaml.safe_load(CASES.read_text())["tests"]
        for case in test["alert_rule_test"]
    }
    assert outcomes == {(name, fires) for name in NAMES for fires in (True, False)}


def test_every_alert_is_documented():
    manual = (ROOT / "docs/deploy.md").read_text()
    assert [name for name in NAMES if f"`{name}`" not in manual] == []


def test_a_burst_that_ended_before_the_first_scrape_raises_alerts(start, file, start_prometheus):
    flood = [udp(f"240.0.{index // 256}.{index % 256}") for index in range(12_000)]
    daemon = start("run", "-r", file(pcap(to_many(2000, "203.0.113.66") + flood)), "--seed", 1)
    daemon.reaches(14_000, "packets_total")
    prometheus = start_prometheus(daemon, rule_files=[ALERTS])

    def alerts():
        found = prometheus.query("ALERTS")
        return {(labels["alertname"], labels.get("source")) for labels, _ in found}

    wanted = {("TidegaugeScan", "203.0.113.66"), ("TidegaugeSpoofedFlood", None)}
    eventually(alerts, wanted, seconds=40)
