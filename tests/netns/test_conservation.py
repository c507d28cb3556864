"""Sent equals received plus dropped, for each flow, on seeded random chains with random faults.

The judges are the two sockets' own counts, a counter of nftables where each node's cable comes in,
and the counter of each rule that drops. What came to one node and not to the next, it has lost.
Each node has an agent, which must report just that. harness/chain.py has the topology.

IPFIXMETER_SEEDS=100-199 tries other seeds, and IPFIXMETER_SEEDS=7 repeats one.
"""
import contextlib
import json
import os
import re
import socket
from itertools import product
from random import Random

import pytest

from harness.chain import BOXES, METERINGS, UPPERS, build, random_chain
from harness.dual_stack import address_of
from harness.faults import ALL, COUNTED, SOME, install, random_flows
from harness.packets import DST, HOP, Layer, with_options
from harness.programs import KERNEL, select, totals, wait_for
from harness.router import drops
from harness.traffic import family_of

FIXED_SEEDS = [1, 2, 5, 7]
SO_SNDBUFFORCE, SO_RCVBUFFORCE, ROOM = 32, 33, 1 << 22
IP_MTU_DISCOVER, IPV6_MTU_DISCOVER, PMTUDISC_PROBE, UDP_SEGMENT = 10, 23, 3, 103
IPV6_OPTIONS = {HOP: socket.IPV6_HOPOPTS, DST: socket.IPV6_DSTOPTS}
IPV4_NOPS = 8 * b"\1"


def seeds():
    first, _, last = os.environ.get("IPFIXMETER_SEEDS", "").partition("-")
    return range(int(first), int(last or first) + 1) if first else FIXED_SEEDS


class Trial:
    """A chain with its flows. Once it has run, what the judges counted, in packets on the wire."""

    def __init__(self, seed):
        random = Random(seed)
        self.seed, self.nodes = seed, random_chain(random)
        self.flows = random_flows(random, self.nodes)
        self.passed = {}  # by flow: sent, come to each further node, and received
        self.ruled_out = {}  # by flow and node

    def build(self, lab):
        build(lab, self.nodes)
        for node in self.nodes:
            install(node, [fault for flow in self.flows for fault in flow.faults
                           if fault.node is node])
        for node in self.nodes[1:]:
            count_arrivals(node, self.flows)

    def run(self):
        sender, *_, receiver = (node.namespace for node in self.nodes)
        listeners = {flow: listen(receiver, flow) for flow in self.flows}
        sent = {flow: send(sender, flow) for flow in self.flows}
        for node in self.nodes:
            wait_for(lambda: holds_nothing(node))
        counters = {node: read_counters(node) for node in self.nodes}
        for flow in self.flows:
            arrived = [on_the_wire(flow, counters[node][f"arrived{flow.number}"])
                       for node in self.nodes[1:]]
            self.passed[flow] = [sent[flow], *arrived, receive(listeners[flow], flow)]
            for fault in flow.faults:
                if fault.loses == COUNTED:
                    counter = counters[fault.node][f"dropped{flow.number}"]
                    self.ruled_out[flow, fault.node] = on_the_wire(flow, counter,
                                                                   fault.counted_beyond_ip)

    def came_and_lost(self, flow, node):
        came, left = self.passed[flow][self.nodes.index(node):][:2]
        return came, came - left

    def fail_if_any(self, complaints):
        """Each is a flow or None, a node and a text."""
        lines = []
        for flow, node, text in complaints:
            fault = flow and fault_at(flow, node)
            cause = f"{fault.name} ({fault.detail})" if fault else "no fault"
            lines.append(f"node {self.nodes.index(node)}, {cause}: {text}\n    {flow}")
        if lines:
            sketch = "\n  |\n".join(f"  {place} {node}" for place, node in enumerate(self.nodes))
            pytest.fail("\n".join([f"IPFIXMETER_SEEDS={self.seed}", sketch, *lines]), pytrace=False)


def fault_at(flow, node):
    return next((fault for fault in flow.faults if fault.node is node), None)


def send(namespace, flow):
    """Returns how many datagrams the kernel took. It ignores what ICMP says of the path's MTU."""
    with namespace.socket(family_of(flow.destination), socket.SOCK_DGRAM) as sender:
        sender.setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, ROOM)
        if flow.version == 4:
            sender.setsockopt(socket.IPPROTO_IP, IP_MTU_DISCOVER, PMTUDISC_PROBE)
            sender.setsockopt(socket.IPPROTO_IP, socket.IP_TTL, flow.hop_limit)
            sender.setsockopt(socket.IPPROTO_IP, socket.IP_OPTIONS, len(flow.options) * IPV4_NOPS)
        else:
            sender.setsockopt(socket.IPPROTO_IPV6, IPV6_MTU_DISCOVER, PMTUDISC_PROBE)
            sender.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_UNICAST_HOPS, flow.hop_limit)
            for header, option in flow.options.items():
                sender.setsockopt(socket.IPPROTO_IPV6, IPV6_OPTIONS[header],
                                  with_options(header, [option], Layer(0, b"")).octets)
        if flow.segments > 1:
            sender.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, flow.size)
        for _ in range(flow.sends):
            with contextlib.suppress(PermissionError):  # the sender's own rule dropped it
                sender.sendto(bytes(flow.segments * flow.size), (flow.destination, flow.port))
    return flow.sends * flow.segments


def listen(namespace, flow):
    if flow.receiver == "closed":
        return None
    listener = namespace.socket(family_of(flow.destination), socket.SOCK_DGRAM)
    listener.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 0 if flow.receiver == "full" else ROOM)
    listener.bind(("", flow.port))
    listener.setblocking(False)
    return listener


def receive(listener, flow):
    count = 0
    with contextlib.suppress(BlockingIOError):
        while listener:
            assert len(listener.recv(flow.size + 1)) == flow.size
            count += 1
    return count


def holds_nothing(node):
    """Whether no packet waits for a neighbour, or in a queue."""
    return ("INCOMPLETE" not in node.namespace.ip("neighbour show") and
            not re.search(r"backlog [1-9]", node.namespace.run("tc", "-s", "qdisc").stdout))


def count_arrivals(node, flows):
    counters = "\n".join(f"counter arrived{flow.number} {{ }}" for flow in flows)
    rules = "\n".join(f"{flow.match} counter name arrived{flow.number}" for flow in flows)
    node.namespace.run("nft", "-f", "-", input=f"""table netdev judge {{
        {counters}
        chain arrivals {{ type filter hook ingress device left priority -1000
            {rules}
        }}
    }}""")


def read_counters(node):
    listed = json.loads(node.namespace.run("nft", "-j", "list", "counters").stdout)["nftables"]
    return {entry["counter"]["name"]: entry["counter"] for entry in listed if "counter" in entry}


def on_the_wire(flow, counter, beyond_ip=0):
    """nftables counts a train as one packet, with one set of headers. Its octets tell the rest."""
    packets, rest = divmod(counter["bytes"] - counter["packets"] * (beyond_ip + flow.headers),
                           flow.size)
    assert not rest, f"{counter} is no whole number of datagrams of {flow}"
    return packets


def quarrels_of_the_judges(trial):
    """Packets may be lost only at a fault, and only as that fault loses them."""
    for flow, node in product(trial.flows, trial.nodes):
        (came, lost), fault = trial.came_and_lost(flow, node), fault_at(flow, node)
        agreed = {None: lost == 0, ALL: lost == came > 0, SOME: 0 < lost < came,
                  COUNTED: lost == trial.ruled_out.get((flow, node))}
        if not agreed[fault and fault.loses]:
            yield flow, node, (f"the judges disagree: {trial.passed[flow]} passed, and the rule "
                               f"counted {trial.ruled_out.get((flow, node))}")


def start_agent(node):
    interfaces = [f"--interface={name}" for side in node.sides for name in node.metered(side)]
    return node.namespace.agent(*interfaces, "--drops", "--hook", node.hook,
                                *["--fields", node.fields] * bool(node.fields))


def errors_of_the_agent(trial, node, records):
    records = select(records, protocolIdentifier=socket.IPPROTO_UDP)
    for flow in trial.flows:
        own = [record for record in select(records, destinationTransportPort=flow.port)
               if address_of(record, "destinationIPv{}Address") == flow.destination]
        records = [record for record in records if record not in own]
        for text in errors_in_flow(trial, node, flow, own):
            yield flow, node, text
    for record in records:
        yield None, node, f"nobody sent {record}"


def rule_reasons(flow, node):
    """Old kernels' bridges free what their prerouting hook drops without giving a reason."""
    unnamed = fault_at(flow, node).name == "bridge prerouting rule" and KERNEL < (6, 12)
    return {"NETFILTER_DROP", "NOT_SPECIFIED"} if unnamed else {"NETFILTER_DROP"}


def errors_in_flow(trial, node, flow, records):
    def with_octets(packets):
        return packets, packets * (flow.headers + flow.size)

    came, lost = trial.came_and_lost(flow, node)
    dropped = tuple(sum(record.get(name, 0) for record in records)
                    for name in ("droppedPacketDeltaCount", "droppedOctetDeltaCount"))
    if dropped != with_octets(lost):
        yield f"dropped {dropped} as {drops(records)}, not {with_octets(lost)}"
    elif (flow, node) in trial.ruled_out and set(drops(records)) - rule_reasons(flow, node):
        yield f"a rule's drops are {drops(records)}"
    if "left" in node.sides:
        entered = totals(records, interfaceName=node.metered("left")[0], flowDirection=0)
        if entered != with_octets(came):
            yield f"{entered} came in, not {with_octets(came)}"


def test_the_fixed_seeds_have_everything():
    trials = [Trial(seed) for seed in FIXED_SEEDS]
    nodes = [node for trial in trials for node in trial.nodes]
    assert {node.kind for node in nodes} >= set(BOXES)
    assert {(node.upper, node.metering) for node in nodes} >= set(product(UPPERS[1:], METERINGS))
    assert {node.hook for node in nodes if node.kind in BOXES} == {"tc", "xdp"}
    assert {node.fields for node in nodes if node.kind == "NAT"} == {"", "nat,route"}
    assert {node.routes for node in nodes if node.narrow} == {False, True}


@pytest.mark.parametrize("seed", seeds())
def test_the_judges_agree_with_no_agent(lab, seed):
    trial = Trial(seed)
    trial.build(lab)
    trial.run()
    trial.fail_if_any(quarrels_of_the_judges(trial))


@pytest.mark.parametrize("seed", seeds())
def test_sent_equals_received_plus_dropped(lab, seed):
    trial = Trial(seed)
    trial.build(lab)
    agents = {node: start_agent(node) for node in trial.nodes}
    trial.run()
    trial.fail_if_any(quarrels_of_the_judges(trial))
    trial.fail_if_any(error for node, agent in agents.items()
                      for error in errors_of_the_agent(trial, node, agent.stop()))
