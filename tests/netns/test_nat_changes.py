"""`--fields nat` where a tuple has several connections: in other zones, or one after another."""
import socket
import struct
import time
from collections import Counter

import pytest

from harness.packets import ACK, FIN, PORT, SYN, Layer, checksum, ethernet, host, ipv4, tcp, udp
from harness.programs import select, wait_for
from harness.router import FAR, LEFT, RIGHT, firewall, routed, translate
from harness.scheduling import on_one_cpu, wait_for_lookups
from harness.store import Store

OLD, NEW = "198.51.100.11", "198.51.100.22"
NEIGHBOUR = "192.0.2.11"
CLEARLY_LATER = 0.06  # than the agent's margins around conntrack's events
DATAGRAM = ethernet(ipv4(udp(), LEFT[4], RIGHT[4]))


def echo():
    rest = bytes([0, 77, 0, 0])
    return Layer(1, bytes([8, 0]) + checksum(bytes([8, 0]) + rest).to_bytes(2, "big") + rest)


@pytest.fixture
def network(lab):
    """The far host answers nothing, and the router tracks connections whatever its NAT rules."""
    left, router, right = routed(lab)
    firewall(right, "prerouting", "drop")
    firewall(router, "forward", "ct state new accept")
    router.sysctl("netfilter/nf_conntrack_checksum", 0)
    router.ip(f"neighbour replace {RIGHT[4]} dev far lladdr 02:00:00:00:00:09")
    return left, router, right


def start(router, *arguments, **options):
    """It polls only when it is asked. Each CPU's packets of a poll are looked up apart."""
    return router.agent("--fields", "nat", "--poll-interval", "10s", *arguments, **options)


def let_time_pass(agent, seconds=CLEARLY_LATER):
    """The agent dates events as it reads them, so it must have run before and after."""
    wait_for_lookups(agent)
    time.sleep(seconds)
    wait_for_lookups(agent)


def poll(agent):
    agent.status()
    let_time_pass(agent)


def retranslate(router, rule):
    router.run("nft", f"flush chain inet nat after; add rule inet nat after {rule}")
    router.run("conntrack", "-F")


def sources(records, **wanted):
    """Packets, by the source with which they entered and that with which they left."""
    found = Counter()
    for record in select(records, destinationIPv4Address=RIGHT[4], **wanted):
        found[record["sourceIPv4Address"], record.get("postNATSourceIPv4Address")] += (
            record["packetDeltaCount"] or record["droppedPacketDeltaCount"])
    return found


def set_zones(router, *rules):
    router.run("nft", "add table ip zones; add chain ip zones in { type filter hook prerouting "
               "priority raw; }" + "".join(f"; add rule ip zones in {rule}" for rule in rules))


@pytest.mark.parametrize("payload", [udp(), tcp(PORT, SYN), echo()], ids=["udp", "tcp", "icmp"])
def test_a_translation_that_appears_changes_and_vanishes(network, payload):
    left, router, _ = network
    translate(router, after_routing="accept")
    agent = start(router, "-i", "near", "-i", "far")
    for count, rule in enumerate(["accept", f"snat ip to {OLD}", f"snat ip to {NEW}", "accept"]):
        retranslate(router, rule)
        let_time_pass(agent)
        left.send("left0", *2 ** count * [ethernet(ipv4(payload, LEFT[4], RIGHT[4]))])
        poll(agent)
    records = agent.stop()
    for direction in (0, 1):
        assert sources(records, flowDirection=direction) == {
            (LEFT[4], None): 1 + 8, (LEFT[4], OLD): 2, (LEFT[4], NEW): 4}


@pytest.mark.parametrize("events", ["all", "none", "not of the old one"])
@pytest.mark.parametrize("rule", [f"snat ip to {NEW}", "accept"])
def test_the_poll_of_a_change_has_no_translation(network, events, rule):
    left, router, _ = network
    translate(router, after_routing=f"snat ip to {OLD}")
    router.sysctl("netfilter/nf_conntrack_events", int(events == "all"))
    left.send("left0", DATAGRAM)
    router.sysctl("netfilter/nf_conntrack_events", int(events != "none"))
    agent = start(router, "-i", "near")
    left.send("left0", DATAGRAM)
    poll(agent)
    with on_one_cpu():
        left.send("left0", *2 * [DATAGRAM])
    let_time_pass(agent)
    retranslate(router, rule)
    with on_one_cpu():
        left.send("left0", *4 * [DATAGRAM])
    poll(agent)
    left.send("left0", *8 * [DATAGRAM])
    expected = Counter({(LEFT[4], OLD): 1, (LEFT[4], None): 2 + 4})
    expected[LEFT[4], NEW if NEW in rule else None] += 8
    assert sources(agent.stop()) == expected


@on_one_cpu()
def test_changes_among_more_flows_than_are_asked_for_in_each_poll(network):
    left, router, _ = network
    flows, changed = 12_000, {host(number) for number in (1, 4000, 8000, 12_000)}
    router.ip(f"route add 10.0.0.0/8 via {LEFT[4]}")
    translate(router, after_routing=f"snat ip to {OLD}")
    agent = start(router, "-i", "near", "--queue-size", 2 * flows, "--idle-timeout", "10m")

    def send_to_each():
        left.blast("left0", flows, flows, 1, 40_000, ethernet(ipv4(udp(), host(0), RIGHT[4])))
        poll(agent)

    send_to_each()
    wait_for(lambda: agent.status()["nat_lookups"]["translated"] == flows)
    send_to_each()
    router.run("nft", f"flush chain inet nat after; add rule inet nat after snat ip to {NEW}")
    for source in changed:
        router.run("conntrack", "-D", "-s", source)
    let_time_pass(agent)
    send_to_each()
    send_to_each()
    records = select(agent.stop(), protocolIdentifier=17)
    expected = {(host(1 + number), OLD): 4 for number in range(flows)}
    expected |= {(source, public): 2 for source in changed for public in (OLD, NEW)}
    assert sources(records) == expected and len(records) == len(expected)


def test_packets_after_the_end_of_their_connection_are_not_translated(network):
    left, router, _ = network
    translate(router, after_routing=f"snat ip to {OLD}")
    router.sysctl("netfilter/nf_conntrack_tcp_loose", 0)
    agent = start(router, "-i", "near")
    with on_one_cpu():
        left.send("left0", ethernet(ipv4(tcp(PORT, SYN), LEFT[4], RIGHT[4])))
    router.run("conntrack", "-F")
    let_time_pass(agent)
    with on_one_cpu():
        left.send("left0", ethernet(ipv4(tcp(PORT, ACK), LEFT[4], RIGHT[4])))
    wait_for(lambda: agent.status()["nat_lookups"]["ambiguous"])
    assert sources(agent.stop()) == {(LEFT[4], None): 2}


def test_a_packet_that_passes_untranslated_beside_its_connection(network):
    """Conntrack finds a SYN with a FIN invalid, and knows no inside address on the outside."""
    left, router, right = network
    translate(router, after_routing=f"snat ip to {OLD}")
    agent = start(router, "-i", "far")
    opening = ethernet(ipv4(tcp(PORT, SYN), LEFT[4], RIGHT[4]))
    left.send("left0", opening, *2 * [ethernet(ipv4(tcp(PORT, SYN | FIN), LEFT[4], RIGHT[4]))])
    source_port, = struct.unpack_from("!H", opening, 34)
    right.socket(socket.AF_INET, socket.SOCK_RAW, 6).sendto(
        struct.pack("!2H8xBB6x", PORT, source_port, 0x50, SYN | FIN), (LEFT[4], 0))
    records = select(agent.stop(), protocolIdentifier=6)
    assert sources(records) == {(LEFT[4], OLD): 1, (LEFT[4], None): 2}
    assert [record.get("postNATDestinationIPv4Address")
            for record in select(records, flowDirection=0)] == [None]


@pytest.mark.parametrize("within_a_poll", [False, True])
def test_a_public_port_that_passes_to_another_host(network, within_a_poll):
    left, router, right = network
    translate(router, after_routing=f"meta l4proto udp snat ip to {FAR[4]}:2000")
    router.ip("link set far address 02:00:00:00:00:02")
    agent = start(router, "-i", "far")
    for count, sender in enumerate((LEFT[4], NEIGHBOUR), 1):
        router.run("conntrack", "-F")
        let_time_pass(agent)
        with on_one_cpu():
            left.send("left0", *count * [ethernet(ipv4(udp(), sender, RIGHT[4]))])
            right.socket(socket.AF_INET, socket.SOCK_RAW, 17).sendto(
                struct.pack("!4H", PORT, 2000, 8, 0), (FAR[4], 0))
        if not within_a_poll:
            poll(agent)
    records = select(agent.stop(), protocolIdentifier=17)
    answered = [record.get("postNATDestinationIPv4Address")
                for record in select(records, flowDirection=0)]
    if within_a_poll:
        assert (sources(records), answered) == ({(FAR[4], None): 3}, [None])
    else:
        assert sources(records) == {(LEFT[4], FAR[4]): 1, (NEIGHBOUR, FAR[4]): 2}
        assert answered == [LEFT[4], NEIGHBOUR]


@pytest.mark.parametrize("zone", ["zone", "original zone", "reply zone"])
@pytest.mark.parametrize("age", ["older", "newer", "newer, with no events"])
def test_each_record_of_a_flow_in_a_zone_has_its_translation(network, zone, age):
    left, router, _ = network
    translate(router, after_routing=f"snat ip to {OLD}")
    set_zones(router, f"ct {zone} set 7")
    router.sysctl("netfilter/nf_conntrack_events", int("no events" not in age))
    if age == "older":
        left.send("left0", DATAGRAM)
    agent = start(router, "-i", "near", "-i", "far", "--idle-timeout", "50ms")
    left.send("left0", DATAGRAM)
    poll(agent)
    if age == "newer":
        let_time_pass(agent, 0.5)  # until the event is too old to answer
    left.send("left0", DATAGRAM)
    records = select(agent.stop(), protocolIdentifier=17)
    assert len(records) == 4 and sources(records) == {(LEFT[4], OLD): 4}


@pytest.mark.parametrize("zones", [("zone set 1", "zone set 2"), ("zone set 1", "zone set 0"),
                                   ("original zone set 1", "original zone set 2")])
@pytest.mark.parametrize("older", [False, True])
def test_tenants_with_one_address_never_get_each_others(lab, network, zones, older):
    left, router, _ = network
    lab.connect(left, "left1", router, "second")
    router.ip("link set second address 02:00:00:00:00:02")
    router.add_addresses("second", "192.0.2.3/32")
    for name in ("all", "second"):
        router.sysctl(f"ipv4/conf/{name}/rp_filter", 0)
    set_zones(router, f"iifname near ct {zones[0]}", f"iifname second ct {zones[1]}")
    translate(router, after_routing=f"iifname near snat ip to {OLD}; snat ip to {NEW}")
    if older:
        left.send("left0", DATAGRAM)
    agent = start(router, "-i", "near", "-i", "second", "-i", "far")
    left.send("left0", DATAGRAM)
    left.send("left1", *2 * [DATAGRAM])
    wait_for(lambda: agent.status()["nat_lookups"]["ambiguous"] == 2)
    records = agent.stop()
    assert sources(records, flowDirection=0) == {(LEFT[4], None): 3}
    assert sources(records, flowDirection=1) == {(LEFT[4], OLD): 1, (LEFT[4], NEW): 2}


def test_a_drop_for_want_of_ports_names_its_sender(network):
    left, router, _ = network
    translate(router, after_routing=f"meta l4proto udp snat ip to {FAR[4]}:2000")
    agent = start(router, "-i", "near", "-i", "far", "--drops")
    left.send("left0", DATAGRAM, *3 * [ethernet(ipv4(udp(), NEIGHBOUR, RIGHT[4]))])
    assert sources(agent.stop(), packetDeltaCount=0) == {(NEIGHBOUR, None): 3}


def test_a_drop_before_conntrack_has_no_translation(network):
    left, router, _ = network
    translate(router, after_routing=f"snat ip to {OLD}")
    agent = start(router, "-i", "near", "--drops")
    left.send("left0", DATAGRAM)
    set_zones(router, "drop")
    left.send("left0", *2 * [DATAGRAM])
    assert sources(agent.stop(), packetDeltaCount=0) == {(LEFT[4], None): 2}


@pytest.mark.parametrize("rule", [f"snat ip to {NEW}", "accept"])
def test_a_change_between_a_kill_and_the_next_agent(lab, network, rule):
    left, router, _ = network
    translate(router, after_routing=f"snat ip to {OLD}")
    store = Store(lab)
    agent = start(router, "-i", "near", "--idle-timeout", "10m", store=store)
    left.send("left0", DATAGRAM)
    wait_for(lambda: agent.status()["nat_lookups"]["translated"])
    agent.kill()
    with on_one_cpu():
        left.send("left0", *2 * [DATAGRAM])
        retranslate(router, rule)
        left.send("left0", *4 * [DATAGRAM])
    agent = start(router, "-i", "near", "--idle-timeout", "10m", store=store)
    let_time_pass(agent)
    left.send("left0", *8 * [DATAGRAM])
    expected = Counter({(LEFT[4], OLD): 1, (LEFT[4], None): 2 + 4})
    expected[LEFT[4], NEW if NEW in rule else None] += 8
    assert sources(agent.stop()) == expected


@on_one_cpu()
def test_each_recovered_flow_is_asked_for_again(lab, network):
    """The events between two agents reach neither."""
    left, router, _ = network
    store, flows, frame = Store(lab), 12_000, ethernet(ipv4(udp(), host(0), RIGHT[4]))
    router.ip(f"route add 10.0.0.0/8 via {LEFT[4]}")
    translate(router, after_routing=f"snat ip to {OLD}")
    arguments = ["-i", "near", "--idle-timeout", "10m", "--active-timeout", "10m"]
    agent = start(router, *arguments, store=store)
    left.blast("left0", flows, flows, 1, 40_000, frame)
    wait_for(lambda: agent.status()["nat_lookups"]["translated"] == flows)
    agent.kill()
    retranslate(router, f"snat ip to {NEW}")
    left.blast("left0", flows, flows, 1, 40_000, frame)
    agent = start(router, *arguments, store=store)
    left.send("left0", DATAGRAM)  # shows the agent that there are events
    left.blast("left0", flows, flows, 1, 40_000, frame)
    packets = Counter()
    for (_, public), count in sources(agent.stop()).items():
        packets[public] += count
    assert packets[OLD] == flows and packets.total() == 3 * flows + 1
