"""`--fields route`, against routes that the tests install."""
import socket

import pytest

from harness.container import Container
from harness.packets import ethernet, ipv4, ipv6, udp
from harness.programs import RELEASE, ROOT, select, wait_for
from harness.router import (FAR, FORWARDED_PORT, LEFT, NOWHERE, RIGHT, firewall, masquerading,
                            routed, translate, udp_exchange)
from harness.traffic import family_of

DIRECT = {4: "0.0.0.0", 6: "::"}
LAN, HOST = {4: 24, 6: 64}, {4: 32, 6: 128}
WIDE = {4: "203.0.0.0/16", 6: "2001:db8:8::/45"}
NARROW = {4: "203.0.113.0/25", 6: "2001:db8:9::/56"}
OTHER_HOP = {4: "198.51.100.3", 6: "2001:db8:1::3"}
SECOND = {4: "10.2.0.2", 6: "2001:db8:2::2"}


def length(prefix):
    return int(prefix.split("/")[1])


def routes(records, **wanted):
    """The next hop and the two prefix lengths of each UDP record."""
    return [tuple(record.get(name.format(4), record.get(name.format(6))) for name in (
        "ipNextHopIPv{}Address", "sourceIPv{}PrefixLength", "destinationIPv{}PrefixLength"))
        for record in select(records, protocolIdentifier=17, **wanted)]


def frame(version, port, source=None, destination=None):
    return ethernet((ipv4 if version == 4 else ipv6)(udp(port), source or LEFT[version],
                                                     destination or NOWHERE[version]))


def add_neighbours(router, interface, *addresses):
    router.ip(*(f"neighbour replace {address} dev {interface} lladdr 02:00:00:00:00:09"
                for address in addresses))


@pytest.mark.parametrize("version", [4, 6])
def test_each_record_has_the_route_of_its_time(lab, version):
    left, router, _ = routed(lab)
    agent = router.agent("-i", "near", "--direction", "ingress", "--fields", "route",
                         "--idle-timeout", "50ms")
    wide, narrow, lan = WIDE[version], NARROW[version], LAN[version]
    steps = [
        ("link set lo up", (None, None, None)),
        (f"route add default via {RIGHT[version]}", (RIGHT[version], lan, 0)),
        (f"route add {wide} via {RIGHT[version]}", (RIGHT[version], lan, length(wide))),
        (f"route add {narrow} via {OTHER_HOP[version]}", (OTHER_HOP[version], lan, length(narrow))),
        (f"route replace {narrow} dev far", (DIRECT[version], lan, length(narrow))),
        (f"route replace blackhole {narrow}", (None, None, None)),
        (f"route delete {narrow}", (RIGHT[version], lan, length(wide))),
    ]
    for number, (change, expected) in enumerate(steps):
        router.ip(change)
        left.send("left0", frame(version, 1))
        assert wait_for(lambda: routes(agent.records())[number:]) == [expected], change
    counts = agent.status()["route_lookups"]
    assert counts["routed"] >= 5 and counts["unknown"] >= 2
    assert counts["failed"] == counts["late"] == 0


@pytest.mark.parametrize("version", [4, 6])
def test_rules_apply_and_the_hosts_own_flows_have_routes(lab, version):
    left, router, right = routed(lab)
    add_neighbours(router, "far", RIGHT[version], OTHER_HOP[version])
    router.ip(f"route add {WIDE[version]} via {RIGHT[version]}",
              f"route add {NARROW[version]} via {OTHER_HOP[version]} table 7")
    router.run(*f"ip -{version} rule add from {LEFT[version]} iif near ipproto 17 dport 2 "
               "table 7".split())
    agent = router.agent("-i", "near", "-i", "far", "--fields", "route")
    stranger = {4: "10.0.0.1", 6: "2001:db8:77::1"}[version]
    group = {4: "239.1.1.1", 6: "ff05::77"}[version]
    left.send("left0", frame(version, 1), frame(version, 2), frame(version, 3, stranger),
              frame(version, 4, destination=group))
    client, _ = udp_exchange(left, router, LEFT[version], FAR[version])
    records, lan = agent.stop(), LAN[version]
    assert [routes(records, destinationTransportPort=port) for port in (1, 2, 3, 4)] == [
        2 * [(RIGHT[version], lan, length(WIDE[version]))],
        2 * [(OTHER_HOP[version], lan, length(NARROW[version]))],
        2 * [(RIGHT[version], 0, length(WIDE[version]))], [(None, None, None)]]
    assert routes(records, sourceTransportPort=client[1]) == [(DIRECT[version], lan, HOST[version])]
    assert routes(records, destinationTransportPort=client[1]) == [
        (DIRECT[version], HOST[version], lan)]


def two_uplinks(lab):
    """`far` and `second`, whose gateways are silent."""
    left, router, _ = routed(lab)
    lab.connect(router, "second", lab.namespace(), "sink")
    router.add_addresses("second", "10.2.0.1/24", "2001:db8:2::1/64")
    add_neighbours(router, "far", *RIGHT.values(), *OTHER_HOP.values())
    add_neighbours(router, "second", *SECOND.values())
    return left, router


def next_hops(records, **wanted):
    """By interface and destination port."""
    return {(record["interfaceName"], record["destinationTransportPort"]): routes([record])[0][0]
            for record in select(records, protocolIdentifier=17, **wanted)}


def mark_port(router, version, port, route):
    router.ip(f"route add {WIDE[version]} {route} table 9")
    router.run(*f"ip -{version} rule add fwmark 9 table 9".split())
    firewall(router, "prerouting", f"udp dport {port} meta mark set 9")


@pytest.mark.parametrize("version, policy", [(4, 0), (4, 1), (6, 0)])
@pytest.mark.parametrize("group", [False, True])
def test_of_several_paths_the_one_that_was_taken(lab, version, policy, group):
    """Before a packet has left, only a hash of its addresses alone can be repeated."""
    left, router = two_uplinks(lab)
    hops = {"far": RIGHT[version], "second": SECOND[version]}
    router.sysctl(f"ipv{version}/fib_multipath_hash_policy", policy)
    router.sysctl("ipv4/nexthop_compat_mode", 0)
    agent = router.agent("-i", "near", "-i", "far", "-i", "second", "--fields", "route")
    if group:
        router.ip(f"nexthop add id 1 via {RIGHT[version]} dev far",
                  f"nexthop add id 2 via {SECOND[version]} dev second",
                  "nexthop add id 3 group 1/2", f"route add {WIDE[version]} nhid 3")
    else:
        router.ip(f"route add {WIDE[version]} nexthop via " + " nexthop via ".join(hops.values()))
    left.send("left0", *(frame(version, port, destination=NOWHERE[version][:-1] + str(port))
                         for port in range(1, 65)))
    records = agent.stop()
    for interface, hop in hops.items():
        taken = select(records, interfaceName=interface, protocolIdentifier=17)
        route = hop, LAN[version], length(WIDE[version])
        assert set(routes(taken)) == {route}
        for record in taken:
            assert routes(records, interfaceName="near",
                          destinationTransportPort=record["destinationTransportPort"]
                          ) == [route if (version, policy) == (4, 0) else (None, None, None)]


def test_the_service_may_read_the_hash_policy(lab):
    left, router = two_uplinks(lab)
    router.sysctl("ipv4/fib_multipath_hash_policy", 0)
    router.ip(f"route add {WIDE[4]} nexthop via {RIGHT[4]} nexthop via {SECOND[4]}")
    container = Container(router)
    container.install(RELEASE, (ROOT / "packaging/ipfixmeter.service.in").read_text())
    container.configure("interface = near far second", "fields = route")
    container.systemctl("start")
    left.send("left0", frame(4, 1))
    container.systemctl("stop")
    one, other = routes(container.records())
    assert one == other and one[0] in (RIGHT[4], SECOND[4])


@pytest.mark.parametrize("version", [4, 6])
def test_marks_and_bound_sockets_get_the_gateway_of_their_interface(lab, version):
    left, router = two_uplinks(lab)
    router.ip(f"route add {WIDE[version]} via {RIGHT[version]} metric 1",
              f"route add {WIDE[version]} via {SECOND[version]} metric 2")
    agent = router.agent("-i", "near", "-i", "far", "-i", "second", "--fields", "route")
    bound = router.socket(family_of(LEFT[version]), socket.SOCK_DGRAM)
    bound.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, b"second")
    bound.sendto(b"data", (NOWHERE[version], 3))
    agent.ask("top")
    mark_port(router, version, 2, f"via {SECOND[version]}")
    left.send("left0", frame(version, 1), frame(version, 2))
    assert next_hops(agent.stop()) == {
        ("near", 1): None, ("near", 2): None, ("far", 1): RIGHT[version],
        ("second", 2): SECOND[version], ("second", 3): SECOND[version]}


@pytest.mark.parametrize("change", ["a mark", "a route"])
def test_no_gateway_where_two_fit_or_none(lab, change):
    left, router = two_uplinks(lab)
    router.ip(f"route add {WIDE[4]} via {RIGHT[4]}")
    if change == "a mark":
        mark_port(router, 4, 1, f"via {OTHER_HOP[4]}")
    agent = router.agent("-i", "far", "--fields", "route")
    with agent.paused():
        left.send("left0", frame(4, 1))
        if change == "a route":
            router.ip(f"route replace {WIDE[4]} via {SECOND[4]}")
    wait_for(lambda: agent.status()["route_lookups"]["ambiguous"])
    assert next_hops(agent.stop()) == {("far", 1): None}


def test_a_rule_on_the_source_needs_the_source_from_before_nat(lab):
    left, router = two_uplinks(lab)
    translate(router)
    router.ip(f"route add {WIDE[4]} via {RIGHT[4]}",
              f"route add {WIDE[4]} via {OTHER_HOP[4]} table 7", f"rule add from {LEFT[4]} table 7")
    for fields, hop in (("route", None), ("nat,route", OTHER_HOP[4])):
        agent = router.agent("-i", "far", "--fields", fields)
        left.socket(socket.AF_INET, socket.SOCK_DGRAM).sendto(b"data", (NOWHERE[4], 1))
        agent.wait_for_packets(1)
        assert next_hops(agent.stop()) == {("far", 1): hop}


@pytest.mark.parametrize("upper", ["bridge", "macvlan"])
def test_the_device_under_the_one_that_routes(lab, upper):
    left, router, _ = routed(lab)
    for lower, address, mac in (("near", "192.0.2.2/24", 2), ("far", "198.51.100.1/24", 7)):
        router.ip(f"address flush {lower}", f"link set {lower} address 02:00:00:00:01:0{mac}",
                  f"link add {f'link {lower}' * (upper == 'macvlan')} name over{lower} up "
                  f"address 02:00:00:00:00:0{mac} type {upper}",
                  *[f"link set {lower} master over{lower}"] * (upper == "bridge"),
                  f"address add {address} dev over{lower}")
    add_neighbours(router, "overfar", OTHER_HOP[4])
    router.ip(f"route add {WIDE[4]} via {RIGHT[4]}", "rule add iif overnear table 7",
              f"route add {WIDE[4]} via {OTHER_HOP[4]} table 7")
    agent = router.agent("-i", "near", "-i", "far", "--fields", "route")
    left.send("left0", frame(4, 1))
    assert next_hops(agent.stop()) == {("near", 1): OTHER_HOP[4], ("far", 1): OTHER_HOP[4]}


def test_a_bridged_packet_has_no_route(lab):
    left, router, _ = routed(lab)
    router.ip("link set near address 02:00:00:00:01:02", "link add switch up type bridge",
              *(f"link set {port} master switch\naddress flush {port}" for port in ("near", "far")),
              "address add 192.0.2.2/24 dev switch", "route add default via 192.0.2.9")
    agent = router.agent("-i", "near", "-i", "far", "--fields", "route")
    left.send("left0", frame(4, 1))
    assert next_hops(agent.stop()) == {("near", 1): None, ("far", 1): None}


def test_an_ipv4_route_with_an_ipv6_next_hop_in_an_object(lab):
    left, router, _ = routed(lab)
    router.sysctl("ipv4/nexthop_compat_mode", 0)
    router.ip(f"nexthop add id 1 via {RIGHT[6]} dev far", f"route add {WIDE[4]} nhid 1")
    agent = router.agent("-i", "near", "--fields", "route")
    left.send("left0", frame(4, 1))
    assert routes(agent.stop()) == [(RIGHT[6], 24, 16)]


def test_a_host_that_does_not_forward_looks_up_the_addresses_alone(lab):
    left, router, _ = routed(lab)
    router.sysctl("ipv4/ip_forward", 0)
    router.ip(f"route add {WIDE[4]} via {RIGHT[4]}")
    agent = router.agent("-i", "near", "--fields", "route")
    left.send("left0", frame(4, 1))
    assert routes(agent.stop()) == [(RIGHT[4], 24, 16)]


def test_the_route_is_that_of_the_translated_destination(lab):
    left, router, right = masquerading(lab)
    left.add_addresses("left0", "192.0.2.9/24")
    router.ip(f"route add {LEFT[4]} via 192.0.2.9")
    agent = router.agent("-i", "near", "-i", "far", "--fields", "nat,route")
    udp_exchange(right, left, RIGHT[4], FAR[4], FORWARDED_PORT, LEFT[4])
    assert routes(agent.stop(), destinationIPv4Address=FAR[4]) == 2 * [("192.0.2.9", 24, 32)]
