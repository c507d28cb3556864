"""`--fields route` on the devices that only a full kernel has."""
import socket

from harness.packets import ethernet, ipv4, udp, vlan
from harness.programs import select

REMOTE = "203.0.113.1"


def test_vlans_in_vrfs_on_a_bond_each_have_their_own_gateway(lab):
    left, router = lab.pair()
    router.sysctl("ipv4/ip_forward", 1)
    router.ip("link add bond0 up address 02:00:00:00:00:02 type bond", "link set right0 down",
              "link set right0 master bond0")
    for tag in (10, 20):
        router.ip(f"link add vrf{tag} up type vrf table {tag}",
                  f"link add link bond0 name vlan{tag} up master vrf{tag} type vlan id {tag}",
                  f"address add 192.0.2.2/24 dev vlan{tag}",
                  f"neighbour add 192.0.2.{tag} dev vlan{tag} lladdr 02:00:00:00:00:09",
                  f"route add 203.0.113.0/25 via 192.0.2.{tag} dev vlan{tag} vrf vrf{tag}")
    agent = router.agent("-i", "right0", "--fields", "route")
    for tag in (10, 20):
        left.send("left0", ethernet(vlan(tag, ipv4(udp(1), "192.0.2.1", REMOTE))))
        own = router.socket(socket.AF_INET, socket.SOCK_DGRAM)
        own.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, f"vrf{tag}".encode())
        own.sendto(b"data", (REMOTE, 2))
    records = select(agent.stop(), protocolIdentifier=17)
    assert sorted((record["vlanId"], record["flowDirection"], record["destinationTransportPort"],
                   record.get("ipNextHopIPv4Address"), record.get("sourceIPv4PrefixLength"))
                  for record in records) == [
        (tag, direction, port, f"192.0.2.{tag}", source) for tag in (10, 20)
        for direction, port, source in ((0, 1, 24), (1, 1, 24), (1, 2, 32))]
