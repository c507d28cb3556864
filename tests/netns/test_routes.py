"""`--fields route`, against routes that the tests install."""
import pytest

from harness.packets import ethernet, ipv4, ipv6, udp
from harness.programs import select, wait_for
from harness.router import (FAR, FORWARDED_PORT, LEFT, NOWHERE, RIGHT, masquerading, routed,
                            udp_exchange)

DIRECT = {4: "0.0.0.0", 6: "::"}
LAN, HOST = {4: 24, 6: 64}, {4: 32, 6: 128}
WIDE = {4: "203.0.0.0/16", 6: "2001:db8:8::/45"}
NARROW = {4: "203.0.113.0/25", 6: "2001:db8:9::/56"}
OTHER_HOP = {4: "198.51.100.3", 6: "2001:db8:1::3"}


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


@pytest.mark.parametrize("version", [4, 6])
def test_of_several_paths_the_one_that_was_taken(lab, version):
    left, router, _ = routed(lab)
    hops = {"far": RIGHT[version], "second": {4: "10.2.0.2", 6: "2001:db8:2::2"}[version]}
    lab.connect(router, "second", lab.namespace(), "sink")
    router.add_addresses("second", "10.2.0.1/24", "2001:db8:2::1/64")
    router.sysctl(f"ipv{version}/fib_multipath_hash_policy", 1)
    for interface, hop in hops.items():
        add_neighbours(router, interface, hop)
    router.ip(f"route add {WIDE[version]} " + " ".join(f"nexthop via {h}" for h in hops.values()))
    agent = router.agent("-i", "near", "-i", "far", "-i", "second", "--fields", "route")
    left.send("left0", *(frame(version, port) for port in range(1, 65)))
    records = agent.stop()
    for interface, hop in hops.items():
        taken = select(records, interfaceName=interface, protocolIdentifier=17)
        assert taken
        for record in taken:
            assert routes(records, destinationTransportPort=record["destinationTransportPort"]
                          ) == 2 * [(hop, LAN[version], length(WIDE[version]))]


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
