"""Kinds of interface and of frame, and interfaces that come and go."""
import socket

import pytest

from harness.packets import (MACS, PORT, SMALL_FRAME, SMALL_OCTETS, Layer, ethernet, fragments,
                             ipv4, ipv6, mpls, pppoe, udp, vlan)
from harness.programs import RELEASE, select, totals, wait_for
from harness.traffic import tcp_transfer

ENCAPSULATED = [
    (vlan(10, ipv4(udp(1))), {"vlanId": 10}),
    (vlan(20, vlan(30, ipv4(udp(2))), 0x88a8), {"dot1qVlanId": 20, "dot1qCustomerVlanId": 30}),
    (pppoe(ipv4(udp(3))), {}),
    (vlan(7, pppoe(ipv4(udp(4)))), {"vlanId": 7}),
    (mpls(ipv4(udp(5))), {}),
]


def check_encapsulated(records):
    assert len(records) == len(ENCAPSULATED)
    for port, (_, tags) in enumerate(ENCAPSULATED, 1):
        assert totals(records, destinationTransportPort=port, sourceIPv4Address="10.0.0.1",
                      **tags) == (1, SMALL_OCTETS)


@pytest.mark.parametrize("hook", ["xdp", "tc"])
def test_tags_and_pppoe_in_the_frame_or_stripped(lab, hook):
    """source ---- bridge ---- sink. The kernel strips a tag before TC, and the bridge leaves it."""
    source, bridge = lab.pair()
    lab.connect(bridge, "out0", lab.namespace(), "sink0")
    bridge.ip("link add br0 type bridge mcast_snooping 0", "link set right0 master br0",
              "link set out0 master br0", "link set br0 up")
    at_source = source.agent("-i", "left0")
    at_bridge = bridge.agent("-i", "right0", "-i", "out0", "--hook", hook)
    source.send("left0", *(ethernet(layer) for layer, _ in ENCAPSULATED))
    at_bridge.wait_for_packets(2 * len(ENCAPSULATED))
    check_encapsulated(at_source.stop())
    records = at_bridge.stop()
    for direction in (0, 1):
        check_encapsulated(select(records, flowDirection=direction))


def test_stp_arp_and_padding_make_no_flow_and_no_log_line(lab):
    left, right = lab.pair()
    agent = right.agent("-i", "right0")
    log = agent.log
    stp = bytes.fromhex("0180c2000000") + MACS[6:] + bytes.fromhex("0026 424203") + b"\x60" * 43
    left.send("left0", *100 * [stp, ethernet(Layer(0x0806, b"\x60" * 46)), SMALL_FRAME])
    assert agent.status()["packets"]["not_ip"] == 200
    assert [totals([record]) for record in agent.stop()] == [(100, 100 * SMALL_OCTETS)]
    assert agent.log == log


@pytest.mark.parametrize("version", [4, 6])
@pytest.mark.parametrize("reverse", [False, True])
def test_fragments_are_all_counted(lab, version, reverse):
    left, right = lab.pair()
    agent = right.agent("-i", "right0")
    pieces = list(fragments(version, udp(payload=bytes(50))))
    left.send("left0", *map(ethernet, pieces[::-1] if reverse else pieces))
    records = agent.stop()
    assert totals(records, protocolIdentifier=17) == (4, sum(len(p.octets) for p in pieces))
    assert totals(records, destinationTransportPort=PORT)[0] == (1 if reverse else 4)


def test_a_tun_has_no_ethernet_header(lab):
    namespace = lab.namespace()
    tun = namespace.tun("tun0")
    namespace.add_addresses("tun0", "198.51.100.1/24")
    agent = namespace.agent("-i", "tun0")
    tun.write(ipv4(udp(1)).octets)
    tun.write(ipv6(udp(2)).octets)
    namespace.socket(socket.AF_INET, socket.SOCK_DGRAM).sendto(b"data", ("198.51.100.2", 3))
    records = agent.stop()
    assert {record["destinationTransportPort"]: (record["flowDirection"], *totals([record]))
            for record in records} == {1: (0, 1, 32), 2: (0, 1, 52), 3: (1, 1, 32)}
    assert not any("sourceMacAddress" in record for record in records)


def test_loopback(lab):
    namespace = lab.namespace()
    agent = namespace.agent("-i", "lo")
    sent = tcp_transfer(namespace, namespace, "::1", 1_000_000)
    records = agent.stop()
    for direction in (0, 1):
        assert totals(records, destinationTransportPort=PORT, flowDirection=direction) == sent


def test_a_bridge_device(lab):
    left, right = lab.pair()
    right.ip("link add br0 type bridge", "link set right0 master br0", "link set br0 up")
    left.add_addresses("left0", "192.0.2.1/24")
    right.add_addresses("br0", "192.0.2.2/24")
    agent = right.agent("-i", "br0")
    sent = tcp_transfer(left, right, "192.0.2.2", 1_000_000)
    assert totals(agent.stop(), destinationTransportPort=PORT, interfaceName="br0") == sent


def test_a_router_names_both_interfaces(lab):
    """client (left0) ---- (right0) router (wan0) ---- (eth0) server"""
    (client, router), server = lab.pair(addresses=True), lab.namespace()
    lab.connect(router, "wan0", server, "eth0")
    router.add_addresses("wan0", "198.51.100.1/24")
    server.add_addresses("eth0", "198.51.100.2/24")
    router.sysctl("ipv4/ip_forward", 1)
    client.ip("route add 198.51.100.0/24 via 192.0.2.2")
    server.ip("route add 192.0.2.0/24 via 198.51.100.1")
    agent = router.agent("-i", "right0", "-i", "wan0")
    sent = tcp_transfer(client, server, "198.51.100.2", 1_000_000)
    records = select(agent.stop(), destinationTransportPort=PORT)
    lan, wan = router.ifindex("right0"), router.ifindex("wan0")
    assert totals(records, flowDirection=0, ingressInterface=lan, egressInterface=0) == sent
    assert totals(records, flowDirection=1, ingressInterface=lan, egressInterface=wan) == sent
    assert totals(records)[0] == 2 * sent[0]


def test_promiscuous_mode_ends_with_the_agent(lab):
    _, right = lab.pair()
    agent = right.agent("-i", "right0", "--promiscuous")
    assert "promiscuity 1" in right.run("ip", "-d", "link", "show", "right0").stdout
    agent.process.kill()
    agent.process.wait()
    assert "promiscuity 0" in right.run("ip", "-d", "link", "show", "right0").stdout


@pytest.mark.parametrize("flags", [[], ["--hook", "xdp", "--tc-api", "clsact"]])
def test_appearing_renamed_flapping_and_made_again(lab, flags):
    left, right = lab.namespace(), lab.namespace()
    agent = right.agent("-i", "ppp*", *flags)

    def send_when_metered(name, port):
        wait_for(lambda: agent.interfaces().get(name, {}).get("ifindex") == right.ifindex(name) and
                 "state UP" in left.ip("link show left0"))
        left.send("left0", *port * [ethernet(ipv4(udp(port)))])

    lab.connect(left, "left0", right, "ppp0")
    send_when_metered("ppp0", 1)
    right.ip("link set ppp0 down", "link set ppp0 up")
    send_when_metered("ppp0", 2)
    right.ip("link set ppp0 down", "link set ppp0 name ppp1", "link set ppp1 up")
    send_when_metered("ppp1", 3)
    right.ip("link delete ppp1")
    lab.connect(left, "left0", right, "ppp1")
    send_when_metered("ppp1", 4)
    right.ip("link set ppp1 down", "link set ppp1 name other", "link set other up")
    wait_for(lambda: not agent.interfaces())
    left.send("left0", SMALL_FRAME)
    assert {record["destinationTransportPort"]: record["packetDeltaCount"]
            for record in agent.stop()} == {1: 1, 2: 2, 3: 3, 4: 4}


def test_500_veths_share_one_set_of_programs_and_maps(lab):
    left, right = lab.namespace(), lab.namespace()
    agent = right.agent("-i", "v*", program=RELEASE)
    names = [f"v{number}" for number in range(500)]
    left.ip(*(f"link add {name} up type veth peer name {name} netns {right.name}"
              for name in names))
    right.ip(*(f"link set {name} up" for name in names))
    wait_for(lambda: len(agent.interfaces()) == 500 and
             left.ip("link show").count("state UP") == 500)
    for name in names:
        left.send(name, SMALL_FRAME)
    descriptors = left.run("ls", "-l", f"/proc/{agent.process.pid}/fd").stdout
    assert descriptors.count("bpf-prog") == 2 and descriptors.count("bpf-map") == 10
    assert {record["interfaceName"]: record["packetDeltaCount"]
            for record in agent.stop()} == dict.fromkeys(names, 1)
