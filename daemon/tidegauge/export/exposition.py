"""Samples in Prometheus's text format."""

from collections.abc import Iterable, Iterator

from prometheus_client import Metric, ProcessCollector, generate_latest
from prometheus_client.registry import Collector

from tidegauge.export.metrics import BUILD, HELP, PREFIX, Sample, is_counter, samples
from tidegauge.meter.snapshot import Snapshot

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


class SnapshotCollector(Collector):
    def __init__(self, snapshots: Iterable[Snapshot], more: Iterable[Sample]) -> None:
        self._samples = [*(s for snapshot in snapshots for s in samples(snapshot)), *more, BUILD]

    def collect(self) -> Iterator[Metric]:
        families = {
            name: Metric(
                PREFIX + name.removesuffix("_total"),
                text,
                "counter" if is_counter(name) else "gauge",
            )
            for name, text in HELP.items()
        }
        for name, labels, value in self._samples:
            families[name].add_sample(PREFIX + name, labels, value)
        return (family for family in families.values() if family.samples)


def exposition(snapshots: Iterable[Snapshot], more: Iterable[Sample] = ()) -> bytes:
    return generate_latest(SnapshotCollector(snapshots, more))


def process_exposition() -> bytes:
    return generate_latest(ProcessCollector(registry=None))
