"""The study's report for people to read."""

import textwrap
from collections.abc import Iterator

from tidegauge.accuracy import estimators, meters
from tidegauge.config.values import format_size
from tidegauge.export.text import Document, columns, percent

HEADINGS = {"packets": "PACKETS OF A SOURCE", "destinations": "DISTINCT DESTINATIONS"}


def report_lines(report: Document) -> Iterator[str]:
    yield (
        f"Exactly {report['ip_packets']:,} IP packets from {report['distinct_sources']:,} sources"
        f" to {report['distinct_destinations']:,} destinations."
    )
    rows: list[tuple[str, ...]] = []
    for measure, heading in HEADINGS.items():
        rows += [("",) * 5, (heading, "MEMORY", "PROMISED", "RMS SEEN", "KEPT")]
        rows += [_estimator(row) for row in report["estimators"] if row["measure"] == measure]
    yield from columns(rows, "<><>>")

    rows = [("",) * 6, ("THE METER IN", "TOP SOURCES", "RMS", "SCANNERS", "RMS", "ACCURATE")]
    for size in report["meters"]:
        found = (*_found(size["top_sources"]), *_found(size["scanners"]))
        verdict = "yes" if size["meets_accuracy"] else "no"
        rows.append((format_size(size["memory_bytes"]), *found, verdict))
    yield from columns(rows, "<>>>><")
    yield ""
    yield from textwrap.wrap(_conclusion(report), 80)


def _estimator(row: Document) -> tuple[str, ...]:
    bits = row["memory_bits"]
    kept = "" if row["within_promise"] is None else f"{row['within_promise']} of {row['trials']}"
    memory = f"{bits} bits" if bits < 64 else format_size(bits // 8)
    return row["name"], memory, row["promised"], percent(row["rms_error"]), kept


def _found(part: Document) -> tuple[str, str]:
    if not part["true"]:
        return "none", ""
    return f"{part['found']} of {part['true']}", percent(part["rms_error"])


def _conclusion(report: Document) -> str:
    asked = (
        f"±{percent(report['epsilon']['packets'])} for packets and"
        f" ±{percent(report['epsilon']['destinations'])} for destinations"
    )
    smallest = report["smallest_memory_bytes"]
    verdict = (
        f"The smallest of these that meets {asked} is {format_size(smallest)}."
        if smallest
        else f"None of these meets {asked}; try a larger --memory."
    )
    return (
        f"{verdict} The capture is taken as one window, and a scanner is a source with"
        f" {meters.SCANNER_DESTINATIONS} destinations or more. The counters ran on up to"
        f" {estimators.SOURCES_COUNTED} of the heaviest sources, and the reservoir on"
        f" {estimators.HEAVY_SOURCES}."
    )
