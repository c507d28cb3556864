"""Numbered networks with both IP versions: 10.N.0.0/24 and 2001:db8:N::/64."""
from ipaddress import ip_address

VERSIONS = (4, 6)


def address_in(network, host, version):
    return f"10.{network}.0.{host}" if version == 4 else f"2001:db8:{network}::{host}"


def prefix_of(network, version):
    return f"10.{network}.0.0/24" if version == 4 else f"2001:db8:{network}::/64"


def join_network(namespace, interface, network, *hosts):
    namespace.add_addresses(interface, *(
        f"{address_in(network, host, version)}/{24 if version == 4 else 64}"
        for host in hosts for version in VERSIONS))


def add_routes(namespace, network, host, to=None):
    """By way of that host, to a network or by default."""
    namespace.ip(*(f"route add {'default' if to is None else prefix_of(to, version)} "
                   f"via {address_in(network, host, version)}" for version in VERSIONS))


def enable_forwarding(namespace):
    namespace.sysctl("ipv4/ip_forward", 1)
    namespace.sysctl("ipv6/conf/all/forwarding", 1)


def address_of(record, name):
    """`name` has {} for the IP version. None if the record has no such element."""
    for version in VERSIONS:
        if text := record.get(name.format(version)):
            return str(ip_address(text))
