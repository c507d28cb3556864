"""Builds packets. A layer is its type number and its octets, and is passed to the layer below."""
import ipaddress
import struct
from typing import NamedTuple

HOP, RH, FRAG, ESP, AH, DST = 0, 43, 44, 50, 51, 60
FIN, SYN, RST, ACK = 0x01, 0x02, 0x04, 0x10
SYN_OPTIONS = bytes([2, 4, 5, 180, 4, 2, 8, 10, 0, 0, 0, 0, 0, 0, 0, 0, 1, 3, 3, 7])
SKIPPED_OPTION = 0x1e  # an experimental IPv6 option that a host may pass over
PORT = 4000
MACS = bytes.fromhex("020000000002 020000000001")


class Layer(NamedTuple):
    type: int
    octets: bytes


def checksum(octets):
    return 0xffff - int.from_bytes(octets + bytes(len(octets) % 2), "big") % 0xffff


def address(text):
    return ipaddress.ip_address(text).packed


def tcp(port=PORT, flags=ACK, options=b"", payload=b""):
    options += bytes(-len(options) % 4)
    header = struct.pack("!HHIIHHHH", 40000, port, 1, 1, (5 + len(options) // 4) << 12 | flags,
                         1024, 0, 0)
    return Layer(6, header + options + payload)


def udp(port=PORT, payload=b"data", options=b""):
    octets = struct.pack("!HHHH", 40000, port, 8 + len(payload), 0) + payload
    if options:
        alignment = bytes(len(octets) % 2)
        size = struct.pack("!H", len(alignment) + 2 + len(options))
        octets += alignment + struct.pack("!H", checksum(size + options)) + options
    return Layer(17, octets)


def header(kind, inner, size=8):
    length = size // 4 - 2 if kind == AH else size // 8 - 1
    return Layer(kind, bytes([inner.type, length]) + bytes(size - 2) + inner.octets)


def with_options(kind, types, inner):
    """A Hop-by-Hop or Destination header with an empty option of each type."""
    options = b"".join(bytes([option, 0]) for option in types)
    if padding := -(2 + len(options)) % 8:
        options += bytes([1, padding - 2]) + bytes(padding - 2)
    return Layer(kind, bytes([inner.type, len(options) // 8]) + options + inner.octets)


def chain(kinds, inner, size=8):
    for kind in reversed(kinds):
        inner = header(kind, inner, 8 if kind == FRAG else size)
    return inner


def ipv4(inner, source="10.0.0.1", destination="192.0.2.2", fragment=0, tos=0):
    head = struct.pack("!BBHHHBB", 0x45, tos, 20 + len(inner.octets), 7, fragment, 64, inner.type)
    addresses = address(source) + address(destination)
    return Layer(0x0800,
                 head + struct.pack("!H", checksum(head + addresses)) + addresses + inner.octets)


def ipv6(inner, source="2001:db8::1", destination="2001:db8::2"):
    head = struct.pack("!IHBB", 6 << 28, len(inner.octets), inner.type, 64)
    return Layer(0x86dd, head + address(source) + address(destination) + inner.octets)


def fragments(version, inner, size=16):
    """The datagram in pieces of `size` octets."""
    for offset in range(0, len(inner.octets), size):
        piece, more = inner.octets[offset:offset + size], offset + size < len(inner.octets)
        if version == 4:
            yield ipv4(Layer(inner.type, piece), fragment=more << 13 | offset // 8)
        else:
            yield ipv6(Layer(FRAG, struct.pack("!BxHI", inner.type, offset | more, 7) + piece))


def vlan(number, inner, tpid=0x8100):
    return Layer(tpid, struct.pack("!HH", number, inner.type) + inner.octets)


def mpls(inner):
    return Layer(0x8847, bytes([0, 1, 0, 64, 0, 2, 1, 64]) + inner.octets)


def pppoe(inner):
    protocol = 0x21 if inner.type == 0x0800 else 0x57
    return Layer(0x8864,
                 struct.pack("!BBHHH", 0x11, 0, 1, 2 + len(inner.octets), protocol) + inner.octets)


def ethernet(inner):
    """A frame, padded as on the wire."""
    return (MACS + struct.pack("!H", inner.type) + inner.octets).ljust(60, b"\0")


def host(number):
    return str(ipaddress.ip_address("10.0.0.0") + number)


SMALL_FRAME = ethernet(ipv4(udp()))
SMALL_OCTETS = 32


def every_element(filler=0):
    """A TCP and a UDP packet that bring out every new element. `filler` makes them longer."""
    shared = bytes([253, 4, 0x45, 0x4e, 254, 6, 0xe2, 0xd4, 0xc3, 0xd9, 200, 2])
    long_option = struct.pack("!BBH", 5, 255, 5 + filler) + bytes(1 + filler)
    options = long_option + bytes([127, 4, 0x98, 0x58, 254, 4, 0xc3, 0xd9, 200, 2, 0])
    segment = tcp(flags=0xf00 | SYN, options=SYN_OPTIONS + shared)
    return (ipv6(chain([HOP, DST, DST, FRAG, AH], segment, 8 + filler // 64 * 8)),
            ipv4(udp(payload=b"odd", options=options), tos=0xb8))
