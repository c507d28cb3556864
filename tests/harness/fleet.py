"""Makes up the IPFIX file that a collector would hold of a few routers. Run it for a day's."""
import math
import random
import struct
import sys
from typing import NamedTuple

from harness.messages import VARIABLE, a_set, long, message, number, template
from harness.packets import AH, DST, ESP, FRAG, HOP, RH, address

MIDNIGHT = 1_760_054_400_000  # milliseconds
HOUR = 3_600_000
RUN_TEMPLATE = 256


class Flow(NamedTuple):
    start: int = MIDNIGHT
    duration: int = 0
    packets: int = 1
    octets: int = 100
    chain: tuple = ()
    protocol: int = 17
    options: tuple = ()
    egress: bool = False
    reason: bytes = b""
    router: int = 1
    host: int = 1
    interface: bytes = b"eth0"
    sample: int = 1


def values_of(flow):
    """Pairs of an element and its octets. A flow comes in by interface 2, and may leave by 3."""
    kinds = sum(1 << kind for kind in flow.options)
    packets, octets = number(flow.packets, 8), number(flow.octets, 8)
    counts = [(2, packets), (1, octets)] if not flow.reason else [
        (2, bytes(8)), (1, bytes(8)), (133, packets), (132, octets), (89, b"\x80"),
        (335, flow.reason.ljust(32, b"\0"))]
    runs = b"".join(bytes([kind, 1]) for kind in flow.chain)
    return [(27, address(f"2001:db8::{flow.host:x}")), (28, address("2001:db8:1::2")),
            (4, bytes([flow.protocol])), (7, number(40000, 2)), (11, number(443, 2)),
            (10, number(2, 4)), (14, number(3 * flow.egress, 4)), (61, bytes([flow.egress])),
            (152, number(flow.start, 8)), (153, number(flow.start + flow.duration, 8)), *counts,
            (130, address(f"192.0.2.{flow.router}")), (149, number(1, 4)),
            (34, number(flow.sample, 4)), (82, flow.interface.ljust(32, b"\0")), (517, b"\1"),
            (520 if flow.protocol == 6 else 525, number(kinds, 24)),
            *([(516, long(struct.pack("!BH", 4, RUN_TEMPLATE) + runs)),
               (518, number(8 * len(flow.chain), 4))] if flow.chain else [])]


def ipfix_file(flows):
    messages, ids = [message(template(RUN_TEMPLATE, [(513, 1), (514, 1)]))], {}
    for sequence, flow in enumerate(flows):
        values = values_of(flow)
        fields = tuple((element, VARIABLE if element == 516 else len(octets))
                       for element, octets in values)
        sets = [] if fields in ids else [template(ids.setdefault(fields, 300 + len(ids)), fields)]
        messages.append(message(*sets, a_set(ids[fields], *(octets for _, octets in values)),
                                sequence=sequence))
    return b"".join(messages)


def a_day(count=60_000):
    """From 13:00, a new sender uses more Hop-by-Hop options than one router takes."""
    chance = random.Random(1)
    for _ in range(count):
        hour = chance.uniform(0, 23.98)
        if chance.random() > 0.65 - 0.35 * math.cos((hour - 3) / 12 * math.pi):
            continue
        chain, = chance.choices(
            [(), (HOP,), (HOP, DST), (FRAG,), (RH,), (ESP,), (HOP, DST, RH, AH)],
            [70, 3, 9 if 13 < hour < 19 else 0.7, 5, hour / 2, 4, 0.6])
        tcp = chance.random() < 0.7
        options = chance.choices([(1, 2, 3, 4, 8), (1, 5, 8), (1, 8, 30)] if tcp else
                                 [(), (0, 4), (2, 4)], [6, 3, 1])[0]
        packets = int(chance.lognormvariate(10, 0.7))
        flow = Flow(MIDNIGHT + int(hour * HOUR), chance.randrange(60_000), packets, 900 * packets,
                    chain, 6 if tcp else 17, options, router=chance.randint(1, 3),
                    host=chance.randint(1, 300))
        reason, share = ((b"IP_INHDR", 1) if chain == (HOP, DST) and flow.router == 2 else
                         (b"FRAG_REASM_TIMEOUT", 0.06) if chain == (FRAG,) else
                         (b"NETFILTER_DROP", 0.2) if AH in chain else (b"QDISC_DROP", 0.002))
        lost = int(share * packets)
        yield flow
        if lost:
            yield flow._replace(packets=lost, octets=900 * lost, reason=reason)
        if lost < packets and chance.random() < 0.6:
            yield flow._replace(packets=packets - lost, octets=900 * (packets - lost), egress=True,
                                interface=b"eth1")


if __name__ == "__main__":
    sys.stdout.buffer.write(ipfix_file(a_day()))
