"""Each row of docs/drops.md: provoke the drop, read the record, apply the cure, see it pass."""
import contextlib
import itertools
import re
import socket
import struct
from pathlib import Path
from typing import Callable, NamedTuple

import pytest

from harness.packets import (DST, HOP, PORT, RH, SKIPPED_OPTION, Layer, address, chain, checksum,
                             ethernet, fragments, ipv4, ipv6, udp, with_options)
from harness.programs import KERNEL, PROGRAM, ROOT, run, select, wait_for
from harness.router import LEFT, NOWHERE, RIGHT, drops, firewall, routed
from harness.traffic import tcp_transfer

ROUTER, SENDER = "2001:db8::2", "2001:db8::1"
SKIP, DISCARD = SKIPPED_OPTION, SKIPPED_OPTION | 0x40


def datagram(destination, payload=b"data"):
    octets = udp(payload=payload).octets
    total = checksum(address(SENDER) + address(destination) +
                     struct.pack("!II", len(octets), 17) + octets)
    return Layer(17, octets[:6] + struct.pack("!H", total) + octets[8:])


def routing(routing_type, inner):
    """With one more segment to visit: the right host."""
    return Layer(RH, bytes([inner.type, 4, routing_type, 1, 1, 0, 0, 0]) + address(RIGHT[6]) +
                 address(ROUTER) + inner.octets)


def to_router(wrap=lambda inner: inner):
    return [ipv6(wrap(datagram(ROUTER)), destination=ROUTER)]


def onward(wrap=lambda inner: inner, destination=RIGHT[6], payload=b"data", hop_limit=64):
    packet = ipv6(wrap(datagram(destination, payload)), destination=destination)
    return [packet._replace(octets=packet.octets[:7] + bytes([hop_limit]) + packet.octets[8:])]


def sysctl(*names, value):
    return lambda router: [router.sysctl(f"ipv6/{name}", value) for name in names]


def command(*words):
    return lambda router: router.run(*words)


def route_by_silent_neighbour(router):
    router.sysctl("ipv6/neigh/far/retrans_time_ms", 50)
    router.sysctl("ipv4/neigh/far/retrans_time_ms", 50)
    router.ip("route add default via 2001:db8:1::9", "route add default via 198.51.100.9")


class Cause(NamedTuple):
    packets: list
    setup: Callable = None
    cure: Callable = None
    cured_packets: list = None  # where the cure is the sender's
    status: int = 128


IN_PIECES = list(fragments(6, datagram(ROUTER, bytes(2000)), 1280))
REJECTING = "blackhole", "unreachable", "prohibit"
SHAPER = "tc qdisc replace dev far root tbf rate 1mbit burst 2000 limit".split()

# By the words with which the row's cause starts.
CAUSES = {
    "More than 8 Hop-by-Hop options": Cause(
        onward(lambda inner: with_options(HOP, 9 * [SKIP], inner)),
        cure=sysctl("max_hbh_opts_number", value=16)),
    "More than 8 Destination options": Cause(
        to_router(lambda inner: with_options(DST, 9 * [SKIP], inner)),
        cure=sysctl("max_dst_opts_number", value=16)),
    "The hop limit ran out": Cause(onward(hop_limit=1), cured_packets=onward(hop_limit=2),
                                   status=137),
    "An unknown option": Cause(
        onward(lambda inner: with_options(HOP, [DISCARD], inner)),
        cured_packets=onward(lambda inner: with_options(HOP, [SKIP], inner))),
    "A Segment Routing Header": Cause(
        [ipv6(routing(4, datagram(RIGHT[6])), destination=ROUTER)],
        cure=sysctl("conf/all/seg6_enabled", "conf/near/seg6_enabled", value=1)),
    "A type 0 Routing header": Cause([ipv6(routing(0, datagram(RIGHT[6])), destination=ROUTER)],
                                     cured_packets=onward()),
    "Hop-by-Hop is not first": Cause(
        to_router(lambda inner: with_options(DST, [SKIP], with_options(HOP, [SKIP], inner))),
        cured_packets=to_router(
            lambda inner: with_options(HOP, [SKIP], with_options(DST, [SKIP], inner)))),
    "An unassigned Next Header": Cause(to_router(lambda inner: chain([200], inner)),
                                       cured_packets=to_router()),
    "More than 12 headers": Cause(to_router(lambda inner: chain(13 * [DST], inner)),
                                  cured_packets=to_router(lambda inner: chain(12 * [DST], inner))),
    "The other fragments": Cause(IN_PIECES[:1], setup=sysctl("ip6frag_time", value=1),
                                 cured_packets=IN_PIECES),
    "No route": Cause(onward(destination=NOWHERE[6]), status=131,
                      cure=command("ip", "route", "add", "default", "via", RIGHT[6])),
    **{f"A route of the type `{kind}`": Cause(
        onward(), command("ip", "route", "add", kind, RIGHT[6]),
        command("ip", "route", "delete", kind, RIGHT[6]), status=131) for kind in REJECTING},
    "The next hop does not answer": Cause(
        onward(destination=NOWHERE[6]), route_by_silent_neighbour, status=132,
        cure=command("ip", "route", "replace", "default", "via", RIGHT[6])),
    "A firewall rule": Cause(onward(), lambda router: firewall(router, "forward", "drop"),
                             command("nft", "flush", "ruleset"), status=130),
    "The next link's MTU": Cause(onward(payload=bytes(1400)),
                                 command("ip", "link", "set", "far", "mtu", 1280),
                                 command("ip", "link", "set", "far", "mtu", 1500), status=133),
    "Nothing listens": Cause(to_router()),
    "The queue is full": Cause(20 * onward(payload=bytes(1000)), command(*SHAPER, 3000),
                               command(*SHAPER, 100000)),
}


def rows():
    """The page's reasons for each cause: the usual one, and that of Linux 6.1."""
    text = (ROOT / "docs/drops.md").read_text()
    for line in text.split("## Causes")[1].split("\n## ")[0].splitlines():
        cells = [cell.strip() for cell in line.split("|")[1:]]
        if reasons := re.findall("`([A-Z_6]+)`", "".join(cells[:1])):
            yield cells[2], reasons


def test_every_row_has_a_test():
    assert sorted(name for cause, _ in rows() for name in CAUSES
                  if cause.startswith(name)) == sorted(CAUSES)
    assert len(list(rows())) == len(CAUSES)


@pytest.mark.parametrize("kind", REJECTING)
def test_a_rejecting_route_for_ipv4(lab, kind):
    left, router, _ = routed(lab)
    router.ip(f"route add {kind} {RIGHT[4]}")
    path = lab.folder / "flows.ipfix"
    agent = router.agent("-i", "near", "--drops", "-e", f"file:{path}")
    left.send("left0", ethernet(ipv4(udp(), LEFT[4], RIGHT[4])))
    assert drops(agent.stop(), forwardingStatus=131) == {"NOT_SPECIFIED": 1}
    assert " dropped=NOT_SPECIFIED no-route " in run(PROGRAM, "read", path).stdout


def test_a_silent_neighbour_for_ipv4(lab):
    left, router, _ = routed(lab)
    route_by_silent_neighbour(router)
    agent = router.agent("-i", "near", "--drops")
    left.send("left0", ethernet(ipv4(udp(), LEFT[4], NOWHERE[4])))
    wait_for(lambda: agent.status()["drops"]["metered"])
    assert drops(agent.stop(), forwardingStatus=132, interfaceName="far") == {"NEIGH_FAILED": 1}


def kernel_knows(reason):
    return f"SKB_DROP_REASON_{reason}\0".encode() in Path("/sys/kernel/btf/vmlinux").read_bytes()


def listen(namespace):
    listener = namespace.socket(socket.AF_INET6, socket.SOCK_DGRAM)
    listener.bind(("::", PORT))
    listener.setblocking(False)
    return listener


def waiting(listener):
    """Reads all datagrams that have come, and returns how many."""
    count = 0
    with contextlib.suppress(BlockingIOError):
        while listener.recv(1):
            count += 1
    return count


@pytest.mark.parametrize("name", CAUSES)
def test_cause_and_cure(lab, name):
    cause = CAUSES[name]
    left, router, right = routed(lab)
    right.add_addresses("lo", f"{NOWHERE[6]}/128")
    right.sysctl("ipv6/max_hbh_opts_number", 16)
    for setting in ("all", "right0"):
        right.sysctl(f"ipv6/conf/{setting}/seg6_enabled", 1)
    tcp_transfer(left, right, RIGHT[6], 1)  # finds the neighbours
    listeners = [listen(right)] + [listen(router) for _ in range(name != "Nothing listens")]
    if cause.setup:
        cause.setup(router)
    agent = router.agent("-i", "near", "--drops", "--idle-timeout", "100ms")
    with agent.paused():  # so that the flow does not end between its packets
        left.send("left0", *map(ethernet, cause.packets))

    def dropped():
        return [record for record in select(agent.records(), sourceIPv6Address=SENDER)
                if "selectorName" in record and record["protocolIdentifier"] not in (6, 58)]
    reasons, = (reasons for words, reasons in rows() if words.startswith(name))
    if name == "More than 12 headers" and not kernel_knows(reasons[0]):
        wait_for(lambda: sum(map(waiting, listeners)))
        return
    record, = wait_for(dropped)
    assert record["selectorName"] == reasons[-1 if KERNEL < (6, 2) else 0]
    assert record["forwardingStatus"] == cause.status or len(reasons) > 1

    if name == "Nothing listens":
        listeners.append(listen(router))
    elif cause.cure:
        cause.cure(router)
    wait_for(lambda: "backlog 0b" in router.run("tc", "-s", "qdisc", "show", "dev", "far").stdout)
    assert sum(map(waiting, listeners)) + record["droppedPacketDeltaCount"] == len(cause.packets)
    left.send("left0", *map(ethernet, cause.cured_packets or cause.packets))
    received = itertools.accumulate(sum(map(waiting, listeners)) for _ in itertools.count())
    wait_for(lambda: next(received) == len(cause.packets))
    agent.stop()
    assert dropped() == [record]
