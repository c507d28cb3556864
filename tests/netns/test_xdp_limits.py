"""Where XDP cannot be exact, the agent says so, and the cures that it names work."""
import struct

import pytest

from harness.lab import IFF_TAP, IFF_VNET_HDR
from harness.packets import MACS, PORT, ethernet, ipv4, tcp, udp
from harness.programs import PROGRAM, totals, wait_for
from harness.traffic import tcp_transfer

GSO_TCPV4 = 1


@pytest.mark.parametrize("hook, packets", [("xdp", 1), ("tc", 20), ("auto", 20)])
def test_a_gso_packet_from_a_tap(lab, hook, packets):
    host = lab.namespace()
    tap = host.tun("tap0", IFF_TAP | IFF_VNET_HDR)
    flags = ["-i", "tap0", "--hook", hook, "--direction", "ingress", "--promiscuous"]
    agent = host.agent(*flags)
    tap.write(struct.pack("BBHHHH", 1, GSO_TCPV4, 54, 1000, 34, 16) +
              ethernet(ipv4(tcp(payload=bytes(20_000)))))
    host.ip("link set tap0 mtu 1400")
    agent.ask("reload")  # neither warns again
    assert totals(agent.stop())[0] == packets
    assert agent.log.count("warning: tap0: XDP counts a GSO packet") == (hook == "xdp")


def test_check_warns_as_the_agent_would(lab):
    host = lab.namespace()
    host.tun("tap0", IFF_TAP)
    host.ip("link add v0 type veth peer name v1")
    result = host.run(PROGRAM, "check", "-i", "tap0", "-i", "v0", "--hook", "xdp")
    assert "warning: tap0: XDP counts a GSO packet" in result.stderr
    assert "warning: v0: XDP does not see a VLAN tag" in result.stderr
    assert "turns off its peer's segmentation offload" in result.stdout


@pytest.mark.parametrize("protocol", [0x8100, 0x88a8])
@pytest.mark.parametrize("hook, peer_offload, seen", [
    ("xdp", "on", False), ("xdp", "off", True), ("tc", "on", True)])
def test_a_vlan_tag_beside_the_frame(lab, hook, peer_offload, seen, protocol):
    """The kernel takes the tag out of a frame that it receives, and the bridge sends it on so."""
    source, switch, host = (lab.namespace() for _ in range(3))
    lab.connect(source, "out0", switch, "in0")
    lab.connect(switch, "peer0", host, "right0")
    switch.ip("link add br0 up type bridge mcast_snooping 0", "link set in0 master br0",
              "link set peer0 master br0")
    switch.run("ethtool", "-K", "peer0", "txvlan", peer_offload,
               "tx-vlan-stag-hw-insert", peer_offload)
    agent = host.agent("-i", "right0", "--hook", hook)
    source.send("out0", MACS + struct.pack("!HHH", protocol, 5, 0x0800) + ipv4(udp()).octets)
    wait_for(lambda: agent.status()["packets_seen"])
    assert [record.get("vlanId") for record in agent.stop()] == [5 if seen else None]
    assert ("warning: right0: XDP does not see a VLAN tag" in agent.log) == (hook == "xdp")


def test_a_veths_peer_segments_for_xdp_and_gets_its_offloads_back(lab):
    left, right = lab.pair(addresses=True)
    offloads = left.run("ethtool", "-k", "left0").stdout
    agent = right.agent("-i", "right0", "--hook", "xdp")
    sent = tcp_transfer(left, right, "192.0.2.2", 100_000)
    assert totals(agent.stop(), destinationTransportPort=PORT) == sent
    assert "right0: XDP on a veth turns off its peer's segmentation offload" in agent.log
    assert left.run("ethtool", "-k", "left0").stdout == offloads


def test_generic_xdp_is_not_taken(lab):
    host = lab.namespace()
    host.ip("link add br0 up type bridge")
    assert "br0 has no native XDP; use --hook tc" in host.run(
        PROGRAM, "run", "-i", "br0", "--hook", "xdp", "--control", lab.folder / "control",
        status=1).stderr
