"""A random row of boxes between a sender and a receiver.

    sender (right) ---- (left) box (right) ---- ... ---- (left) receiver

`left` and `right` are veths. A host or a router has its addresses on them, or on a bridge or a
macvlan above each. Flow N goes to network 128 + N, all of which the receiver takes for its own.
"""
import contextlib
from dataclasses import dataclass, field

from harness.dual_stack import VERSIONS, add_routes, address_in, enable_forwarding, join_network
from harness.lab import Namespace
from harness.router import translate

BOXES = ("router", "NAT", "bridge")
UPPERS = (None, "bridge", "macvlan")
METERINGS = ("ports", "uppers", "both")
MOST_BOXES, FIRST_DESTINATION, NARROW_MTU = 3, 128, 1300
DESTINATIONS = ("10.128.0.0/9", "2001:db8:100::/40", "2001:db8:200::/40")
HOST_NUMBERS = {"right": 1, "left": 2}


@dataclass(eq=False)
class Node:
    kind: str  # one of BOXES, "sender" or "receiver"
    upper: str
    metering: str
    hook: str
    fields: str
    network: int  # of its left side. That of its right side is the next, unless it is a bridge.
    narrow: bool = False  # whether its right side has NARROW_MTU
    namespace: Namespace = field(default=None, repr=False)

    @property
    def sides(self):
        return {"sender": ["right"], "receiver": ["left"]}.get(self.kind, ["left", "right"])

    @property
    def routes(self):
        return self.kind in ("router", "NAT")

    def device(self, side):
        """The one with the addresses."""
        return f"{side}-up" if self.upper else side

    def network_on(self, side):
        return self.network + (side == "right")

    def metered(self, side):
        """From the lowest up. A bridge's own device does not see what the bridge passes on."""
        return [side] * (self.metering != "uppers") + [f"{side}-up"] * (self.metering != "ports")

    def watched(self, side):
        """The devices whose drops the agent must see: the metered ones, and those above them."""
        return [side] * (self.metering != "uppers") + [f"{side}-up"] * bool(self.upper)

    def __str__(self):
        return ", ".join(filter(None, [
            self.kind, self.upper and f"{self.upper} above each port",
            self.narrow and f"MTU {NARROW_MTU} on the right",
            f"metering {self.metering} by {self.hook}", self.fields and f"fields {self.fields}"]))


def random_chain(random):
    nodes, network = [], 0
    for kind in ["sender", *random.choices(BOXES, k=random.randint(1, MOST_BOXES)), "receiver"]:
        upper = None if kind == "bridge" else random.choice(UPPERS)
        metering = random.choice(METERINGS) if upper else "ports"
        hook = random.choice(["tc", "xdp"]) if metering == "ports" else "tc"
        nodes.append(Node(kind, upper, metering, hook, random.choice(["", "nat,route"]), network))
        network += kind != "bridge"
    random.choice(nodes[1:-1]).narrow = True
    return nodes


def mac_address(network, side):
    return f"02:00:00:00:{network:02x}:{HOST_NUMBERS[side]:02x}"


def add_side(node, side):
    """Neighbours are permanent, so that only a fault is ever silent."""
    namespace, device, network = node.namespace, node.device(side), node.network_on(side)
    if node.upper == "bridge":
        namespace.ip(f"link add {device} type bridge", f"link set {side} master {device}")
    elif node.upper == "macvlan":
        namespace.ip(f"link add {device} link {side} type macvlan mode bridge")
    namespace.ip(f"link set {device} up address {mac_address(network, side)}")
    join_network(namespace, device, network, HOST_NUMBERS[side])
    facing, = set(HOST_NUMBERS) - {side}
    namespace.ip(*(f"neighbour add {address_in(network, HOST_NUMBERS[facing], version)} "
                   f"dev {device} lladdr {mac_address(network, facing)}" for version in VERSIONS))


def configure(node):
    namespace = node.namespace
    if node.narrow:
        namespace.ip(f"link set right mtu {NARROW_MTU}")
    if node.metering == "uppers":
        # br_netfilter, where it is loaded, runs IP's prerouting before the bridge's device sees it.
        with contextlib.suppress(FileNotFoundError):
            namespace.sysctl("bridge/bridge-nf-call-iptables", 0)
            namespace.sysctl("bridge/bridge-nf-call-ip6tables", 0)
    if node.kind == "bridge":
        namespace.ip("link add switch up type bridge", "link set left master switch",
                     "link set right master switch")
        return
    for side in node.sides:
        add_side(node, side)
    if node.kind == "receiver":
        namespace.ip(*(f"route add local {prefix} dev lo" for prefix in DESTINATIONS))
    else:
        add_routes(namespace, node.network_on("right"), HOST_NUMBERS["left"])
    for network in range(1, node.network):
        add_routes(namespace, node.network, HOST_NUMBERS["right"], to=network)
    if node.routes:
        enable_forwarding(namespace)
    if node.kind == "NAT":
        translate(namespace, after_routing=f"oifname {node.device('right')} masquerade random")


def build(lab, nodes):
    for node in nodes:
        node.namespace = lab.namespace()
    for one, other in zip(nodes, nodes[1:]):
        lab.connect(one.namespace, "right", other.namespace, "left")
    for node in nodes:
        configure(node)
