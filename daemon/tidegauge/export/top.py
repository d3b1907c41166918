"""The daemon's top sources as lines for a terminal of a given size."""

from collections.abc import Iterator

from tidegauge.export.text import GAP, Document, brief, columns, percent, printable, shorten

SORT_KEYS = {"packets": "packets", "bytes": "bytes", "destinations": "distinct_destinations"}
HEADINGS = {"packets": "PACKETS", "bytes": "BYTES", "destinations": "DESTS"}
LINES_AROUND_THE_ROWS = 5


def top_lines(document: Document, sort: str, width: int, height: int | None) -> Iterator[str]:
    """Without a height, every row. An address is never shortened, but a name may be."""
    interfaces = document["interfaces"]
    room = height and max(height // len(interfaces) - LINES_AROUND_THE_ROWS, 1)
    for interface in interfaces:
        yield from _summary(interface)
        rows = sorted(interface["sources"], key=lambda row: -(row[SORT_KEYS[sort]] or 0))
        networks = interface["networks"][: room and room // 3]
        rows = rows[: room and room - len(networks)]
        if rows or networks:
            yield from _table(rows, networks, sort, width)
        elif interface["frames"]:
            yield "No source has sent more than one packet lately."
        else:
            yield "No traffic yet."
        yield ""


def _summary(interface: Document) -> Iterator[str]:
    rate, dropped = interface["packets_per_second"], interface["dropped_packets"]
    parts = [printable(interface["interface"]) + ("" if interface["up"] else " (DOWN)")]
    parts += [] if rate is None else [_bit_rate(interface), f"{brief(rate)} packets/s"]
    parts += [
        f"{brief(interface['distinct_sources'])} sources",
        f"{brief(interface['distinct_destinations'])} dests",
        f"{'?' if dropped is None else brief(dropped)} dropped",
    ]
    yield GAP.join(parts)
    counts, spread = (
        interface["stated_error"][key]["epsilon"] for key in ("counts", "destinations")
    )
    window = interface.get("window_seconds")
    floor = max(floor["packets"] for floor in interface["floors"].values())
    yield (
        f"In a window{f' of {window} s' if window else ''}: counts ±{percent(counts)},"
        f" destinations ±{percent(spread)}" + (f", floor {floor:,} packets" if floor else "")
    )


def _table(sources: list[Document], networks: list[Document], sort: str, width: int) -> list[str]:
    headings = [("▼" if key == sort else "") + heading for key, heading in HEADINGS.items()]
    figures = [(*headings, "RATE")] + [
        (
            _figure(row, "packets"),
            _figure(row, "bytes", "B"),
            _figure(row, "distinct_destinations"),
            _bit_rate(row),
        )
        for row in sources + networks
    ]
    room = width - len(columns(figures, ">>>>")[0]) - len(GAP)
    labels = ["SOURCE", *(_label(row, row.get("name", ""), room) for row in sources)]
    labels += [_label(row, f"(all of {row.get('name', 'it')})", room) for row in networks]
    return columns([(label, *row) for label, row in zip(labels, figures, strict=True)], "<>>>>")


def _label(row: Document, name: str, room: int) -> str:
    return f"{row['address']} {shorten(printable(name), room - len(row['address']) - 1)}".rstrip()


def _figure(row: Document, key: str, unit: str = "") -> str:
    if row[key] is not None:
        return brief(row[key], unit)
    return f"≤{brief(row['intervals'][key][1], unit)}"


def _bit_rate(row: Document) -> str:
    return "" if row["bytes_per_second"] is None else brief(8 * row["bytes_per_second"], "b/s")
