"""Each state in which the kernel frees a packet: the drop has its place, its count and no more.

left (left0) ---- (right0) right, with whatever a test stacks on right0
"""
import contextlib
import os
import select as polling
import socket
import struct

import pytest

from harness.lab import IFF_TAP
from harness.packets import (ACK, DST, HOP, PORT, SKIPPED_OPTION, Layer, checksum, ethernet,
                             fragments, ipv4, ipv6, udp, with_options)
from harness.programs import select, totals, wait_for
from harness.router import drops, firewall
from harness.traffic import family_of
from harness.tunnels import UDP_SEGMENT

IFF_NAPI_FRAGS = 0x30
SO_TIMESTAMPING, SOFTWARE_SENDING_TIMES = 37, 0x12
MAC = "02:00:00:00:00:02"
HERE = {4: "192.0.2.2", 6: "2001:db8::2"}
THERE = {4: "192.0.2.1", 6: "2001:db8::1"}
DATAGRAM = ethernet(ipv4(udp(), THERE[4]))
BROADCAST = 6 * b"\xff" + ethernet(ipv4(udp(), THERE[4], "192.0.2.255"))[6:]
TO_PORT = {"destinationTransportPort": PORT}
STACKS = {
    "bridge": [f"link add top address {MAC} type bridge", "link set right0 master top"],
    "macvlan": [f"link add top link right0 address {MAC} type macvlan"],
    "macvlan on a bridge": ["link add middle up type bridge", "link set right0 master middle",
                            f"link add top link middle address {MAC} type macvlan"],
}


def host_pair(lab):
    left, right = lab.pair(addresses=True)
    right.ip(f"link set right0 address {MAC}")
    return left, right


def stack(namespace, kind):
    namespace.ip(*STACKS[kind], "link set top up")
    namespace.add_addresses("top", f"{HERE[4]}/24")
    wait_for(lambda: "state UP" in namespace.ip("link show top"))


def add_tunnel(namespace):
    namespace.ip(f"link add tunnel up type vxlan id 7 remote {THERE[4]} dstport 4789",
                 "address add 10.0.0.2/24 dev tunnel",
                 "neighbour add 10.0.0.1 dev tunnel lladdr 02:00:00:00:00:09",
                 f"neighbour add {THERE[4]} dev right0 lladdr 02:00:00:00:00:01")


def block_queue(namespace, interface):
    namespace.run("tc", "qdisc", "add", "dev", interface, "root", "pfifo", "limit", 0)


def packet_of(version, inner):
    return (ipv4 if version == 4 else ipv6)(inner, THERE[version], HERE[version])


def with_checksum(datagram, value):
    return Layer(17, datagram.octets[:6] + struct.pack("!H", value) + datagram.octets[8:])


@pytest.mark.parametrize("metered", [["right0"], ["right0", "top"]], ids=["below", "both"])
@pytest.mark.parametrize("kind", STACKS)
def test_a_drop_above_a_metered_interface_counts_once(lab, kind, metered):
    left, right = lab.pair()
    stack(right, kind)
    firewall(right, "input", f"udp dport {PORT} drop")
    agent = right.agent(*(f"--interface={name}" for name in metered), "--drops")
    left.send("left0", *20 * [DATAGRAM])
    assert drops(agent.stop(), interfaceName="top", flowDirection=0) == {"NETFILTER_DROP": 20}


def test_a_bridge_that_is_made_later_is_followed(lab):
    left, right = lab.pair()
    agent = right.agent("-i", "right0", "--drops")
    stack(right, "bridge")
    wait_for(lambda: left.send("left0", DATAGRAM) or agent.status()["drops"]["metered"])
    assert drops(agent.stop(), interfaceName="top").keys() == {"NO_SOCKET"}


@pytest.mark.parametrize("hook, direction", [("prerouting", 0), ("input", 0), ("output", 1)])
def test_a_drop_in_a_bridge_has_the_packets_direction(lab, hook, direction):
    left, right = lab.pair()
    stack(right, "bridge")
    right.ip(f"neighbour add {THERE[4]} dev top lladdr 02:00:00:00:00:01")
    right.run("nft", f"add table bridge t; add chain bridge t c {{ type filter hook {hook} "
              f"priority 0; }}; add rule bridge t c udp dport {PORT} drop")
    agent = right.agent("-i", "right0", "-i", "top", "--drops")
    if direction:
        right.socket(socket.AF_INET, socket.SOCK_DGRAM).sendto(b"data", (THERE[4], PORT))
    else:
        left.send("left0", DATAGRAM)
    record, = select(agent.stop(), droppedPacketDeltaCount=1, **TO_PORT)
    interfaces = record["ingressInterface"], record["egressInterface"]
    assert record["flowDirection"] == direction
    assert (interfaces[direction], interfaces[1 - direction]) == (right.ifindex("right0"), 0)


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("polled", [False, True], ids=["read", "polled"])
def test_a_wrong_checksum_counts_where_it_is_read(lab, version, polled):
    """The twin has the same indexes and addresses, and its datagrams are not the agent's."""
    (left, right), (twin_left, twin) = host_pair(lab), host_pair(lab)
    agent = right.agent("-i", "right0", "--drops")
    for sender, receiver, count in (left, right, 3), (twin_left, twin, 10):
        listener = receiver.socket(family_of(HERE[version]), socket.SOCK_DGRAM)
        listener.bind((HERE[version], PORT))
        listener.setblocking(True)
        sender.send("left0", *count * [
            ethernet(packet_of(version, with_checksum(udp(payload=bytes(size)), 0x1234)))
            for size in (4, 500)])
        if polled:
            with receiver.entered():
                assert not polling.select([listener], [], [], 0)[0]
        else:
            with pytest.raises(BlockingIOError):
                listener.recv(999, socket.MSG_DONTWAIT)
    dropped = drops(agent.stop(), interfaceName="right0", flowDirection=0, **TO_PORT)
    assert sum(dropped.values()) == 6 and dropped.keys() <= {"UDP_CSUM", "NOT_SPECIFIED"}


@pytest.mark.parametrize("paged", [False, True], ids=["linear", "paged"])
def test_options_that_udp_has_trimmed_off_are_not_read(lab, paged):
    """Behind a paged packet's tail lies what the buffer held before: here, the other's options."""
    namespace = lab.namespace()
    tap = namespace.tun("tap", IFF_TAP | IFF_NAPI_FRAGS)
    namespace.ip(f"link set tap address {MAC}")
    namespace.add_addresses("tap", f"{HERE[4]}/24")
    agent = namespace.agent("-i", "tap", "--drops")
    other, ours = (ethernet(packet_of(4, udp(port, b"", options)))
                   for port, options in ((1, bytes([4, 4, 5, 0xdc] * 5)), (PORT, bytes(20 * [1]))))
    for _ in range(20):
        os.write(tap.fileno(), other)
        os.writev(tap.fileno(), [ours[:14], ours[14:]] if paged else [ours])
    agent.wait_for_packets(40)
    wait_for(lambda: agent.status()["drops"]["metered"] == 40)
    record, = select(agent.stop(), packetDeltaCount=0, **TO_PORT)
    assert record["udpSafeOptionsNames"] == []
    assert record["droppedOctetDeltaCount"] == 20 * (len(ours) - 14)


@pytest.mark.parametrize("flags", [[], ["--decap", "vxlan"]])
def test_a_dropped_gso_tunnel_packet_counts_as_it_was_metered(lab, flags):
    _, right = host_pair(lab)
    add_tunnel(right)
    block_queue(right, "right0")
    agent = right.agent("-i", "right0", "--drops", *flags)
    sender = right.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sender.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, 1000)
    sender.sendto(bytes(20_000), ("10.0.0.1", PORT))
    records = select(agent.stop(), protocolIdentifier=17)
    record, = select(records, packetDeltaCount=0)
    expected = 20, 20 * (1028 if flags else 1078)
    assert (record["droppedPacketDeltaCount"], record["droppedOctetDeltaCount"]) == expected
    assert totals(records) == expected


@pytest.mark.parametrize("kind", [HOP, DST])
def test_a_packet_for_this_host_never_runs_out_of_hops(lab, kind):
    left, right = host_pair(lab)
    agent = right.agent("-i", "right0", "--drops")
    octets = bytearray(packet_of(6, with_options(kind, 9 * [SKIPPED_OPTION], udp())).octets)
    octets[7] = 1
    left.send("left0", ethernet(Layer(0x86dd, octets)))
    assert drops(agent.stop(), forwardingStatus=128, **TO_PORT) == {"IP_INHDR": 1}


def test_anyones_route_query_is_no_drop(lab):
    _, right = host_pair(lab)
    agent = right.agent("-i", "right0", "-i", "lo", "--drops")
    for way_in in ([], ["from", THERE[4], "iif", "right0"]):
        right.run("ip", "route", "get", "203.0.113.1", *way_in, status=2)
    assert not any(agent.status()["drops"].values())


def test_a_frame_for_another_host_is_a_drop_unless_all_were_asked_for(lab):
    left, right = lab.pair()
    agent = right.agent("-i", "right0", "--drops")
    left.send("left0", *2 * [DATAGRAM])
    right.ip("link set right0 promisc on")
    left.send("left0", *5 * [DATAGRAM])
    assert drops(agent.stop()) == {"OTHERHOST": 2}


def test_a_broadcast_is_a_drop_if_the_firewall_takes_it(lab):
    left, right = host_pair(lab)
    agent = right.agent("-i", "right0", "--drops")
    left.send("left0", *5 * [BROADCAST])
    firewall(right, "input", f"udp dport {PORT} drop")
    left.send("left0", *2 * [BROADCAST])
    assert drops(agent.stop()) == {"NETFILTER_DROP": 2}


def test_a_keepalive_is_no_drop_but_a_refused_connection_is(lab):
    left, right = host_pair(lab)
    listener = right.socket()
    listener.bind((HERE[4], PORT + 1))
    listener.listen()
    agent = right.agent("-i", "right0", "--drops")
    client = left.socket()
    client.connect((HERE[4], PORT + 1))
    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_KEEPIDLE, 1)
    client.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    wait_for(lambda: left.run("nstat", "-asz", "TcpExtTCPKeepAlive").stdout.split()[2] != "0")
    with pytest.raises(ConnectionRefusedError):
        left.socket().connect((HERE[4], PORT))
    records = agent.stop()
    assert drops(records) == drops(records, **TO_PORT) == {"NO_SOCKET": 1}


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("closing", [False, True], ids=["established", "half closed"])
def test_a_needless_retransmission_is_no_drop_but_data_beyond_the_window_is(lab, version, closing):
    left, right = host_pair(lab)
    listener = right.socket(family_of(HERE[version]))
    listener.bind((HERE[version], PORT))
    listener.listen()
    sniffer = right.socket(family_of(HERE[version]), socket.SOCK_RAW, socket.IPPROTO_TCP)
    client = left.socket(family_of(HERE[version]))
    client.connect((HERE[version], PORT))
    ports, first = struct.unpack_from("!4sI", sniffer.recv(99), 20 * (version == 4))
    agent = right.agent("-i", "right0", "--drops")

    def send(count, offset):
        segment = ports + struct.pack("!2I2B3H", (first + offset) % 2**32, 0, 0x50, ACK, 99, 0, 0)
        packet = packet_of(version, Layer(6, segment + b"data"))
        addresses = packet.octets[12:20] if version == 4 else packet.octets[8:40]
        total = checksum(addresses + struct.pack("!2H", 6, 24) + segment + b"data")
        left.send("left0", *count * [
            ethernet(packet)[:14] + packet.octets[:-8] + struct.pack("!H2x", total) + b"data"])

    with listener.accept()[0] as server:
        client.sendall(b"data and more")
        server.recv(99)
        server.sendall(b"acknowledged")
        if closing:
            server.shutdown(socket.SHUT_WR)
        client.recv(99)
        send(5, 1)
        send(3, 1 << 30)
        assert int(right.run("nstat", "-asz", "TcpExtDelayedACKLost").stdout.split()[2]) >= 5
        assert drops(agent.stop()) == {"TCP_INVALID_SEQUENCE": 3}


def test_a_full_listen_queue_drops_unseen(lab):
    """The limit that docs/drops.md states."""
    left, right = host_pair(lab)
    listener = right.socket()
    listener.bind((HERE[4], PORT))
    listener.listen(0)
    agent = right.agent("-i", "right0", "--drops")
    left.socket().connect((HERE[4], PORT))
    late = left.socket()
    late.setblocking(False)
    with contextlib.suppress(BlockingIOError):
        late.connect((HERE[4], PORT))
    wait_for(lambda: right.run("nstat", "-asz", "TcpExtListenOverflows").stdout.split()[2] != "0")
    assert drops(agent.stop()) == {}


def test_a_timestamp_that_finds_no_room_is_no_drop(lab):
    left, right = host_pair(lab)
    left.socket(socket.AF_INET, socket.SOCK_DGRAM).bind((THERE[4], PORT))
    agent = right.agent("-i", "right0", "--drops")
    sender = right.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sender.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
    sender.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPING, SOFTWARE_SENDING_TIMES)
    for _ in range(30):
        sender.sendto(b"data", (THERE[4], PORT))
    records = agent.stop()
    assert totals(records, **TO_PORT)[0] == 30 and drops(records) == {}


@pytest.mark.parametrize("with_room", [False, True])
def test_a_broadcast_is_lost_once_and_only_if_no_listener_has_room(lab, with_room):
    left, right = host_pair(lab)
    listeners = [right.socket(socket.AF_INET, socket.SOCK_DGRAM) for _ in range(3)]
    for listener in listeners:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        if not with_room or listener is not listeners[1]:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
        listener.bind(("", PORT))
    left.send("left0", *20 * [BROADCAST])
    agent = right.agent("-i", "right0", "--drops")
    left.send("left0", *10 * [BROADCAST])
    assert drops(agent.stop()) == ({} if with_room else {"SOCKET_RCVBUFF": 10})


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("corked", [False, True], ids=["at once", "in pieces"])
def test_a_datagram_that_is_cut_up_for_a_full_queue_is_lost_once(lab, version, corked):
    _, right = host_pair(lab)
    right.ip(f"neighbour add {THERE[version]} dev right0 lladdr 02:00:00:00:00:01")
    block_queue(right, "right0")
    agent = right.agent("-i", "right0", "--drops")
    sender = right.socket(family_of(THERE[version]), socket.SOCK_DGRAM)
    sender.connect((THERE[version], PORT))
    for _ in range(5):
        sender.send(bytes(5000), corked * socket.MSG_MORE)
        if corked:
            sender.send(bytes(100))
    records = select(agent.stop(), protocolIdentifier=17)
    assert totals(records)[0] == 5 and drops(records) == {"QDISC_DROP": 5}


def test_a_tunnels_packet_is_the_hosts_own_until_it_has_a_device(lab):
    _, right = host_pair(lab)
    add_tunnel(right)
    firewall(right, "output", "udp dport 4789 drop")
    agent = right.agent("-i", "right0", "--drops")
    right.socket(socket.AF_INET, socket.SOCK_DGRAM).sendto(b"data", ("10.0.0.1", PORT))
    assert drops(agent.stop(), destinationTransportPort=4789, ingressInterface=0,
                 egressInterface=0) == {"NETFILTER_DROP": 1}


def test_a_tunnels_later_fragment_that_is_dropped_alone_counts(lab):
    left, right = host_pair(lab)
    firewall(right, "prerouting", "ip frag-off & 0x1fff != 0 drop")
    agent = right.agent("-i", "right0", "--drops", "--decap", "ipip")
    inner = Layer(4, ipv4(udp(payload=bytes(100))).octets)
    left.send("left0", *map(ethernet, fragments(4, inner, 48)))
    records = [record for record in agent.stop() if "sourceIPv4Address" in record]
    assert totals(records) == (1, 128)
    assert drops(records, protocolIdentifier=4) == {"NETFILTER_DROP": 2}
