"""Serial and netfilter captures. tshark confirms that each frame is built as the format has it."""
import struct

import pytest

from harness.captures import START, pcap
from harness.packets import PORT, ipv4, ipv6, tcp, udp
from harness.programs import read, run

PACKETS = [ipv4(udp(payload=b"odd")), ipv6(tcp())]


def ppp(packet):
    return (b"\0\x21" if packet.type == 0x0800 else b"\0\x57") + packet.octets


def cisco(packet):
    return struct.pack("!BxH", 0x0f, packet.type) + packet.octets


def nflog(packet, order="<"):
    def tlv(kind, value):
        return struct.pack(order + "HH", 4 + len(value), kind) + value + bytes(-len(value) % 4)
    return (struct.pack("!BxH", 2 if packet.type == 0x0800 else 10, 1) + tlv(10, b"log\0\0") +
            tlv(9, packet.octets) + tlv(2, bytes(4)))


FRAMINGS = {
    "ppp": (9, ppp),
    "ppp with address": (9, lambda packet: b"\xff\x03" + ppp(packet)),
    "ppp compressed": (9, lambda packet: ppp(packet)[1:]),
    "hdlc": (50, lambda packet: b"\xff\x03" + ppp(packet)),
    "hdlc from cisco": (50, cisco),
    "pppoe": (51, lambda packet: struct.pack("!BxHH", 0x11, 1, len(ppp(packet))) + ppp(packet)),
    "cisco": (104, cisco),
    "ppp received": (204, lambda packet: b"\0\xff\x03" + ppp(packet)),
    "ppp sent": (204, lambda packet: b"\1\xff\x03" + ppp(packet)),
    "nflog": (239, nflog),
    "nflog big-endian": (239, lambda packet: nflog(packet, ">")),
}


@pytest.mark.parametrize("name", FRAMINGS)
def test_link_type(tmp_path, name):
    link_type, frame = FRAMINGS[name]
    path = tmp_path / "capture.pcap"
    path.write_bytes(pcap([(START, frame(packet)) for packet in PACKETS], link_type,
                          order=">" if "big" in name else "<"))
    ports = run("tshark", "-r", path, "-T", "fields", "-e", "udp.dstport", "-e", "tcp.dstport")
    assert ports.stdout.split() == 2 * [str(PORT)]
    assert [(record["destinationTransportPort"], record["octetDeltaCount"], record["flowDirection"])
            for record in read(path)] == [(PORT, len(packet.octets), int("sent" in name))
                                          for packet in PACKETS]


@pytest.mark.parametrize("name", FRAMINGS)
def test_no_cut_of_a_link_header_makes_a_flow(name):
    link_type, frame = FRAMINGS[name]
    whole = frame(PACKETS[0])
    cuts = [(START, whole[:size]) for size in range(whole.index(PACKETS[0].octets) + 20)]
    assert read("-", input=pcap(cuts, link_type)) == []


def test_nflog_attributes_behind_the_packet_are_no_part_of_it():
    packet = ipv4(tcp())
    packet = packet._replace(octets=packet.octets[:2] + bytes(2) + packet.octets[4:])
    record, = read("-", input=pcap([(START, nflog(packet))], 239))
    assert record["octetDeltaCount"] == 40
