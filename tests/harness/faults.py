"""UDP flows along a chain, and the ways in which one node loses the packets of one flow."""
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from harness.chain import FIRST_DESTINATION, NARROW_MTU, Node
from harness.dual_stack import VERSIONS, address_in
from harness.packets import DST, HOP, PORT, SKIPPED_OPTION
from harness.programs import EMULATED

ALL, SOME, COUNTED = "all", "some", "as many as its rule counts"
ETHERNET_HEADER, SILENT_HOST = 14, 77
DISCARDED_OPTION = SKIPPED_OPTION | 0x40
# For each frame in a full queue: much longer than it takes to send one.
QUEUE_SECONDS = 0.2 if EMULATED else 0.02


@dataclass(eq=False)
class Flow:
    number: int
    version: int
    size: int  # of each datagram's payload
    sends: int
    segments: int = 1  # in each send. More than one makes a GSO train.
    options: dict = field(default_factory=dict)  # an option's type, by the header that holds it
    hop_limit: int = 64
    receiver: str = "reads"  # or is "closed", or "full"
    faults: list = field(default_factory=list)

    @property
    def destination(self):
        return address_in(FIRST_DESTINATION + self.number, 1, self.version)

    @property
    def port(self):
        return PORT + self.number

    @property
    def family(self):
        return "ip" if self.version == 4 else "ip6"

    @property
    def match(self):
        return f"{self.family} daddr {self.destination}"

    @property
    def headers(self):
        """Their octets, from IP to UDP."""
        return (20 if self.version == 4 else 40) + 8 * len(self.options) + 8

    def __str__(self):
        return (f"flow {self.number} to {self.destination}: {self.sends} x {self.segments} x "
                f"{self.size} octets" + f", options {self.options}" * bool(self.options))


def random_flow(random, number):
    flow = Flow(number, random.choice([4, 6]), random.randint(1, 1100), random.randint(12, 20))
    shape = random.choice(["plain", "trains", "options"])
    if shape == "trains":
        flow.segments = random.randint(2, 6)
    elif shape == "options":
        headers = random.choice([[HOP], [DST], [HOP, DST]]) if flow.version == 6 else [HOP]
        flow.options = dict.fromkeys(headers, SKIPPED_OPTION)
    return flow


class Fault(NamedTuple):
    node: Node
    name: str
    loses: str  # ALL, SOME or COUNTED
    detail: str = ""
    nft: str = ""
    ip: str = ""
    tc: str = ""
    counted_beyond_ip: int = 0  # octets that the rule's counter sees before each IP header


def hooks_of(node):
    """The families, hooks and devices of nftables that a flow passes at this node."""
    arrives, leaves = "left" in node.sides, "right" in node.sides
    found = []
    if arrives:
        found += [(family, "ingress", device)
                  for family in ("netdev", "inet") for device in node.watched("left")]
    if leaves:
        found += [("netdev", "egress", device) for device in node.watched("right")]
    if node.kind == "bridge":
        return found + [("bridge", hook, None) for hook in ("prerouting", "forward", "postrouting")]
    if node.upper == "bridge" and node.metering != "uppers":
        hooks = ["prerouting", "input"] * arrives + ["output", "postrouting"] * leaves
        found += [("bridge", hook, None) for hook in hooks]
    middle = {"sender": "output", "receiver": "input"}.get(node.kind, "forward")
    hooks = ["prerouting"] * arrives + [middle] + ["postrouting"] * leaves
    return found + [(family, hook, None) for family in ("ip", "inet") for hook in hooks]


def rule(random, node, flow, place=None):
    family, hook, device = place or random.choice(hooks_of(node))
    share = random.choice(["", f"numgen inc mod {random.randint(2, 5)} == 1"])
    may_reject = family in ("ip", "inet") and hook in ("input", "forward")
    verdict = random.choice(["drop", "reject"]) if may_reject else "drop"
    priority = random.choice([-350, 0, 350])  # before conntrack, between the NATs, after them
    where = hook + f" device {device}" * bool(device) + f" priority {priority}"
    table = flow.family if family == "ip" else family
    return Fault(node, f"{family} {hook} rule", COUNTED, f"{where} {share} {verdict}", nft=f"""
        table {table} flow{flow.number} {{
            counter dropped{flow.number} {{ }}
            chain fault {{ type filter hook {where}
                {flow.match} {share} counter name dropped{flow.number} {verdict}
            }}
        }}""", counted_beyond_ip=ETHERNET_HEADER * (hook == "egress"))


def route(kind, node, flow):
    """`throw` ends the search in the only table that has routes."""
    return Fault(node, f"{kind} route", ALL, ip=f"route add {kind} {flow.destination}")


def silent_neighbour(node, flow):
    gateway = address_in(node.network_on("right"), SILENT_HOST, flow.version)
    return Fault(node, "silent neighbour", ALL, ip=f"route add {flow.destination} via {gateway}")


def hop_limit(nodes, node, flow):
    flow.hop_limit = sum(each.routes for each in nodes[:nodes.index(node) + 1])
    return Fault(node, "hop limit", ALL)


def too_big(random, node, flow):
    flow.size = random.randint(NARROW_MTU, 1400)
    if node.kind == "bridge":
        flow.segments = 1  # a bridge passes a train on whatever its segments' size
    return Fault(node, "MTU", ALL)


def full_queue(random, node, flow):
    """HTB gives the flow a queue of its own. A pfifo drops whole trains, a TBF cuts them up."""
    device, leaf = random.choice(node.watched("right")), random.choice(["pfifo", "tbf"])
    frame = ETHERNET_HEADER + flow.headers + flow.size
    slow = f"rate {int(frame * flow.segments / QUEUE_SECONDS)}bps burst {frame + 20}"
    if leaf == "pfifo":
        shaper, queue = f"{slow} cburst {frame + 20}", "pfifo limit 3"
    else:
        shaper, queue = "rate 10gbit", f"tbf {slow} limit {3 * frame}"
    own, match = f"1:{flow.number + 1:x}", f"{flow.family} dst {flow.destination}"
    return Fault(node, "full queue", SOME, f"{leaf} on {device}", tc=f"""
        class add dev {device} parent 1: classid {own} htb {shaper} quantum 1514
        qdisc add dev {device} parent {own} {queue}
        filter add dev {device} parent 1: u32 match {match} flowid {own}
        """)


def closed_port(node, flow):
    flow.receiver = "closed"
    return Fault(node, "closed port", ALL)


def full_socket(node, flow):
    flow.receiver = "full"
    return Fault(node, "full socket", SOME)


def unknown_option(node, flow):
    flow.version, flow.segments, flow.options = 6, 1, {DST: DISCARDED_OPTION}
    return Fault(node, "unknown option", ALL)


def faults_at(random, nodes, node):
    """Every fault that this node can have, each as a function of the flow that it strikes."""
    found = [partial(rule, random, node, place=place) for place in hooks_of(node)]
    if node.kind != "receiver":
        found += 2 * [partial(full_queue, random, node)]
    if node.kind == "sender" or node.routes:
        found += [partial(silent_neighbour, node)]
    if node.routes:
        found += [partial(route, kind, node)
                  for kind in ("throw", "blackhole", "unreachable", "prohibit")]
        found += [partial(hop_limit, nodes, node)]
    if node.narrow:
        found += 2 * [partial(too_big, random, node)]
    if node.kind == "receiver":
        found += 2 * [partial(fault, node) for fault in (closed_port, full_socket)]
        found += [partial(unknown_option, node)]
    return found


def random_flows(random, nodes):
    """A few sound flows, and one for each fault. Some of those meet a rule further on too."""
    flows = [random_flow(random, number) for number in range(4)]
    for place, node in enumerate(nodes):
        for strike in faults_at(random, nodes, node):
            flow = random_flow(random, len(flows))
            flow.faults.append(strike(flow))
            if flow.faults[0].loses != ALL and nodes[place + 1:] and random.random() < 0.3:
                flow.faults.append(rule(random, random.choice(nodes[place + 1:]), flow))
            flows.append(flow)
    return flows


def install(node, faults):
    namespace = node.namespace
    namespace.run("nft", "-f", "-", input="".join(fault.nft for fault in faults) + "\n")
    namespace.ip(*(fault.ip for fault in faults))
    if node.kind == "receiver":
        return
    roots = [f"qdisc add dev {device} root handle 1: htb\n" for device in node.watched("right")]
    namespace.run("tc", "-batch", "-", input="".join(roots + [fault.tc for fault in faults]))
    if node.kind != "bridge":
        for version in VERSIONS:  # gives up on a silent neighbour soon
            namespace.sysctl(f"ipv{version}/neigh/{node.device('right')}/retrans_time_ms", 20)
