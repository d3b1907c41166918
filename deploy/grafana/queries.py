"""The dashboard's PromQL.

All but the fleet's rest on the daemon's own metrics, so that they work on a replayed capture too.
"""

SHOWN_IN_GRAPH = 10
SHOWN_IN_TABLE = 25


def series(name: str, *matchers: str) -> str:
    selector = ", ".join(('instance=~"$instance"', 'interface=~"$interface"', *matchers))
    return f"tidegauge_{name}{{{selector}}}"


def rate(name: str, *matchers: str) -> str:
    return f"rate({series(name, *matchers)}[$__rate_interval])"


def peak(name: str) -> str:
    """The most since the graph's previous point, so that zooming out loses no burst."""
    return f"max_over_time({series(name)}[$__rate_interval])"


def over_range(function: str, name: str) -> str:
    """The same value at every point of a graph: that for its whole time range."""
    return f"{function}({series(name)}[$__range] @ end())"


def named(expression: str, kind: str) -> str:
    """Turn the label `kind` into `sender`: the address, then its name if it has one."""
    # Routers may disagree on a name, and a join on two names would fail the whole panel.
    names = (
        f"topk by ({kind}) (1,"
        f" max by ({kind}, name) ({over_range('max_over_time', f'{kind}_info')}))"
    )
    joined = f"({expression}) * on ({kind}) group_left (name) {names} or on ({kind}) ({expression})"
    return f'max by (sender) (label_join({joined}, "sender", " ", "{kind}", "name"))'


def leading(expression: str, ranking: str, count: int) -> str:
    """Choose sources once; topk alone would choose anew at every point of a graph."""
    return named(f"{expression} and on (source) topk({count}, {ranking} > 0)", "source")


def source_peak(name: str) -> str:
    # Not a sum: the same packets often pass several interfaces, and distinct counts do not add.
    return f"max by (source) ({over_range('max_over_time', f'source_{name}')})"


def talkers(measure: str, factor: int = 1) -> str:
    counter = f"source_{measure}_total"
    return leading(
        f"{factor} * sum by (source) ({rate(counter)})",
        f"sum by (source) ({over_range('increase', counter)})",
        SHOWN_IN_GRAPH,
    )


def scanners() -> str:
    return leading(
        f"max by (source) ({peak('source_distinct_destinations')})",
        source_peak("distinct_destinations"),
        SHOWN_IN_GRAPH,
    )


def table_column(name: str, ranked_by: str) -> str:
    return leading(source_peak(name), source_peak(ranked_by), SHOWN_IN_TABLE)


def share_of_everyone_else(measure: str) -> str:
    listed = f"(sum({rate(f'source_{measure}_total')}) or vector(0))"
    with_address = rate(f"{measure}_total", 'family!="other"')
    # Estimates can add up to a little more than the exact total.
    return f"clamp_min(1 - {listed} / (sum({with_address}) > 0), 0)"
