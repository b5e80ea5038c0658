"""Ports for servers that are told their port, or whose address a client remembers."""

import itertools
import socket
from contextlib import suppress

# Below the range from which the system gives ports to any process that asks, which could take one of ours
# before its server has started.
_FIRST, _END, _BLOCK = 20000, 32000, 200


def _unused_ports():
    """A process reserves a block by holding the UDP port of its first number, which no TCP server minds."""
    reserved = []
    for first in range(_FIRST, _END, _BLOCK):
        reservation = socket.socket(type=socket.SOCK_DGRAM)
        try:
            reservation.bind(("127.0.0.1", first))
        except OSError:
            reservation.close()
            continue
        reserved.append(reservation)
        for port in range(first, first + _BLOCK):
            with suppress(OSError):
                socket.create_server(("127.0.0.1", port)).close()
                yield port


_ports = _unused_ports()


def free_ports(count):
    """Ports that no other test gets, in this process or in one that runs beside it."""
    return list(itertools.islice(_ports, count))
