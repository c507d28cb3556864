"""Devices with ports, besides the bridge, that only a full kernel has."""
import pytest

from harness.packets import PORT, SMALL_FRAME
from harness.programs import totals
from harness.traffic import tcp_transfer


def test_a_bond_sees_all_that_its_ports_carry(lab):
    left, right = lab.pair()
    right.ip("link add bond0 up type bond", "link set right0 down", "link set right0 master bond0")
    left.add_addresses("left0", "192.0.2.1/24")
    right.add_addresses("bond0", "192.0.2.2/24")
    agent = right.agent("-i", "bond0")
    inward = tcp_transfer(left, right, "192.0.2.2", 100_000)
    outward = tcp_transfer(right, left, "192.0.2.1", 100_000)
    records = agent.stop()
    assert [totals(records, destinationTransportPort=PORT, flowDirection=direction)
            for direction in (0, 1)] == [inward, outward]
    assert "warning" not in agent.log


def test_xdp_on_a_bond_warns_that_records_name_its_ports(lab):
    left, right = lab.pair()
    right.ip("link add bond0 up type bond", "link set right0 down", "link set right0 master bond0")
    agent = right.agent("-i", "bond0", "--hook", "xdp", "--direction", "ingress")
    left.send("left0", SMALL_FRAME)
    agent.wait_for_packets(1)
    assert [record["ingressInterface"] for record in agent.stop()] == [right.ifindex("right0")]
    assert "warning: bond0: XDP runs on the bond's ports" in agent.log


@pytest.mark.parametrize("kind, warns", [("vrf table 10", True), ("team", False)])
def test_only_a_device_that_forwards_names_its_ports(lab, kind, warns):
    _, right = lab.pair()
    right.ip(f"link add upper0 type {kind}", "link set right0 down",
             "link set right0 master upper0")
    assert ("meter its ports instead: right0" in right.agent("-i", "upper0").log) == warns
