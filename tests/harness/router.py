"""A router between two hosts.

left (left0) ---- (near) router (far) ---- (right0) right
192.0.2.1        192.0.2.2      198.51.100.1     198.51.100.2
2001:db8::1      2001:db8::2    2001:db8:1::1    2001:db8:1::2
"""
from harness.programs import select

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
