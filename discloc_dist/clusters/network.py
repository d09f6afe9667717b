"""Chooses addresses to listen on. Left alone, Dask probes a public host and listens everywhere."""

from __future__ import annotations

import socket
from contextlib import suppress
from urllib.parse import urlsplit

import psutil

from discloc_dist.utils.errors import InputError, suggest

LOOPBACK = "127.0.0.1"


def interface_addresses() -> dict[str, str]:
    """The IPv4 address of each network interface that is up."""
    states = psutil.net_if_stats()
    return {
        name: address.address
        for name, addresses in psutil.net_if_addrs().items()
        for address in reversed(addresses)
        if address.family == socket.AF_INET and (name not in states or states[name].isup)
    }


def address_of(interface: str, place: str) -> str:
    addresses = interface_addresses()
    if interface not in addresses:
        raise InputError(
            f'{place}: {socket.gethostname()} has no network interface "{interface}"; '
            f"{suggest(interface, addresses)}"
        )
    return addresses[interface]


def address_facing(url: str) -> str:
    """Our address on the route to `url`. Connecting a datagram socket sends nothing."""
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.connect((urlsplit(url).hostname, urlsplit(url).port))
        return str(probe.getsockname()[0])


def default_address() -> str:
    """The address that this machine's name stands for, or else the first that other machines can reach."""
    reachable = [address for address in interface_addresses().values() if not address.startswith("127.")]
    if len(reachable) > 1:
        with suppress(OSError):
            if (named := socket.gethostbyname(socket.gethostname())) in reachable:
                return named
    return next(iter(reachable), LOOPBACK)
