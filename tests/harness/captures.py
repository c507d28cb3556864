"""Builds pcap and pcapng files. A packet is its time in nanoseconds and its frame."""
import struct

from harness.packets import ethernet, host, ipv4, udp

NULL, ETHERNET, RAW, LOOP, SLL, SLL2 = 0, 1, 101, 108, 113, 276
SECOND = 10**9
START = 1_760_000_000 * SECOND


def framed(link_type, packet, ifindex=1):
    if link_type == ETHERNET:
        return ethernet(packet)
    family = 2 if packet.type == 0x0800 else 30
    return {
        RAW: b"",
        NULL: struct.pack("<I", family),
        LOOP: struct.pack("!I", family),
        SLL: struct.pack("!HHH8xH", 0, 1, 6, packet.type),
        SLL2: struct.pack("!HxxIHBB8x", packet.type, ifindex, 1, 0, 6),
    }[link_type] + packet.octets


def pcap(packets, link_type=ETHERNET, order="<", nanoseconds=False, snap=262144):
    magic, unit = (0xa1b23c4d, 1) if nanoseconds else (0xa1b2c3d4, 1000)
    parts = [struct.pack(order + "IHHIIII", magic, 2, 4, 0, 0, snap, link_type)]
    for time, frame in packets:
        parts += (struct.pack(order + "IIII", time // SECOND, time % SECOND // unit,
                              len(frame[:snap]), len(frame)), frame[:snap])
    return b"".join(parts)


class Pcapng:
    def __init__(self, order="<", version=(1, 0)):
        self.order, self.octets, self.ticks = order, b"", []
        self.block(0x0a0d0d0a, self.pack("IHHq", 0x1a2b3c4d, *version, -1))

    def pack(self, layout, *values):
        return struct.pack(self.order + layout, *values)

    def block(self, kind, body):
        body += bytes(-len(body) % 4)
        self.octets += self.pack("II", kind, 12 + len(body)) + body + self.pack("I", 12 + len(body))

    def option(self, code, value):
        return self.pack("HH", code, len(value)) + value + bytes(-len(value) % 4)

    def interface(self, link_type, name=b"eth0", resolution=6, options=b""):
        self.block(1, self.pack("HxxI", link_type, 0) + self.option(2, name) +
                   self.option(9, bytes([resolution])) + options + self.option(0, b""))
        self.ticks.append(2 ** (resolution - 128) if resolution > 127 else 10 ** resolution)
        return len(self.ticks) - 1

    def packet(self, interface, time, frame, options=b""):
        ticks = time * self.ticks[interface] // SECOND
        self.block(6, self.pack("IIIII", interface, ticks >> 32, ticks & 0xffffffff, len(frame),
                                len(frame)) + frame + bytes(-len(frame) % 4) + options)


def many_flows(count):
    """One small packet for each of `count` sources, all at once."""
    return pcap((START, ethernet(ipv4(udp(), host(number)))) for number in range(count))
