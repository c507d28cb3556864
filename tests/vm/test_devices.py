"""What needs a full kernel or a machine of its own: 802.1Q, WireGuard, GRE, PPP and the clock."""
import fcntl
import socket
import struct
import time
from pathlib import Path

import pytest

from harness.packets import PORT, SMALL_FRAME
from harness.programs import PROGRAM, run, select, totals
from harness.traffic import tcp_transfer

PPPIOCNEWUNIT = 0xc004743e


def transfer_inside(left, right, device):
    left.ip(f"address add 198.51.100.1/24 dev {device}", f"link set {device} up")
    right.ip(f"address add 198.51.100.2/24 dev {device}", f"link set {device} up")
    return tcp_transfer(left, right, "198.51.100.2", 300_000)


@pytest.mark.parametrize("offload", ["on", "off"])
def test_qinq_devices(lab, offload):
    left, right = lab.pair()
    for namespace, parent in ((left, "left0"), (right, "right0")):
        namespace.run("ethtool", "-K", parent, "txvlan", offload, "tx-vlan-stag-hw-insert", offload)
        namespace.ip(f"link add outer link {parent} up type vlan protocol 802.1ad id 20",
                     "link add inner link outer mtu 1492 type vlan id 30")
    sender, receiver = left.agent("-i", "left0"), right.agent("-i", "right0", "-i", "inner")
    sent = transfer_inside(left, right, "inner")
    tagged = {"destinationTransportPort": PORT, "dot1qVlanId": 20, "dot1qCustomerVlanId": 30}
    assert totals(sender.stop(), **tagged) == sent
    records = receiver.stop()
    assert totals(records, **tagged) == sent
    assert totals(records, destinationTransportPort=PORT, interfaceName="inner",
                  vlanId=None) == sent


def add_wireguard(left, right):
    keys = [run("wg", "genkey").stdout for _ in range(2)]
    for namespace, own, other in ((left, 0, 1), (right, 1, 0)):
        namespace.ip("link add tunnel type wireguard")
        namespace.run("wg", "set", "tunnel", "listen-port", 51820, "private-key", "/dev/stdin",
                      "peer", run("wg", "pubkey", input=keys[other]).stdout.strip(),
                      "allowed-ips", "198.51.100.0/24", "endpoint", f"192.0.2.{other + 1}:51820",
                      input=keys[own])


def add_gre(left, right):
    left.ip("link add tunnel type gre local 192.0.2.1 remote 192.0.2.2")
    right.ip("link add tunnel type gre local 192.0.2.2 remote 192.0.2.1")


@pytest.mark.parametrize("add_tunnel", [add_wireguard, add_gre])
def test_tunnel_devices(lab, add_tunnel):
    left, right = lab.pair(addresses=True)
    add_tunnel(left, right)
    agents = left.agent("-i", "tunnel"), right.agent("-i", "tunnel")
    sent = transfer_inside(left, right, "tunnel")
    for agent in agents:
        assert totals(agent.stop(), destinationTransportPort=PORT) == sent


def test_a_ppp_device(lab):
    run("modprobe", "ppp_generic")
    namespace = lab.namespace()
    with namespace.entered(), open("/dev/ppp", "r+b", buffering=0) as unit:
        fcntl.ioctl(unit, PPPIOCNEWUNIT, struct.pack("i", 0))
        namespace.ip("address add 198.51.100.1/24 dev ppp0", "link set ppp0 up")
        agent = namespace.agent("-i", "ppp0")
        namespace.socket(socket.AF_INET, socket.SOCK_DGRAM).sendto(b"data", ("198.51.100.2", PORT))
        assert totals(agent.stop(), destinationTransportPort=PORT) == (1, 32)


def test_stepping_the_clock(lab):
    left, right = lab.pair()
    agent = right.agent("-i", "right0", "--idle-timeout", "10m", "--active-timeout", "10m")
    for step in (86400, -2 * 86400, 86400):
        left.send("left0", SMALL_FRAME)
        time.clock_settime(time.CLOCK_REALTIME, time.time() + step)
        assert agent.status()["table_entries"]["cache"] == 1
    record, = select(agent.stop(), packetDeltaCount=3, flowEndReason=4)
    start, end = record["flowStartMilliseconds"], record["flowEndMilliseconds"]
    assert time.time() * 1000 - 600_000 < start < end < time.time() * 1000


def test_a_kernel_without_a_jit_is_named(lab):
    switch = Path("/proc/sys/net/core/bpf_jit_enable")
    switch.write_text("0")
    lab.cleanup.callback(switch.write_text, "1")
    assert "net.core.bpf_jit_enable=1" in run(PROGRAM, "check", "-i", "lo", status=1).stderr
