"""What a daemon's series promise, over many windows."""

import collections
import ipaddress
import random

import pytest

from tests.support.meters import count, flood, new_board, next_window, number, send, shown
from tidegauge.config.schema import PrefixLength
from tidegauge.meter import ledger, roster
from tidegauge.meter.addresses import source_label


@pytest.mark.parametrize(("memory", "remembered"), [(1 << 16, 512), (1 << 20, 2)])
def test_no_counter_falls_through_eviction_close_or_return(monkeypatch, memory, remembered):
    monkeypatch.setattr(ledger, "REMEMBERED", remembered)
    chance, board = random.Random(1), new_board(memory=memory, top=2)
    highest, before, returns, sent = {}, set(), 0, collections.Counter()
    for step in range(400):
        source, packets = f"0.0.0.{chance.randrange(30)}", chance.choice([3, 30, 1500])
        send(board, source, packets, size=999)
        sent[source] += packets
        if chance.random() < 0.2:
            flood(board, chance, 3000)
        if step % 3 == 0:
            next_window(board, chance.choice([1, 1, 1, 9]))
        rows = shown(board)
        assert len(rows) <= 6
        head_start = board.meter.tally.ipv4.totals.floor if board.ledger.forgotten else 0
        for address, row in rows.items():
            packets, size = highest.get(address, (0, 0))
            most = 1.35 * (sent.get(address, 2) + head_start)
            assert packets <= row.total_packets <= most
            assert size <= row.total_bytes <= 999 * most
            returns += address in highest and address not in before
            highest[address] = row.total_packets, row.total_bytes
        before = set(rows)
    assert returns > 50


@pytest.mark.parametrize("ipv6", [False, True])
def test_no_counter_falls_when_the_totals_have_lost_its_source_too(monkeypatch, ipv6):
    monkeypatch.setattr(ledger, "REMEMBERED", 2)
    board = new_board(memory=1 << 16, top=2)
    family = board.meter.tally.family_of(number(0, ipv6))
    chance, highest, lost = random.Random(3), {}, 0
    for _ in range(300):
        source = number(chance.randrange(40), ipv6)
        lost += source_label(source, PrefixLength()) in highest and not family.totals.read(source)
        send(board, source, chance.choice([2, 5, 40]), size=chance.choice([60, 9000]))
        for address, row in shown(board).items():
            packets, size = highest.get(address, (0, 0))
            assert row.total_packets >= packets
            assert row.total_bytes >= size
            highest[address] = row.total_packets, row.total_bytes
        flood(board, chance, 3000, ipv6)
        next_window(board, 9)
    assert lost > 20


def test_a_counter_starts_no_higher_than_the_floor_and_totals_stay_honest(monkeypatch):
    monkeypatch.setattr(ledger, "REMEMBERED", 2)
    chance, board = random.Random(4), new_board(memory=1 << 16, top=2)
    totals = board.meter.tally.ipv4.totals
    for index in range(300):
        send(board, number(index), 20)
        start = shown(board)[str(ipaddress.ip_address(index))].total_packets - 20
        assert 0 <= start <= totals.floor
        flood(board, chance, 1000 if index > 50 else 0)
        next_window(board, 9)
    assert start > 0
    answers = [board.look_up(ipaddress.ip_address(index)).total_packets for index in range(300)]
    assert all(answer.low <= 20 <= answer.high for answer in answers)


def test_one_packet_sources_are_never_shown():
    chance, board = random.Random(2), new_board()
    send(board, "192.0.2.1", 2)
    for packets in (10, 1000, 30_000):
        count(board, ((number(n + (packets << 16)), number(1), 1, 9000) for n in range(packets)))
        assert list(shown(board)) == ["192.0.2.1"]
    next_window(board)
    flood(board, chance, 100)
    assert list(shown(board)) == ["192.0.2.1"]


def test_a_source_keeps_its_place_until_clearly_overtaken():
    board = new_board(top=1)
    send(board, "192.0.2.1", 100)
    assert list(shown(board)) == ["192.0.2.1"]
    send(board, "192.0.2.2", 120)
    assert list(shown(board)) == ["192.0.2.1"]
    send(board, "192.0.2.2", 80)
    assert list(shown(board)) == ["192.0.2.2"]


def test_an_idle_source_is_dropped_and_goes_on_where_it_was():
    board = new_board()
    send(board, "192.0.2.1", 100)
    for _ in range(roster.IDLE_WINDOWS + 1):
        assert list(shown(board)) == ["192.0.2.1"]
        next_window(board)
    assert shown(board) == {}
    send(board, "192.0.2.1", 5)
    assert shown(board)["192.0.2.1"].total_packets == 105


def test_new_series_in_a_window_are_capped():
    board = new_board(top=2)
    seen = set()
    for index in range(20):
        count(board, [(number(index), number(1), 2 << index, 100 << index)])
        seen |= set(shown(board))
    assert len(seen) == 6
    next_window(board)
    assert "0.0.0.19" in shown(board)


def test_small_sources_early_in_a_window_do_not_hide_a_large_one():
    board = new_board(top=20)
    for round_number in range(6):
        for index in range(20):
            count(board, [(number(round_number * 20 + index), number(1), 2 << round_number, 99)])
        shown(board)
    send(board, "192.0.2.1", 500)
    assert "192.0.2.1" in shown(board)


def test_a_burst_between_two_scrapes_shows_for_a_window():
    board = new_board()
    send(board, "192.0.2.1", 500, destinations=500)
    next_window(board)
    row = shown(board)["192.0.2.1"]
    assert (row.total_packets, row.window.packets.value) == (500, 500)
    assert row.window.destinations.value == pytest.approx(500, rel=0.15)
    assert board.publish().overview.distinct_destinations.value == pytest.approx(500, rel=0.03)
    next_window(board)
    assert shown(board)["192.0.2.1"].window.packets.value == 0
    assert board.publish().overview.distinct_destinations.value == 0


def test_a_five_minute_rate_is_right_after_thirty_days():
    board = new_board(memory=1 << 16)
    for _ in range(30 * 24 * 60):
        count(board, [(number(1), number(2), 60_000, 90_000_000)])
        next_window(board)
    before = shown(board)["0.0.0.1"]
    for _ in range(5):
        send(board, number(1), 60_000, size=1500)
        next_window(board)
    after = shown(board)["0.0.0.1"]
    assert before.total_packets == pytest.approx(30 * 24 * 60 * 60_000, rel=0.01)
    assert after.total_packets - before.total_packets == pytest.approx(300_000, rel=0.05)
    assert after.total_bytes - before.total_bytes == pytest.approx(450_000_000, rel=0.05)
