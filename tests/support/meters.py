"""Drive a meter directly, with no frames and no clock."""

import itertools

from tests.support.captures import packed
from tidegauge.config.schema import Config
from tidegauge.decode.traffic import Traffic
from tidegauge.meter.board import Board
from tidegauge.meter.meter import Meter
from tidegauge.sketches.hashing import key_from_seed
from tidegauge.sketches.rows import Rows


def new_board(seed=1, **settings):
    config = Config(**{"memory": 1 << 20, **settings})
    board = Board(Meter("test", config, key_from_seed(seed)), config.top)
    board.meter.move_to(0)
    return board


def number(value, ipv6=False):
    return (0x20010DB8 << 96 | value).to_bytes(16) if ipv6 else value.to_bytes(4)


def count(board, records):
    """Each record is (source, destination, packets, bytes), all of one family."""
    records = iter(records)
    while batch := list(itertools.islice(records, 4096)):
        rows = Rows(len(batch), ipv6=len(batch[0][0]) == 16)
        for record in batch:
            rows.append(*record)
        traffic = Traffic(0, 0, *rows.totals()) if rows.ipv6 else Traffic(*rows.totals())
        board.meter.count(traffic, [rows])


def send(board, source, packets, destinations=1, size=100):
    source = packed(source) if isinstance(source, str) else source
    ipv6 = len(source) == 16
    count(board, ((source, number(n % destinations, ipv6), 1, size) for n in range(packets)))


def flood(board, random, packets, ipv6=False):
    spoofed = (number(0xF0000000 | random.getrandbits(28), ipv6) for _ in range(packets))
    count(board, ((source, number(1, ipv6), 1, 60) for source in spoofed))


def next_window(board, windows=1):
    board.meter.move_to(board.meter.window.start + windows * board.meter.window_ms)


def shown(board):
    return {row.address: row for row in board.publish().sources}
