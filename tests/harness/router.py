"""A router between two hosts.

left (left0) ---- (near) router (far) ---- (right0) right
192.0.2.1        192.0.2.2      198.51.100.1     198.51.100.2
2001:db8::1      2001:db8::2    2001:db8:1::1    2001:db8:1::2
"""
import socket
import struct

from harness.packets import PORT, checksum
from harness.programs import select
from harness.traffic import family_of

MASKED_PORT, FORWARDED_PORT = 62000, 8080
LEFT = {4: "192.0.2.1", 6: "2001:db8::1"}
FAR = {4: "198.51.100.1", 6: "2001:db8:1::1"}
RIGHT = {4: "198.51.100.2", 6: "2001:db8:1::2"}
NOWHERE = {4: "203.0.113.1", 6: "2001:db8:9::1"}


def routed(lab):
    left, router, right = lab.namespace(), lab.namespace(), lab.namespace()
    lab.connect(left, "left0", router, "near")
    lab.connect(router, "far", right, "right0")
    router.sysctl("ipv4/ip_forward", 1)
    router.sysctl("ipv6/conf/all/forwarding", 1)
    router.ip("link set near address 02:00:00:00:00:02")
    left.add_addresses("left0", "192.0.2.1/24", "2001:db8::1/64")
    router.add_addresses("near", "192.0.2.2/24", "2001:db8::2/64")
    router.add_addresses("far", "198.51.100.1/24", "2001:db8:1::1/64")
    right.add_addresses("right0", "198.51.100.2/24", "2001:db8:1::2/64")
    left.ip("route add default via 192.0.2.2", "route add default via 2001:db8::2")
    right.ip("route add default via 198.51.100.1", "route add default via 2001:db8:1::1")
    return left, router, right


def translate(router, before_routing="", after_routing="oifname far masquerade"):
    router.run("nft", "-f", "-", input=f"""table inet nat {{
        chain before {{ type nat hook prerouting priority dstnat; {before_routing}
        }}
        chain after {{ type nat hook postrouting priority srcnat; {after_routing}
        }}
    }}""")


def masquerading(lab):
    """TCP and UDP leave by `far` from MASKED_PORT and up, so that their ports change too."""
    left, router, right = routed(lab)
    translate(router, f"""
        iifname far udp dport {FORWARDED_PORT} dnat ip to {LEFT[4]}:{PORT}
        iifname far udp dport {FORWARDED_PORT} dnat ip6 to [{LEFT[6]}]:{PORT}""", f"""
        oifname far meta l4proto {{ tcp, udp }} masquerade to :{MASKED_PORT}-65535
        oifname far masquerade""")
    return left, router, right


def udp_exchange(client, server, source, destination, port=PORT, bound=None):
    """Two datagrams and one answer. Returns the client as it sees itself, and as the server does.

    `bound` is the server's own address, if that is not the destination.
    """
    with (client.socket(family_of(source), socket.SOCK_DGRAM) as asking,
          server.socket(family_of(source), socket.SOCK_DGRAM) as answering):
        answering.bind((bound or destination, PORT))
        asking.bind((source, 0))
        for _ in range(2):
            asking.sendto(b"data", (destination, port))
            peer = answering.recvfrom(9)[1]
        answering.sendto(b"data", peer)
        asking.recv(9)
        return asking.getsockname()[:2], peer[:2]


def ping(namespace, source, destination, count, identifier=77):
    family, ipv6 = family_of(source), ":" in source
    with namespace.socket(family, socket.SOCK_RAW, 58 if ipv6 else 1) as raw:
        raw.bind((source, 0))
        for number in range(count):
            rest = struct.pack("!HH", identifier, number)
            kind = bytes([128 if ipv6 else 8, 0])
            raw.sendto(kind + struct.pack("!H", checksum(kind + rest)) + rest, (destination, 0))
            while not raw.recv(99).endswith(rest):
                pass


def firewall(namespace, hook, rule):
    namespace.run("nft", "-f", "-", input=f"""table inet test {{
        chain {hook} {{ type filter hook {hook} priority 0; {rule}; }}
    }}""")


def drops(records, **wanted):
    """The dropped packets of the records that have the wanted values, by reason."""
    found = {}
    for record in select(records, **wanted):
        if reason := record.get("selectorName"):
            found[reason] = found.get(reason, 0) + record["droppedPacketDeltaCount"]
    return found
