"""`--fields nat` on a masquerading router. The hosts' own sockets say what is right."""
import socket
import time
from collections import Counter
from ipaddress import ip_address

import pytest

from harness.captures import START, pcap
from harness.collectors import Nfacctd, Nfcapd, Recorder
from harness.container import Container
from harness.packets import PORT, SMALL_FRAME, Layer, ethernet, ipv4
from harness.programs import PROGRAM, RELEASE, ROOT, json_lines, run, select, totals, wait_for
from harness.router import (FAR, FORWARDED_PORT, LEFT, MASKED_PORT, RIGHT, drops, firewall,
                            masquerading, ping, udp_exchange)
from harness.scheduling import on_one_cpu
from harness.traffic import family_of, tcp_transfer

BOTH = ["-i", "near", "-i", "far"]
HOOKS = 2  # that a forwarded packet crosses
EVENT_LIFETIME = 0.55


def ends(record, address="", port=""):
    """The source and the destination, each an address and a port. None if it has no such."""
    version = 4 if "sourceIPv4Address" in record else 6
    sides = ("Source", "Destination") if address else ("source", "destination")
    if f"{address}{sides[0]}IPv{version}Address" in record:
        return tuple((str(ip_address(record[f"{address}{side}IPv{version}Address"])),
                      record[f"{port}{side}TransportPort"]) for side in sides)


def journeys(records, **wanted):
    """Packets, by how they entered and how they left."""
    found = Counter()
    for record in select(records, **wanted):
        found[ends(record), ends(record, "postNAT", "postNAPT")] += record["packetDeltaCount"]
    return found


def there_and_back(entered, left, packets, answers):
    return {(entered, left): HOOKS * packets, (left[::-1], entered[::-1]): HOOKS * answers}


@pytest.fixture(params=["events", "queries"])
def network(request, lab):
    """Without events, the agent must ask conntrack, as it does for an old connection."""
    left, router, right = masquerading(lab)
    router.sysctl("netfilter/nf_conntrack_events", 2 * (request.param == "events"))
    return left, router, right


def masqueraded_udp(left, right, version=4):
    """Sends it, and returns its journeys."""
    inside, outside = udp_exchange(left, right, LEFT[version], RIGHT[version])
    assert outside[0] == FAR[version] and outside[1] >= MASKED_PORT > inside[1]
    server = RIGHT[version], PORT
    return there_and_back((inside, server), (outside, server), 2, 1)


@pytest.mark.parametrize("hook, version", [("xdp", 4), ("tc", 6)])
def test_every_hook_shows_a_packet_as_it_entered_and_as_it_left(network, hook, version):
    left, router, right = network
    agent = router.agent(*BOTH, "--hook", hook, "--fields", "nat")
    expected = masqueraded_udp(left, right, version)
    visitor, _ = udp_exchange(right, left, RIGHT[version], FAR[version], FORWARDED_PORT,
                              LEFT[version])
    expected |= there_and_back((visitor, (FAR[version], FORWARDED_PORT)),
                               (visitor, (LEFT[version], PORT)), 2, 1)
    own, _ = udp_exchange(left, router, LEFT[version], FAR[version])
    expected |= {((own, (FAR[version], PORT)), None): 2, (((FAR[version], PORT), own), None): 1}
    sent = tcp_transfer(left, right, RIGHT[version], 200_000)
    records = agent.stop()

    assert journeys(records, protocolIdentifier=17) == expected
    upload = {f"sourceIPv{version}Address": LEFT[version], "protocolIdentifier": 6,
              f"postNATSourceIPv{version}Address": FAR[version]}
    assert totals(records, flowDirection=0, **upload) == sent
    assert totals(records, flowDirection=1, **upload) == sent
    (entered, gone), back = sorted(journeys(records, protocolIdentifier=6),
                                   key=lambda journey: journey[0][0][1] == PORT)
    assert back == (gone[::-1], entered[::-1])


@pytest.mark.parametrize("version", [4, 6])
def test_two_hosts_that_ping_with_one_identifier_stay_apart(network, version):
    left, router, right = network
    hosts = {LEFT[version]: 2, LEFT[version] + "1": 3}
    left.add_addresses("left0", LEFT[version] + "1")
    agent = router.agent(*BOTH, "--fields", "nat")
    expected, target = {}, (RIGHT[version], 0)
    for source, count in hosts.items():
        ping(left, source, RIGHT[version], count)
        expected |= there_and_back(((source, 0), target), ((FAR[version], 0), target), count, count)
    echoes = [record for record in agent.stop()
              if record.get(f"icmpTypeCodeIPv{version}", -1) >> 8 in (0, 8, 128, 129)]
    assert journeys(echoes) == expected


def test_connections_that_conntrack_forgets_before_the_first_poll(lab):
    left, router, right = masquerading(lab)
    agent = router.agent(*BOTH, "--fields", "nat")
    with agent.paused():
        expected = masqueraded_udp(left, right) | masqueraded_udp(left, right, 6)
        ping(left, LEFT[4], RIGHT[4], 1)
        router.run("conntrack", "-F")
        # A connection that is refused leaves conntrack with its reset.
        with pytest.raises(ConnectionRefusedError):
            left.socket().connect((RIGHT[4], PORT))
        assert router.run("conntrack", "-C").stdout == "0\n"
    records = agent.stop()
    assert journeys(records, protocolIdentifier=17) == expected
    for protocol in (1, 6):
        assert totals(records, protocolIdentifier=protocol, sourceIPv4Address=LEFT[4],
                      postNATSourceIPv4Address=FAR[4])[0] == HOOKS
        assert totals(records, protocolIdentifier=protocol, destinationIPv4Address=FAR[4],
                      postNATDestinationIPv4Address=LEFT[4])[0] == HOOKS


def test_an_old_connection_until_it_is_removed_and_no_longer(lab):
    left, router, right = masquerading(lab)
    agent = router.agent(*BOTH, "--fields", "nat", "--idle-timeout", "50ms")
    sender = left.socket(socket.AF_INET, socket.SOCK_DGRAM)
    right.socket(socket.AF_INET, socket.SOCK_DGRAM).bind((RIGHT[4], PORT))

    def send():
        sender.sendto(b"data", (RIGHT[4], PORT))

    def wait_until_the_events_are_old(packets):
        wait_for(lambda: totals(agent.records(), protocolIdentifier=17)[0] == HOOKS * packets)
        time.sleep(EVENT_LIFETIME)

    for packets in (1, 2):
        send()
        wait_until_the_events_are_old(packets)
    with agent.paused():
        send()
        router.run("conntrack", "-F")
    wait_until_the_events_are_old(3)
    router.run("nft", "flush", "ruleset")
    send()
    records = select(agent.stop(), sourceIPv4Address=LEFT[4])
    assert [record.get("postNATSourceIPv4Address")
            for record in records] == 3 * HOOKS * [FAR[4]] + HOOKS * [None]


def test_a_connection_that_times_out_before_the_first_poll(lab):
    left, router, right = masquerading(lab)
    router.sysctl("netfilter/nf_conntrack_udp_timeout", 1)
    agent = router.agent(*BOTH, "--fields", "nat")
    with agent.paused():
        expected = masqueraded_udp(left, right)
        wait_for(lambda: not router.run("conntrack", "-L", "-p", "udp").stdout)
    assert journeys(agent.stop(), protocolIdentifier=17) == expected


@on_one_cpu()
def test_records_that_end_at_once_wait_for_their_answers(lab):
    left, router, right = masquerading(lab)
    flows = 3000
    router.ip("route add 10.0.0.0/8 via 192.0.2.1")
    firewall(right, "input", "udp dport 4000 drop")
    agent = router.agent("-i", "far", "--fields", "nat", "--max-flows", 256, "--queue-size", flows)
    frame = SMALL_FRAME.replace(socket.inet_aton("192.0.2.2"), socket.inet_aton(RIGHT[4]))
    ping(left, LEFT[4], RIGHT[4], 1)
    for first in range(0, flows, 100):
        left.blast("left0", 100, 100, 1 + first, frame=frame)
        agent.status()
    records = select(agent.stop(), protocolIdentifier=17, postNATSourceIPv4Address=FAR[4])
    assert len({record["sourceIPv4Address"] for record in records}) == flows == len(records)


def test_an_ifb_device_sends_what_has_not_yet_been_translated(network):
    left, router, right = network
    router.ip("link add ifb0 up type ifb")
    router.run("tc", "qdisc", "add", "dev", "far", "clsact")
    router.run(*"tc filter add dev far ingress u32 match u32 0 0 action mirred egress redirect "
               "dev ifb0".split())
    agent = router.agent("-i", "ifb0", "--fields", "nat")
    answer = list(masqueraded_udp(left, right))[1]
    assert journeys(agent.stop(), protocolIdentifier=17) == {answer: 1}


def test_loopback_receives_what_has_been_translated(lab):
    host = lab.namespace()
    host.run("nft", "add table ip nat; add chain ip nat out { type nat hook output priority -100; "
             f"}}; add rule ip nat out udp dport {FORWARDED_PORT} dnat to 127.0.0.3:{PORT}")
    agent = host.agent("-i", "lo", "--fields", "nat")
    client, _ = udp_exchange(host, host, "127.0.0.1", "127.0.0.2", FORWARDED_PORT, "127.0.0.3")
    assert journeys(agent.stop()) == there_and_back(
        (client, ("127.0.0.2", FORWARDED_PORT)), (client, ("127.0.0.3", PORT)), 2, 1)


@pytest.mark.parametrize("protocol", [47, 50])
def test_a_protocol_without_ports(network, protocol):
    left, router, right = network
    agent = router.agent(*BOTH, "--fields", "nat")
    receiver = right.socket(family_of(RIGHT[4]), socket.SOCK_RAW, protocol)
    left.socket(socket.AF_INET, socket.SOCK_RAW, protocol).sendto(bytes(20), (RIGHT[4], 0))
    receiver.recv(99)
    assert journeys(agent.stop(), protocolIdentifier=protocol) == {
        (((LEFT[4], 0), (RIGHT[4], 0)), ((FAR[4], 0), (RIGHT[4], 0))): HOOKS}


def test_a_reload_switches_it_and_status_top_and_text_show_it(lab):
    left, router, right = masquerading(lab)
    config, lines = lab.folder / "config", lab.folder / "lines"
    config.write_text("interface = near far\n")
    agent = router.agent("-c", config, "-e", f"text:{lines}")
    masqueraded_udp(left, right)
    config.write_text("interface = near far\nfields = nat, route\n")
    agent.ask("reload")
    expected = masqueraded_udp(left, right)
    ((_, inside), _), ((_, outside), _) = next(iter(expected))
    udp_exchange(left, router, LEFT[4], FAR[4])
    wait_for(lambda: agent.status()["nat_lookups"] | {"unknown": 0} == {
        "translated": 4, "untranslated": 2, "unknown": 0, "ambiguous": 0, "failed": 0, "late": 0})
    assert "Flows looked up in conntrack" in agent.ask("status").stdout
    top = agent.ask("top").stdout
    assert top.count(f"{LEFT[4]}:{inside}") == top.count(f"{FAR[4]}:{outside}") == HOOKS
    config.write_text("interface = near far\n")
    agent.ask("reload")
    masqueraded_udp(left, right)
    found = journeys(agent.stop(), protocolIdentifier=17)
    assert {journey: count for journey, count in found.items() if journey[1]} == expected
    assert sum(found.values()) == 3 * 3 * HOOKS + 3
    assert (f" far out UDP {LEFT[4]}:{inside} > {RIGHT[4]}:{PORT} packets=2 octets=64 from=near "
            f"nat={FAR[4]}:{outside}>{RIGHT[4]}:{PORT} prefixes=/24>/24 ") in lines.read_text()


def test_a_filter_knows_a_host_on_either_side_of_the_translation(lab):
    left, router, right = masquerading(lab)
    left.add_addresses("left0", "192.0.2.11")
    agent = router.agent(*BOTH, "--fields", "nat", "--filter", f"udp and host {LEFT[4]}")
    udp_exchange(left, right, "192.0.2.11", RIGHT[4])
    expected = masqueraded_udp(left, right)
    assert journeys(agent.stop()) == expected


def test_they_pass_through_the_spool(lab):
    left, router, right = masquerading(lab)
    arguments = *BOTH, "--fields=nat,route", "--spool", lab.folder / "spool", "-etcp://127.0.0.1"
    agent = router.agent(*arguments)
    expected = masqueraded_udp(left, right) | masqueraded_udp(left, right, 6)
    made = agent.stop()
    recorder = Recorder(router, socket.SOCK_STREAM)
    agent = router.agent(*arguments)
    wait_for(lambda: agent.target("tcp://127.0.0.1")["records_sent"] >= len(made))
    agent.stop()
    records = select(recorder.records(), protocolIdentifier=17)
    assert journeys(records) == expected
    assert {record.get("destinationIPv4PrefixLength") or record["destinationIPv6PrefixLength"]
            for record in records} == {24, 64}


def test_nfdump_and_nfacctd_show_translations_next_hops_and_masks(lab):
    left, router, right = masquerading(lab)
    remote = {4: "203.0.113.1", 6: "2001:db8:9::1"}
    right.add_addresses("right0", *remote.values())
    router.ip(f"route add 203.0.113.0/25 via {RIGHT[4]}",
              f"route add 2001:db8:9::/48 via {RIGHT[6]}")
    nfcapd = Nfcapd(router)
    nfacctd = Nfacctd(router, "src_host, dst_host, src_port, proto, post_nat_src_host, "
                      "post_nat_src_port, peer_dst_ip, src_mask, dst_mask, nat_src6", port=4740,
                      more="use_ip_next_hop: true",
                      more_primitives="name=nat_src6 field_type=281 len=16 semantics=ip\n")
    agent = router.agent("-i", "far", "--direction", "egress", "--fields", "nat,route",
                         "-e", "udp://127.0.0.1", "-e", "udp://127.0.0.1:4740")
    expected = set()
    for version, masks in ((4, (24, 25)), (6, (64, 48))):
        inside, outside = udp_exchange(left, right, LEFT[version], remote[version])
        expected.add(tuple(map(str, (*inside, remote[version], *outside, RIGHT[version], *masks,
                                     2))))
    agent.stop()
    nfcapd.stop()
    lines = nfcapd.nfdump("-q6No", "fmt:%sa %sp %da %xsa %xsp %nh %smk %dmk %pkt", "proto udp")
    # nfcapd 1.7.1 skips elements 281 and 282.
    assert {tuple(line.replace("0.0.0.0", FAR[6]).split())
            for line in lines.splitlines()} == expected
    columns = ("SRC_IP SRC_PORT DST_IP POST_NAT_SRC_IP POST_NAT_SRC_PORT PEER_DST_IP SRC_MASK "
               "DST_MASK PACKETS").split()
    wait_for(lambda: len(select(nfacctd.rows(), PROTOCOL="udp")) == 2)
    assert {tuple(row[column] or row["nat_src6"] for column in columns)
            for row in select(nfacctd.rows(), PROTOCOL="udp")} == expected


def test_the_service_may_look_up(lab):
    left, router, right = masquerading(lab)
    container = Container(router)
    container.install(RELEASE, (ROOT / "packaging/ipfixmeter.service.in").read_text())
    container.configure("interface = near far", "fields = nat route")
    container.systemctl("start")
    expected = masqueraded_udp(left, right)
    router.run("conntrack", "-F")
    container.systemctl("restart")
    expected |= masqueraded_udp(left, right)
    container.systemctl("stop")
    assert journeys(container.records(), protocolIdentifier=17,
                    destinationIPv4PrefixLength=24) == expected
    assert "warning" not in container.log


def test_a_drop_behind_nat_names_the_host(lab):
    left, router, right = masquerading(lab)
    agent = router.agent(*BOTH, "--fields", "nat", "--drops")
    right.socket(socket.AF_INET, socket.SOCK_DGRAM).bind((RIGHT[4], PORT))
    router.run("nft", "add table ip late; add chain ip late out { type filter hook postrouting "
               "priority srcnat + 1; }; add rule ip late out udp length 9 drop")
    sender = left.socket(socket.AF_INET, socket.SOCK_DGRAM)
    for payload in (b"opens", b"x", b"x"):
        sender.sendto(payload, (RIGHT[4], PORT))
    records = agent.stop()
    assert drops(records, sourceIPv4Address=LEFT[4],
                 postNATSourceIPv4Address=FAR[4]) == {"NETFILTER_DROP": 2}


def test_read_says_that_a_capture_lacks_them(tmp_path):
    pings = [ethernet(ipv4(Layer(1, bytes([8, 0, 0, 0, 0, number, 0, 0])))) for number in (1, 2)]
    result = run(PROGRAM, "read", "-", "--fields", "nat,route,ttl", "-e", "json:-",
                 input=pcap((START, frame) for frame in pings))
    assert b"nat and route are left out" in result.stderr
    assert len(select(json_lines(result.stdout.decode()), packetDeltaCount=2, maximumTTL=64)) == 1
