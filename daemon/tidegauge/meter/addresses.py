"""Inside the meter a source is its packed address, cut to the configured prefix length."""

import functools
import ipaddress

from tidegauge.config.schema import PrefixLength
from tidegauge.config.values import Address, Network


def network_of(packed: bytes, lengths: PrefixLength) -> Network:
    length = lengths.ipv4 if len(packed) == 4 else lengths.ipv6
    return ipaddress.ip_network((packed, length), strict=False)


def source_of(address: Address, lengths: PrefixLength) -> bytes:
    return network_of(address.packed, lengths).network_address.packed


def label(network: Network) -> str:
    is_one_host = network.prefixlen == network.max_prefixlen
    return str(network.network_address) if is_one_host else str(network)


@functools.lru_cache(maxsize=512)
def source_label(source: bytes, lengths: PrefixLength) -> str:
    return label(network_of(source, lengths))
