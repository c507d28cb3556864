"""What comes in, less what the kernel drops, is what goes on."""
import contextlib
import socket
import time

import pytest

from harness import ipfixdump
from harness.packets import (DST, HOP, PORT, SMALL_OCTETS, chain, ethernet, ipv4, ipv6, tcp, udp,
                             vlan)
from harness.programs import EMULATED, PROGRAM, RELEASE, select, totals, wait_for
from harness.router import NOWHERE, RIGHT, drops, firewall, routed
from harness.traffic import family_of, tcp_transfer

UDP_SEGMENT, IP_MTU_DISCOVER, IPV6_MTU_DISCOVER, PMTUDISC_PROBE = 103, 10, 23, 3
TO_RIGHT = ethernet(ipv4(udp(), "192.0.2.1", RIGHT[4]))


def send_trains(namespace, address, port, segment_size, trains=20):
    """Ten datagrams in each GSO packet, whatever the sender has heard of the path's MTU."""
    sender = namespace.socket(family_of(address), socket.SOCK_DGRAM)
    sender.setsockopt(socket.IPPROTO_IP, IP_MTU_DISCOVER, PMTUDISC_PROBE)
    if ":" in address:
        sender.setsockopt(socket.IPPROTO_IPV6, IPV6_MTU_DISCOVER, PMTUDISC_PROBE)
    sender.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, segment_size)
    for _ in range(trains):
        sender.sendto(bytes(10 * segment_size), (address, port))


def wait_for_empty_queue(router):
    wait_for(lambda: "backlog 0b 0p" in router.run("tc", "-s", "qdisc", "show", "dev", "far",
                                                   "root").stdout)


@pytest.mark.parametrize("version", [4, 6])
def test_sent_is_received_plus_dropped_for_each_flow(lab, version):
    left, router, right = routed(lab)
    router.ip("link set far mtu 1300")
    right.ip("link set right0 mtu 1300")
    tcp_transfer(left, right, RIGHT[version], 1)  # finds the neighbours
    firewall(router, "forward", "udp dport 1 drop")
    router.run("tc", "qdisc", "add", "dev", "far", "root", "tbf", "rate", "20mbit", "burst", 4000,
               "limit", 30000)
    meter = router.agent("-i", "near", "-i", "far", "--drops")
    receiver = right.agent("-i", "right0")
    send_trains(left, RIGHT[version], 1, 1000)
    send_trains(left, NOWHERE[version], 2, 1000)
    send_trains(left, RIGHT[version], 3, 1400)
    send_trains(left, RIGHT[version], 4, 1000, trains=200)
    segments = tcp_transfer(left, right, RIGHT[version], 1_000_000)[0]
    wait_for_empty_queue(router)
    records, received = meter.stop(), receiver.stop()

    assert drops(records, destinationTransportPort=1) == {"NETFILTER_DROP": 200}
    assert drops(records, destinationTransportPort=2) == {"IP_INNOROUTES": 200}
    assert drops(records, destinationTransportPort=3) == {"PKT_TOO_BIG": 200}
    for port, sent in ((1, 200), (2, 200), (3, 200), (4, 2000), (PORT, segments)):
        flow = {"destinationTransportPort": port}
        came, arrived = totals(records, flowDirection=0, **flow), totals(received, **flow)
        dropped = [sum(record.get(name, 0) for record in select(records, **flow))
                   for name in ("droppedPacketDeltaCount", "droppedOctetDeltaCount")]
        assert came[0] == sent == arrived[0] + dropped[0] and dropped[0] > 0
        assert came[1] == arrived[1] + dropped[1]
    shaped, = select(records, destinationTransportPort=4, packetDeltaCount=0)
    assert (shaped["ingressInterface"], shaped["egressInterface"], shaped["flowDirection"]) == (
        router.ifindex("near"), router.ifindex("far"), 1)


def test_a_drop_record_has_the_packets_headers_and_options(lab):
    left, router, _ = routed(lab)
    firewall(router, "forward", "drop")
    path = lab.folder / "flows.ipfix"
    agent = router.agent("-i", "near", "--drops", "--ipv6-eh", "chains", "--direction", "egress",
                         "-e", f"file:{path}", "-e", f"text:{lab.folder}/lines")
    packet = ipv6(chain([HOP, DST, DST], tcp(options=bytes([253, 4, 0x45, 0x4e]))),
                  destination=RIGHT[6])
    left.send("left0", ethernet(packet), ethernet(vlan(0, packet)))
    agent.stop()
    for record in select(ipfixdump.decode(path), destinationTransportPort=PORT):
        assert record == record | {
            "packetDeltaCount": 0, "octetDeltaCount": 0, "droppedPacketDeltaCount": 2,
            "droppedOctetDeltaCount": 2 * len(packet.octets), "forwardingStatus": 130,
            "selectorName": "NETFILTER_DROP", "ingressInterface": router.ifindex("near"),
            "sourceMacAddress": "02:00:00:00:00:01", "ipv6ExtensionHeadersChainLength": 24,
            "tcpSharedOptionExID16List": [0x454e]}
    assert len(select(ipfixdump.decode(path), destinationTransportPort=PORT)) == 1
    assert " dropped=NETFILTER_DROP" in (lab.folder / "lines").read_text()


def test_the_hosts_own_packet_counts_before_it_has_a_device(lab):
    left, _, _ = routed(lab)
    firewall(left, "output", f"udp dport {PORT} drop")
    agent = left.agent("-i", "lo", "--drops")
    with pytest.raises(PermissionError):
        left.socket(socket.AF_INET, socket.SOCK_DGRAM).sendto(b"data", (RIGHT[4], PORT))
    assert drops(agent.stop(), ingressInterface=0, egressInterface=0, flowDirection=1,
                 droppedOctetDeltaCount=SMALL_OCTETS) == {"NETFILTER_DROP": 1}


def test_a_full_socket_drops_but_a_sniffers_copies_do_not_count(lab):
    left, router, _ = routed(lab)
    agent = router.agent("-i", "near", "--drops")
    sniffer = router.socket(socket.AF_PACKET, socket.SOCK_RAW)
    sniffer.bind(("near", 3))
    sink = router.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sink.bind(("", PORT))
    left.send("left0", *1000 * [ethernet(ipv4(udp(), "192.0.2.1"))])
    sniffer.close()
    sink.setblocking(False)
    received = 0
    with contextlib.suppress(BlockingIOError):
        while sink.recv(10):
            received += 1
    assert drops(agent.stop(), destinationTransportPort=PORT) == {"SOCKET_RCVBUFF": 1000 - received}


def test_other_namespaces_and_interfaces_never_appear(lab):
    (left, router, right), (other_left, other_router, _) = routed(lab), routed(lab)
    assert router.ifindex("near") == other_router.ifindex("near")
    for namespace in (router, other_router):
        firewall(namespace, "forward", "drop")
    meter, sender = router.agent("-i", "near", "--drops"), left.agent("-i", "left0", "--drops")
    left.send("left0", *3 * [TO_RIGHT])
    left.socket(socket.AF_INET, socket.SOCK_DGRAM).sendto(b"data", (RIGHT[4], PORT))
    other_left.send("left0", *100 * [TO_RIGHT])
    right.socket(socket.AF_INET, socket.SOCK_DGRAM).sendto(b"data", ("192.0.2.1", PORT))
    assert drops(meter.stop(), destinationTransportPort=PORT) == {"NETFILTER_DROP": 4}
    assert drops(sender.stop(), destinationTransportPort=PORT) == {}


def test_an_interface_that_appears_later(lab):
    left, right = lab.namespace(), lab.namespace()
    agent = right.agent("-i", "right*", "--drops")
    lab.connect(left, "left0", right, "right0")
    wait_for(lambda: "right0" in agent.interfaces())
    left.blast("left0", 5)
    assert drops(agent.stop()) == {"OTHERHOST": 5}


def test_drops_are_sampled(lab):
    left, right = lab.pair()
    agent = right.agent("-i", "right0", "--drops", "--sample", 10)
    left.blast("left0", 20_000)
    counted = agent.status()["drops"]
    assert counted["metered"] + counted["unsampled"] == 20_000
    assert 1700 < drops(agent.stop())["OTHERHOST"] == counted["metered"] < 2300


def test_reloads_lose_and_double_no_drop(lab):
    left, right = lab.pair()
    config = lab.folder / "config"
    config.write_text("interface = right0\n")
    agent = right.agent("-c", config)
    left.blast("left0", 7)
    config.write_text("interface = right0\ndrops = yes\n")
    agent.ask("reload")
    sender = left.start_blast("left0", 10**8, flows=50, rate=1000 if EMULATED else 50_000)
    for line in ("max-eh = 1", "max-flows = 5000", "interface = missing", "fields = ttl"):
        config.write_text(f"interface = right0\ndrops = yes\n{line}\n")
        agent.ask("reload", status=int("missing" in line))
        time.sleep(0.05)
    sender.terminate()
    sender.wait()
    config.write_text("interface = right0\n")
    agent.ask("reload")
    left.blast("left0", 11)
    records = agent.stop()
    assert drops(records) == {"OTHERHOST": totals(records)[0] - 7 - 11}


def test_three_capabilities_are_enough(lab):
    left, right = lab.pair()
    agent = right.agent("-i", "right0", "--drops", program=RELEASE,
                        wrapper=["setpriv", "--bounding-set=-all,+bpf,+perfmon,+net_admin"])
    left.blast("left0", 5)
    assert drops(agent.stop()) == {"OTHERHOST": 5}


def test_missing_btf_is_named_beforehand(lab):
    namespace = lab.namespace()
    assert "# program drops:" in namespace.run(PROGRAM, "check", "-i", "lo", "--drops").stdout
    hide = "mount -t tmpfs none /sys/kernel/btf && exec $0 $@"
    for command in (["check"], ["run", "--control", lab.folder / "control"]):
        error = namespace.run("unshare", "--mount", "sh", "-c", hide, RELEASE, *command, "-i", "lo",
                              "--drops", status=1).stderr
        assert "drops needs the kernel's BTF" in error and error.count("\n") == 1
