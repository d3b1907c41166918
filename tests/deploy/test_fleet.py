import ipaddress
import random
import subprocess

import pytest

from tests.support import needs
from tests.support.captures import pcap, udp
from tests.support.command import ROOT, eventually
from tidegauge.sketches.tidemark import Registers, estimate_from_registers

RULES = ROOT / "deploy/prometheus/fleet.yaml"
ESTIMATE = "fleet:tidegauge_distinct_destinations:estimate"
FIRST = ipaddress.ip_address("10.0.0.0")


def sketch(hashes, size):
    memory = bytearray(size)
    registers = Registers(memoryview(memory))
    for hashed in hashes:
        registers.add_hash(hashed)
    return bytes(memory)


def random_hashes(count):
    chance = random.Random(count)
    return [chance.getrandbits(64) for _ in range(count)]


def as_series(registers, values="{}", instance="r1", seed_id="a"):
    labels = f'instance="{instance}", seed_id="{seed_id}", registers="{len(registers)}"'
    return [
        {
            "series": f'tidegauge_destination_tidemark{{{labels}, register="{index}"}}',
            "values": values.format(rank),
        }
        for index, rank in enumerate(registers)
    ]


def expect(registers, span="window", at="0m", seed_id="a"):
    """That the rules give what the daemon's own estimator does, to a part in a million."""
    wanted = estimate_from_registers(registers)
    estimate = f'{ESTIMATE}{{span="{span}", seed_id="{seed_id}", registers="{len(registers)}"}}'
    return {
        "expr": f"count(abs({estimate} - {wanted}) <= {wanted / 1e6})",
        "eval_time": at,
        "exp_samples": [{"labels": "{}", "value": 1}],
    }


@pytest.fixture
def promtool(file):
    def check(series, expectations):
        test = {"interval": "1h", "input_series": series, "promql_expr_test": expectations}
        cases = file({"rule_files": [str(RULES)], "evaluation_interval": "1h", "tests": [test]})
        command = [needs.tool("promtool"), "test", "rules", cases]
        result = subprocess.run(command, capture_output=True, text=True)
        assert result.returncode == 0, result.stdout + result.stderr

    return check


def test_the_rules_are_the_daemons_estimator_for_each_seed_and_size(promtool):
    sketches = [
        (str(count), sketch(random_hashes(count), size))
        for count in (0, 1, 2, 10, 100, 3000, 200_000)
        for size in (16, 64)
    ]
    sketches.append(("billions", bytes(rank + 15 for rank in sketch(random_hashes(99_999), 64))))
    promtool(
        [item for name, registers in sketches for item in as_series(registers, seed_id=name)],
        [
            expect(registers, span, seed_id=name)
            for name, registers in sketches
            for span in ("window", "day")
        ],
    )


@pytest.mark.parametrize("count", [1, 3000])
def test_the_rules_have_enough_terms_for_the_largest_sketch(promtool, count):
    registers = sketch(random_hashes(count), 1024)
    promtool(as_series(registers), [expect(registers)])


def test_a_day_is_the_union_of_its_windows_and_then_forgets(promtool):
    hashes = random_hashes(9000)
    morning, later, both = sketch(hashes[:7000], 64), sketch(hashes[5000:], 64), sketch(hashes, 64)
    assert len({morning, later, both}) == 3
    promtool(
        as_series(morning, "{}x2", "r1") + as_series(later, "_x3 {}x30", "r2"),
        [
            expect(morning, "window", "2h"),
            expect(later, "window", "23h"),
            expect(both, "day", "23h"),
            expect(later, "day", "27h"),
        ],
    )


def test_overlapping_daemons_merge_under_one_prometheus(start, file, start_prometheus):
    def router(hosts, seed):
        capture = file(pcap([udp(destination=FIRST + host) for host in hosts]))
        settings = file({"seed": seed, "fleet": {"registers": 256}})
        daemon = start("run", "-r", capture, "-c", settings)
        daemon.reaches(len(hosts), "packets_total")
        return daemon

    def exported(daemon):
        samples = daemon.scrape().matching("destination_tidemark")
        return samples[0].labels["seed_id"], bytes(int(sample.value) for sample in samples)

    fleet = [router(range(first, first + 50_000), seed=7) for first in (0, 20_000, 40_000)]
    stranger = router(range(500_000, 500_005), seed=8)
    prometheus = start_prometheus(*fleet, stranger, rule_files=[RULES])
    seed_id, registers = exported(router(range(90_000), seed=7))
    as_if_one = estimate_from_registers(registers)

    def estimate(span, seed_id):
        return prometheus.value(f'{ESTIMATE}{{span="{span}", seed_id="{seed_id}"}}')

    for span in ("window", "day"):
        eventually(lambda span=span: estimate(span, seed_id), pytest.approx(as_if_one), seconds=40)
    assert as_if_one == pytest.approx(90_000, rel=0.17)
    eventually(lambda: estimate("window", exported(stranger)[0]), pytest.approx(5, abs=0.5))
    added = prometheus.value("sum(tidegauge_distinct_destinations)")
    assert added == pytest.approx(150_000, rel=0.02)
    print(f"merged {as_if_one:,.0f}, added {added:,.0f}, true 90,000")
