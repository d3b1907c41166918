"""What is on the Grafana dashboard. `make dashboard` writes it to tidegauge.json."""

import json
import sys
from pathlib import Path

from grafana_foundation_sdk.builders.dashboard import (
    Dashboard,
    DatasourceVariable,
    QueryVariable,
    Row,
)
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models.dashboard import (
    DashboardCursorSync,
    Panel,
    VariableOption,
    VariableRefresh,
    VariableSort,
)

from deploy.grafana import queries
from deploy.grafana.panels import DATA_SOURCE, graph, number, source_table
from deploy.grafana.queries import named, peak, rate, series, table_column

Panels = list[Builder[Panel]]
WHERE = "{{instance}} {{interface}}"


def traffic() -> Panels:
    return [
        number(
            "Traffic",
            "Exact, link headers included. A packet counts on each interface that it passes.",
            "bps",
            f"8 * sum({rate('bytes_total')})",
        ),
        number("Packets", "Exact.", "pps", f"sum({rate('packets_total')})"),
        number(
            "Widest source",
            "The most destinations that one source sent to in a window.",
            "short",
            f"max({series('source_distinct_destinations')})",
            red_from=500,
        ),
        number(
            "Interfaces down",
            "Interfaces that a running daemon cannot count.",
            "none",
            f"sum(1 - {series('capture_up')})",
            red_from=1,
        ),
        graph(
            "Traffic by family",
            "Exact. Frames without IP are under other.",
            "bps",
            {"{{family}}": f"8 * sum by (family) ({rate('bytes_total')})"},
        ),
        graph(
            "Packets by family",
            "Exact. Frames without IP are under other.",
            "pps",
            {"{{family}}": f"sum by (family) ({rate('packets_total')})"},
        ),
    ]


def talkers() -> Panels:
    return [
        graph(
            "Top talkers by traffic",
            "Estimated, for the sources that sent the most in the time range.",
            "bps",
            {"{{sender}}": queries.talkers("bytes", factor=8)},
        ),
        graph(
            "Top talkers by packets",
            "Estimated, for the sources that sent the most in the time range.",
            "pps",
            {"{{sender}}": queries.talkers("packets")},
        ),
        source_table(
            "Largest bursts",
            "The most that a source sent in one window on one interface. A burst between two"
            " scrapes has no rate, but shows here.",
            {
                "Bytes": ("decbytes", table_column("window_bytes", ranked_by="window_bytes")),
                "Packets": ("short", table_column("window_packets", ranked_by="window_bytes")),
            },
        ),
        graph(
            "Share left to everyone else",
            "IP traffic from sources that have no series. It is high in a spoofed flood; if it"
            " always is, raise `top`.",
            "percentunit",
            {measure: queries.share_of_everyone_else(measure) for measure in ("bytes", "packets")},
        ).max(1),
    ]


def scanners() -> Panels:
    width = "distinct_destinations"
    return [
        graph(
            "Scanners",
            "Estimated distinct destinations in a window, for the sources with the most.",
            "short",
            {"{{sender}}": queries.scanners()},
        ),
        source_table(
            "Widest sources",
            "The most in one window in the time range. A scanner sends few packets to each"
            " destination, and a server many.",
            {
                "Destinations": ("short", table_column(width, ranked_by=width)),
                "Packets": ("short", table_column("window_packets", ranked_by=width)),
            },
        ),
        graph(
            "Distinct sources",
            "Estimated, in a window. A spoofed flood shows as a jump.",
            "short",
            {WHERE: peak("distinct_sources")},
        ),
        graph(
            "Distinct destinations",
            "Estimated, in a window. They do not add up over interfaces: see Fleet.",
            "short",
            {WHERE: peak("distinct_destinations")},
        ),
    ]


def networks() -> Panels:
    def by_network(expression: str) -> dict[str, str]:
        return {"{{sender}}": named(expression, "network")}

    return [
        graph(
            "Traffic from watched networks",
            "Exact, for the networks under `watch`.",
            "bps",
            by_network(f"8 * sum by (network) ({rate('network_bytes_total')})"),
            width=8,
        ),
        graph(
            "Packets from watched networks",
            "Exact, for the networks under `watch`.",
            "pps",
            by_network(f"sum by (network) ({rate('network_packets_total')})"),
            width=8,
        ),
        graph(
            "Destinations of watched networks",
            "Estimated, in a window, on the interface that saw the most.",
            "short",
            by_network(f"max by (network) ({peak('network_distinct_destinations')})"),
            width=8,
        ),
    ]


def trust() -> Panels:
    return [
        graph(
            "Drops",
            "Dropped packets are in no count: raise `buffer`. Malformed ones have no source.",
            "pps",
            {
                f"dropped {WHERE}": rate("capture_dropped_packets_total"),
                f"malformed {WHERE}": rate("malformed_packets_total"),
            },
            width=8,
        ),
        graph(
            "Floors",
            "A source's count near the floor is noise and is left out. It is 0 until a table is"
            " full; more `memory` lowers it.",
            "short",
            {
                f"{measure} {WHERE}": f"max by (instance, interface) ({peak(f'floor_{measure}')})"
                for measure in ("packets", "destinations")
            },
            width=8,
        ),
        graph(
            "Stated error",
            "An estimate well above the floor is within this, with the confidence set under"
            " `accuracy`: a source's counts, its destinations, and the overall distinct counts.",
            "percentunit",
            {"{{measure}}": f"max by (measure) ({series('stated_error_ratio')})"},
            width=8,
        ),
    ]


def fleet() -> Panels:
    return [
        graph(
            f"Distinct destinations of the fleet, {when}",
            "The union over every daemon with `fleet` set, whatever is selected above. It needs"
            " the recording rules. Each seed and sketch size has a line of its own.",
            "short",
            {
                "seed {{seed_id}}, {{registers}} registers": (
                    f'fleet:tidegauge_distinct_destinations:estimate{{span="{span}"}}'
                )
            },
        )
        for span, when in (("window", "now"), ("day", "over a day"))
    ]


def label_variable(label: str, selector: str) -> QueryVariable:
    return (
        QueryVariable(label)
        .id(label)
        .label(label.title())
        .datasource(DATA_SOURCE)
        .query(f"label_values({selector}, {label})")
        .refresh(VariableRefresh.ON_TIME_RANGE_CHANGED)  # a replayed capture is in the past
        .sort(VariableSort.ALPHABETICAL_ASC)
        .multi(True)
        .include_all(True)
        .all_value(".+")
        .current(VariableOption(True, ["All"], ["$__all"]))
    )


def render() -> str:
    dashboard = (
        Dashboard("tidegauge")
        .uid("tidegauge")
        .description("Who sends the most, and who is scanning.")
        .tags(["network"])
        .time("now-30m", "now")
        .refresh("30s")
        .tooltip(DashboardCursorSync.CROSSHAIR)
        .with_variable(
            DatasourceVariable("datasource")
            .id("datasource")
            .label("Data source")
            .type("prometheus")
        )
        .with_variable(label_variable("instance", "tidegauge_packets_total"))
        .with_variable(
            label_variable("interface", 'tidegauge_packets_total{instance=~"$instance"}')
        )
    )
    for title, panels in {
        "Traffic": traffic(),
        "Talkers": talkers(),
        "Scans and floods": scanners(),
        "Watched networks": networks(),
        "How far to trust it": trust(),
        "Fleet": fleet(),
    }.items():
        dashboard.with_row(Row(title))
        for panel in panels:
            dashboard.with_panel(panel)
    document = json.loads(JSONEncoder().encode(dashboard.build()))
    for panel_id, panel_document in enumerate(document["panels"], start=1):
        panel_document["id"] = panel_id
    return json.dumps(document, indent=2, sort_keys=True) + "\n"


if __name__ == "__main__":
    Path(sys.argv[1]).write_text(render(), encoding="utf-8")
