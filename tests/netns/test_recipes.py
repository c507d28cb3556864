"""Runs each config file of docs/recipes.md as it is written there."""
import re
import socket
import struct

from harness.collectors import Nfcapd, Recorder, hosts_file
from harness.packets import MACS, PORT, SMALL_FRAME, SMALL_OCTETS, Layer, ethernet, ipv4, udp
from harness.programs import ROOT, run, select, totals, wait_for
from harness.router import drops, firewall, translate, udp_exchange
from harness.traffic import tcp_transfer

SECTIONS = dict(section.split("\n", 1)
                for section in (ROOT / "docs/recipes.md").read_text().split("\n## ")[1:])


def block(title, language):
    return re.search(f"```{language}\n(.*?)```", SECTIONS[title], re.S)[1]


def start(lab, namespace, title, collector="127.0.0.1", *arguments):
    (lab.folder / "config").write_text(block(title, "ini"))
    (lab.folder / "hosts").write_text(f"{collector} collector.example.net\n")
    return namespace.agent("-c", lab.folder / "config", *arguments, export=False,
                           wrapper=hosts_file(lab.folder / "hosts"))


def flows(agent, recorder):
    agent.stop()
    return [record for record in recorder.records() if "packetDeltaCount" in record]


def attach(lab, router, interface, network=None, hosts=(2,)):
    """A host on a new interface. In the `network`, the router's address ends in 1."""
    host = lab.namespace()
    lab.connect(router, interface, host, "host0")
    if network:
        router.add_addresses(interface, f"{network}.1/24")
        router.sysctl("ipv4/ip_forward", 1)
        host.add_addresses("host0", *(f"{network}.{number}/24" for number in hosts))
        host.ip(f"route add default via {network}.1")
    return host


def datagrams(count):
    return count, count * SMALL_OCTETS


def test_each_recipe_has_a_test():
    titles = [title for title, text in SECTIONS.items() if "```ini" in text]
    assert all(f"test_{title.lower().replace(' ', '_')}" in globals() for title in titles)
    assert len(titles) == 5


def test_nat_router(lab):
    router = lab.namespace()
    lan = attach(lab, router, "lan0", "192.168.1", hosts=(10, 11))
    internet = attach(lab, router, "wan0", "198.51.100")
    translate(router, after_routing="oifname wan0 masquerade")
    nfcapd = Nfcapd(lan, name="flows", host="192.168.1.10")
    agent = start(lab, router, "NAT router", "192.168.1.10")
    for host in (10, 11, 11, 11):
        udp_exchange(lan, internet, f"192.168.1.{host}", "198.51.100.2")
    wait_for(lambda: agent.status()["targets"][0]["messages_sent"])
    agent.stop()
    nfcapd.stop()

    def usage(command):
        lines = run("sh", "-c", command.replace("nfdump", "nfdump -qN"), cwd=lab.folder).stdout
        return {host: (int(packets), int(octets)) for host, packets, octets in re.findall(
            r"any +(\S+) +\d+\(.*?\) +(\d+)\(.*?\) +(\d+)\(", lines)}

    assert list(map(usage, block("NAT router", "sh").splitlines())) == [
        {"192.168.1.10": datagrams(2), "192.168.1.11": datagrams(6)},
        {"192.168.1.10": datagrams(1), "192.168.1.11": datagrams(3)}]
    assert sum(flow["in_packets"] for flow in nfcapd.flows()) == 12


def test_transit_router(lab):
    router = lab.namespace()
    manager, customer, upstream = (attach(lab, router, f"eth{number}", f"10.{number}.0")
                                   for number in range(3))
    upstream.add_addresses("host0", "203.0.113.1")
    router.ip("route add 203.0.112.0/22 via 10.2.0.2")
    firewall(router, "forward", "udp dport 9 drop")
    recorder = Recorder(manager, host="10.0.0.2")
    agent = start(lab, router, "Transit router", "10.0.0.2")
    customer.socket(socket.AF_INET, socket.SOCK_DGRAM).sendto(b"data", ("203.0.113.1", 9))
    sent = tcp_transfer(customer, upstream, "203.0.113.1", 500_000)
    records = flows(agent, recorder)
    assert totals(records, destinationIPv4Address="203.0.113.1") == sent == totals(
        records, ingressInterface=router.ifindex("eth1"), egressInterface=router.ifindex("eth2"),
        ipNextHopIPv4Address="10.2.0.2", sourceIPv4PrefixLength=24, destinationIPv4PrefixLength=22)
    assert drops(records, protocolIdentifier=17) == {"NETFILTER_DROP": 1}
    assert not select(records, destinationIPv4Address="10.0.0.2")


def test_bridge(lab):
    bridge = lab.namespace()
    one, other = (attach(lab, bridge, name) for name in ("eth1", "eth2"))
    bridge.ip("link add br0 up type bridge mcast_snooping 0", "link set eth1 master br0",
              "link set eth2 master br0")
    one.add_addresses("host0", "192.0.2.1/24")
    other.add_addresses("host0", "192.0.2.2/24")
    recorder = Recorder(bridge)
    agent = start(lab, bridge, "Bridge")
    udp_exchange(one, other, "192.0.2.1", "192.0.2.2")
    records = flows(agent, recorder)
    assert [totals(records, ingressInterface=bridge.ifindex(port))
            for port in ("eth1", "eth2")] == [datagrams(2), datagrams(1)]
    assert totals(records) == datagrams(3)


def test_container_host(lab):
    host = lab.namespace()
    outside = attach(lab, host, "eth0", "198.51.100")
    host.ip("link add docker0 up type bridge mcast_snooping 0")
    host.add_addresses("docker0", "172.17.0.1/16")
    translate(host, f"udp dport 8080 dnat ip to 172.17.0.3:{PORT}", "oifname eth0 masquerade")
    recorder = Recorder(outside, host="198.51.100.2")
    agent = start(lab, host, "Container host", "198.51.100.2")
    first, second = containers = [attach(lab, host, f"veth{number}") for number in (2, 3)]
    for number, container in enumerate(containers, 2):
        host.ip(f"link set veth{number} master docker0")
        container.add_addresses("host0", f"172.17.0.{number}/16")
        container.ip("route add default via 172.17.0.1")
    agent.wait_for_log(": ingress on", 3)
    udp_exchange(first, outside, "172.17.0.2", "198.51.100.2")
    udp_exchange(outside, second, "198.51.100.2", "198.51.100.1", 8080, "172.17.0.3")
    udp_exchange(first, second, "172.17.0.2", "172.17.0.3")
    udp_exchange(host, second, "172.17.0.1", "172.17.0.3")
    records = flows(agent, recorder)
    assert totals(records) == datagrams(4 * 3)
    assert totals(records, postNATSourceIPv4Address="198.51.100.1",
                  sourceIPv4Address="172.17.0.2") == datagrams(2)
    assert totals(records, postNATDestinationIPv4Address="172.17.0.2") == datagrams(1)
    assert totals(records, destinationTransportPort=8080,
                  postNATDestinationIPv4Address="172.17.0.3") == datagrams(2)
    assert totals(records, sourceIPv4Address="172.17.0.1") == datagrams(2)


def test_the_container_hosts_filter_keeps_drops_on_the_way_out(lab):
    host = lab.namespace()
    attach(lab, host, "eth0", "198.51.100")
    container = attach(lab, host, "veth2", "172.17.0")
    host.run("tc", "qdisc", "add", "dev", "eth0", "root", "pfifo", "limit", 0)
    host.ip("neighbour replace 198.51.100.2 dev eth0 lladdr 02:00:00:00:00:09")
    recorder = Recorder(host)
    agent = start(lab, host, "Container host", "127.0.0.1", "--drops")
    container.socket(socket.AF_INET, socket.SOCK_DGRAM).sendto(b"data", ("198.51.100.2", PORT))
    assert sum(drops(flows(agent, recorder), flowDirection=1).values()) == 1


def test_mirror_port(lab):
    probe = lab.namespace()
    switch = attach(lab, probe, "eth1")
    recorder = Recorder(probe)
    agent = start(lab, probe, "Mirror port")
    assert "promiscuity 1" in probe.run("ip", "-d", "link", "show", "eth1").stdout
    inner = MACS + b"\x08\0" + ipv4(udp()).octets
    carriers = [Layer(47, struct.pack("!HHIII", 0x1000, 0x88be, 1, 1 << 28, 0) + inner),
                udp(4789, struct.pack("!II", 1 << 27, 7 << 8) + inner),
                udp(37008, bytes([1, 0, 0, 1, 1]) + inner)]
    switch.send("host0", SMALL_FRAME, *(ethernet(ipv4(each, "10.9.9.9")) for each in carriers))
    records = flows(agent, recorder)
    assert totals(records) == totals(records, sourceIPv4Address="10.0.0.1") == datagrams(4)
