"""A report, or the answer about an address, as a table."""

import textwrap
from collections.abc import Iterator, Sequence

from tidegauge.export.text import Document, brief, columns, estimate, percent, printable, whole

LONG_TABLE = 20  # rows; in a longer one a scanner could go unnoticed
SPREADERS_REPEATED = 10


def report_lines(report: Document) -> Iterator[str]:
    if "window_start" in report:
        yield f"Window of {report['window_seconds']} s from {report['window_start']}"
    counts = {family: totals["packets"] for family, totals in report["families"].items()}
    malformed = report["malformed_packets"]
    yield from columns(
        [
            (
                "Frames",
                whole(report["frames"]),
                f"(IPv4 {counts['ipv4']:,}, IPv6 {counts['ipv6']:,}, other {counts['other']:,}"
                + (f" of which {malformed:,} malformed)" if malformed else ")"),
            ),
            ("Bytes", whole(report["bytes"]), f"({brief(report['bytes'], 'B')})"),
            ("Distinct sources", *estimate(report, "distinct_sources")),
            ("Distinct destinations", *estimate(report, "distinct_destinations")),
        ],
        "<>+",
    )
    sources = report["sources"]
    yield from _rows("SOURCE", sources)
    if len(sources) > LONG_TABLE:
        spreaders = [row for row in sources if (row["distinct_destinations"] or 0) > 1]
        spreaders.sort(key=lambda row: -row["distinct_destinations"])
        yield from _rows("MOST DESTINATIONS", spreaders[:SPREADERS_REPEATED])
    yield from _rows("WATCHED NETWORK", report["networks"])
    yield ""
    yield from textwrap.wrap(error_note(report), 80)


def error_note(report: Document) -> str:
    counts, destinations = (report["stated_error"][name] for name in ("counts", "destinations"))
    confidence = 100 * (1 - max(counts["delta"], destinations["delta"]))
    note = (
        f"Stated error, with {confidence:.10g}% confidence: packets and bytes of a source"
        f" ±{percent(counts['epsilon'])}, its destinations ±{percent(destinations['epsilon'])}."
        " Totals are exact."
    )
    packets, distinct = (
        max(floor[name] for floor in report["floors"].values())
        for name in ("packets", "destinations")
    )
    if packets or distinct:
        note += (
            f" The tables are full, with floors of {packets:,} packets and {distinct:,}"
            " destinations: a count near those is left out or shown as at most (≤)."
        )
    return note


def lookup_lines(answer: Document) -> Iterator[str]:
    name = f" ({printable(answer['name'])})" if "name" in answer else ""
    yield answer["address"] + name
    parts = answer["interfaces"]
    for part in [answer, *parts] if len(parts) > 1 else [answer]:
        rows = [(printable(part.get("interface", "")), "SINCE START", "", "THIS WINDOW", "")]
        for key in ("packets", "bytes"):
            rows.append((key.title(), *_interval(part, key), *_interval(part["window"], key)))
        key = "distinct_destinations"
        rows.append(("Destinations", "", "", *_interval(part["window"], key)))
        if part[key] != part["window"][key]:
            rows.append(("  last window", "", "", *_interval(part, key)))
        yield ""
        yield from columns(rows, "<>+>+")
    yield ""
    yield from textwrap.wrap(answer["note"], 80)


def _interval(row: Document, key: str) -> tuple[str, str]:
    low, high = row["intervals"][key]
    if low == high:
        return whole(low), "(exact)"
    figure = "?" if row[key] is None else whole(row[key])
    return figure, f"({low:,} to {high:,})"


def _rows(heading: str, rows: Sequence[Document]) -> Iterator[str]:
    if not rows:
        return
    has_names = any("name" in row for row in rows)
    table = [(heading, "PACKETS", "", "BYTES", "", "DESTINATIONS", "", "NAME" if has_names else "")]
    table += [
        (
            row["address"],
            *estimate(row, "packets"),
            *estimate(row, "bytes", "B"),
            *estimate(row, "distinct_destinations"),
            printable(row.get("name", "")),
        )
        for row in rows
    ]
    yield ""
    yield from columns(table, "<>+>+>+<")
