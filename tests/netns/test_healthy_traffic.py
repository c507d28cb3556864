"""Healthy traffic has no drops, and each record has a true next hop and translation.

Each recipe of docs/recipes.md runs with everything on, and so does a plain host. The receivers show
that every packet arrived, and how it looked then. The topology says what the next hop is.

In the sketches, N.H stands for 10.N.0.H and 2001:db8:N::H. The box has the number 1 on each link.
"""
import inspect
import itertools
import socket
from collections import Counter, defaultdict
from ipaddress import ip_address, ip_network

import pytest

from harness.collectors import IPFIX_PORT, Recorder
from harness.conversations import (DATA, ICMP, ICMPV6, ON_A_LINK, ON_A_PATH, SPARE, TCP, UDP, Host,
                                   Journey, Link, Path, wait_until_closed)
from harness.dual_stack import (VERSIONS, add_routes, address_of, enable_forwarding, join_network,
                                prefix_of)
from harness.programs import json_lines, select, wait_for
from harness.router import MASKED_PORT, drops, translate
from harness.scheduling import on_one_cpu
from harness.sniffers import Sniffers
from test_recipes import SECTIONS, block

EVERYTHING = ["--drops", "--fields", "nat,route,srv6,ttl,mpls", "--decap", "all"]
PLAIN_HOST = "interface = eth0 lo\nexport = udp://collector.example.net\n"
FIRST_PORT, DISCARD_PORT = 10000, 9
DIRECT = {4: "0.0.0.0", 6: "::"}
ECHOES = {ICMP: (8 << 8, 0), ICMPV6: (128 << 8, 129 << 8)}


class Site:
    """The box with the agent, the hosts around it, and who talks to whom."""

    def __init__(self, lab):
        self.lab, self.namespaces = lab, []
        self.box = self.namespace()
        self.paths = []  # a client, a server, and whom the client dials
        self.links = []  # the hosts on each
        self.gateways = {}  # by the network that the box reaches through them
        self.unrouted = set()  # interfaces whose flows may have no route: bridge and mirror ports
        self.collector = self.box, "127.0.0.1"

    def namespace(self):
        namespace = self.lab.namespace()
        namespace.sysctl("ipv4/ping_group_range", "0 0")
        # These packets are sent when the test says, and not seconds later.
        namespace.sysctl("ipv6/conf/default/router_solicitations", 0)
        namespace.sysctl("ipv6/conf/default/router_solicitation_delay", 0)
        namespace.sysctl("ipv4/conf/default/igmpv3_unsolicited_report_interval", 10)
        namespace.sysctl("ipv6/conf/default/mldv2_unsolicited_report_interval", 10)
        self.namespaces.append(namespace)
        return namespace

    @staticmethod
    def host(namespace, network, number, interface="host0"):
        join_network(namespace, interface, network, number + SPARE, number)
        return Host(namespace, network, number, interface)

    def plug(self, port, network, number, into=None):
        namespace = self.namespace()
        self.lab.connect(into or self.box, port, namespace, "host0")
        return self.host(namespace, network, number)

    def neighbour(self, interface, network):
        """A link with the box and one host, whose gateway the box is. Returns both."""
        host = self.plug(interface, network, 2)
        add_routes(host.namespace, network, 1)
        self.links.append((self.host(self.box, network, 1, interface), host))
        return self.links[-1]

    def behind(self, gateway, network, number):
        """An address that the box reaches by way of that host."""
        if network not in self.gateways:
            add_routes(self.box, gateway.network, gateway.number, to=network)
            self.gateways[network] = gateway
        host = Host(gateway.namespace, network, number)
        gateway.namespace.add_addresses("lo", *map(host.address, VERSIONS),
                                        *map(host.spare_address, VERSIONS))
        return host

    def bridge(self, name, ports, network, within=None):
        """Returns the host on each port."""
        namespace = within or self.box
        hosts = [self.plug(port, network, number, namespace)
                 for number, port in enumerate(ports, 2)]
        namespace.ip(f"link add {name} up type bridge",
                     *(f"link set {port} master {name}" for port in ports))
        self.unrouted.update(ports)
        return hosts

    def masquerade(self, network, interface, before_routing=""):
        translate(self.box, before_routing, "\n".join(
            f"oifname {interface} {family} saddr {prefix_of(network, version)} {rule}"
            for family, version in (("ip", 4), ("ip6", 6))
            for rule in (f"meta l4proto {{ tcp, udp }} masquerade to :{MASKED_PORT}-65535",
                         "masquerade")))

    def calls(self, client, server, dialled=None):
        self.paths.append((client, server, dialled or server))

    def call_each_other(self, one, other):
        self.calls(one, other)
        self.calls(other, one)

    def next_hop(self, destination):
        version = ip_address(destination).version
        for network, gateway in self.gateways.items():
            if ip_address(destination) in ip_network(prefix_of(network, version)):
                return gateway.address(version)
        return DIRECT[version]


def plain_host(site):
    """box (eth0) ---- 1.2, and behind it 9.2"""
    box, gateway = site.neighbour("eth0", 1)
    site.call_each_other(box, site.behind(gateway, 9, 2))
    site.calls(box, box)
    site.collector = gateway.namespace, gateway.address(4)
    return gateway, "eth0"


def nat_router(site):
    """1.2 ---- (lan0) box (wan0) ---- 2.2, and behind it 9.2 and 9.3"""
    (inside, client), (outside, provider) = site.neighbour("lan0", 1), site.neighbour("wan0", 2)
    enable_forwarding(site.box)
    site.masquerade(1, "wan0")
    site.calls(client, site.behind(provider, 9, 2))
    site.calls(client, inside)
    site.calls(outside, site.behind(provider, 9, 3))
    site.collector = client.namespace, client.address(4)
    return client, "lan0"


def transit_router(site):
    """8.2 behind 1.2 ---- (eth1) box (eth2) ---- 2.2, and behind it 9.2; 3.2 is on eth0"""
    (near, customer), (far, upstream) = site.neighbour("eth1", 1), site.neighbour("eth2", 2)
    _, manager = site.neighbour("eth0", 3)
    enable_forwarding(site.box)
    client, server = site.behind(customer, 8, 2), site.behind(upstream, 9, 2)
    site.calls(client, server)
    site.calls(client, near)
    site.calls(far, server)
    site.collector = manager.namespace, manager.address(4)
    return customer, "eth1"


def bridge(site):
    """1.2 ---- (eth1) box, with br0 (eth2) ---- 1.3"""
    one, other = site.bridge("br0", ["eth1", "eth2"], 1)
    box = site.host(site.box, 1, 1, "br0")
    site.links.append((box, one, other))
    site.calls(one, other)
    site.call_each_other(box, one)
    return one, "eth1"


def container_host(site):
    """
    1.2 ---- (veth2)
                    box, with docker0 (eth0) ---- 2.2, and behind it 9.2 and 9.3
    1.3 ---- (veth3)

    The container 1.3 is published as 2.3.
    """
    first, second = site.bridge("docker0", ["veth2", "veth3"], 1)
    inside = site.host(site.box, 1, 1, "docker0")
    site.links.append((inside, first, second))
    for container in (first, second):
        add_routes(container.namespace, 1, 1)
    outside, provider = site.neighbour("eth0", 2)
    published = site.host(site.box, 2, 3, "eth0")
    enable_forwarding(site.box)
    site.masquerade(1, "eth0", f"""
        ip daddr {published.address(4)} dnat ip to {second.address(4)}
        ip6 daddr {published.address(6)} dnat ip6 to {second.address(6)}""")
    visitor = site.behind(provider, 9, 3)
    site.calls(first, site.behind(provider, 9, 2))
    site.calls(visitor, second, published)
    site.calls(first, second)
    site.calls(inside, second)
    site.calls(visitor, outside)
    site.collector = provider.namespace, provider.address(4)
    return provider, "eth0"


def mirror_port(site):
    """
    1.2 ---- switch ---- 1.3
               `---- (eth1) box
    """
    switch = site.namespace()
    one, other = site.bridge("br0", ["port2", "port3"], 1, switch)
    site.lab.connect(switch, "mirror", site.box, "eth1")
    switch.run("tc", "-batch", "-", input="".join(
        f"qdisc add dev {port} ingress\n"
        f"filter add dev {port} ingress u32 match u32 0 0 action mirred egress mirror dev mirror\n"
        for port in ("port2", "port3")))
    site.unrouted.add("eth1")
    site.links.append((one, other))
    site.calls(one, other)
    return one, "eth1"


# Each builds its site, and returns a host whose packets come in by a metered interface, and that.
SITES = {"Plain host": plain_host, "NAT router": nat_router, "Transit router": transit_router,
         "Bridge": bridge, "Container host": container_host, "Mirror port": mirror_port}


class Traffic:
    """Runs every kind of traffic, each on a port of its own, and remembers what it sent."""

    def __init__(self, site):
        self.site, self.journeys, self.kinds = site, set(), {}
        self.link_ports = set()

    def port_for(self, kind, remark):
        port = FIRST_PORT + len(self.kinds)
        self.kinds[port] = f"{kind.__name__}{remark}"
        if kind in ON_A_LINK:
            self.link_ports.add(port)
        return port

    def run(self, remark="", after_each=lambda: None):
        for kind, hosts, version in itertools.product(ON_A_LINK, self.site.links, VERSIONS):
            for ends in itertools.permutations(hosts, 2):
                kind(Link(*ends, version, self.port_for(kind, remark)))
            after_each()
        for kind, (client, server, dialled), version in itertools.product(
                ON_A_PATH, self.site.paths, VERSIONS):
            path = Path(client, server, version, self.port_for(kind, remark), dialled)
            self.journeys.update(kind(path))
            after_each()
        for namespace in self.site.namespaces:
            wait_until_closed(namespace)

    def run_beside_sniffers(self):
        sniffers = Sniffers(self.site.box)
        self.run(" beside sniffers", sniffers.read)
        sniffers.close()

    def kind_of(self, record):
        for side in ("destination", "source"):
            if kind := self.kinds.get(record[f"{side}TransportPort"]):
                return kind
        protocol, kind = record["protocolIdentifier"], icmp_type_code(record) >> 8
        return f"protocol {protocol}" + f" type {kind}" * (protocol in ECHOES)


def start_agent(site, title):
    folder, (namespace, address) = site.lab.folder, site.collector
    Recorder(namespace, host=address)
    recipe = block(title, "ini") if title in SECTIONS else PLAIN_HOST
    (folder / "config").write_text(recipe.replace("collector.example.net", address) +
                                   f"export = json:{folder}/records\n")
    return site.box.agent("-c", folder / "config", *EVERYTHING, export=False)


def drop_one_packet(site, host, interface):
    """A real drop, which shows that the agent was looking."""
    site.box.run("nft", "-f", "-", input=f"""table netdev control {{ chain ingress {{
        type filter hook ingress device {interface} priority 0
        udp dport {DISCARD_PORT} counter drop
    }}; }}""")
    sender = host.namespace.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sender.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
    sender.sendto(DATA, (host._replace(number=255).address(4), DISCARD_PORT))
    wait_for(lambda: "packets 1 " in site.box.run("nft", "list table netdev control").stdout)


def icmp_type_code(record):
    return record.get("icmpTypeCodeIPv4", record.get("icmpTypeCodeIPv6", 0))


def journey_in(record):
    """How the record says that its packets came to the box, and how they left."""
    entered = tuple((address_of(record, side + "IPv{}Address"), record[f"{side}TransportPort"])
                    for side in ("source", "destination"))
    left = tuple((address_of(record, f"postNAT{side}IPv{{}}Address"),
                  record.get(f"postNAPT{side}TransportPort")) for side in ("Source", "Destination"))
    return Journey(record["protocolIdentifier"], entered, left if left[0][0] else entered)


def is_conversation(record, traffic):
    """Whether it is of a path's traffic, and not of a link's or the export."""
    protocol = record["protocolIdentifier"]
    if protocol in (TCP, UDP):
        return record["destinationTransportPort"] not in traffic.link_ports | {IPFIX_PORT}
    return icmp_type_code(record) in ECHOES.get(protocol, ())


def false_drops(records, traffic):
    found = defaultdict(Counter)
    for record in records:
        found[record["selectorName"]][traffic.kind_of(record)] += record["droppedPacketDeltaCount"]
    for reason, kinds in sorted(found.items()):
        yield f"dropped as {reason}: " + ", ".join(
            f"{packets} of {kind}" for kind, packets in sorted(kinds.items()))


def false_translations(records, traffic):
    true = traffic.journeys | {journey.back() for journey in traffic.journeys}
    for record in records:
        said = journey_in(record)
        if not (said in true if is_conversation(record, traffic) else said.sent == said.received):
            yield f"no receiver saw {said}: {traffic.kind_of(record)}"


def missing_conversations(records, traffic):
    """A recipe may meter one direction alone, so either will do."""
    recorded = set(map(journey_in, records))
    for journey in traffic.journeys:
        if not {journey, journey.back()} & recorded:
            yield f"no record has {journey}"


def false_next_hops(records, traffic):
    """A conversation that the box routes must have its next hop. Any other flow may have none."""
    site = traffic.site
    for record in records:
        journey, said = journey_in(record), address_of(record, "ipNextHopIPv{}Address")
        true = site.next_hop(journey.received[1][0])
        needed = is_conversation(record, traffic) and (
            record["interfaceName"] not in site.unrouted or true not in DIRECT.values())
        if said != true and (said or needed):
            yield f"next hop {said}, not {true}, on {record['interfaceName']} for {journey}"


def test_each_recipe_has_a_site():
    assert {title for title, text in SECTIONS.items() if "```ini" in text} == (
        set(SITES) - {"Plain host"})


@pytest.mark.parametrize("title", SITES, ids=[build.__name__ for build in SITES.values()])
@on_one_cpu()
def test_healthy_traffic(lab, title):
    site = Site(lab)
    entrance = SITES[title](site)
    agent = start_agent(site, title)
    traffic = Traffic(site)
    traffic.run()
    traffic.run_beside_sniffers()
    drop_one_packet(site, *entrance)
    counted = agent.status()["dropped_packets"]  # also those that a recipe's filter leaves out
    agent.stop()

    records = json_lines((lab.folder / "records").read_text())
    control = select(records, destinationTransportPort=DISCARD_PORT)
    dropped = [record for record in records if "selectorName" in record and record not in control]
    flows = [record for record in records if "selectorName" not in record and record not in control]
    faults = list(false_drops(dropped, traffic))
    for judge in (false_translations, missing_conversations, false_next_hops):
        faults += judge(flows, traffic)
    if faults:
        pytest.fail("\n".join([inspect.getdoc(SITES[title]), *faults]), pytrace=False)
    assert counted == drops(control) == {"NETFILTER_DROP": 1}
