"""The meter beside other people's qdiscs, filters and shapers."""
import json
import socket

import pytest

from harness.hooks import HAS_TCX, TC_APIS, attached, start_bystander
from harness.packets import SMALL_FRAME, SMALL_OCTETS, ethernet, ipv4, udp
from harness.programs import PROGRAM, select, totals, wait_for
from harness.xsk import send_by_xsk

SOL_PACKET, PACKET_QDISC_BYPASS = 263, 20
CLSACT = ["--tc-api", "clsact"]


def tc(namespace, *commands):
    return namespace.run("tc", "-batch", "-", input="\n".join(commands) + "\n").stdout


def qdiscs(namespace, interface):
    return [qdisc["kind"] for qdisc in
            json.loads(namespace.run("tc", "-j", "qdisc", "show", "dev", interface).stdout)]


def received(namespace, interface):
    link, = json.loads(namespace.run("ip", "-j", "-s", "link", "show", interface).stdout)
    return link["stats64"]["rx"]["packets"]


def redirect(namespace, interface, place="egress", ifb="ifb0"):
    qdisc = "root handle 1: htb" if place == "parent 1:" else "clsact"
    namespace.ip(f"link add {ifb} up type ifb")
    tc(namespace, f"qdisc replace dev {interface} {qdisc}",
       f"filter add dev {interface} {place} prio 10 protocol all u32 match u32 0 0 "
       f"action mirred egress redirect dev {ifb}")


def send_through(near, interface, far, count=100):
    """In small bursts, which an IFB device's queue holds."""
    for _ in range(count // 10):
        expected = received(far, "right0") + 10
        near.send(interface, *10 * [SMALL_FRAME])
        wait_for(lambda: received(far, "right0") == expected)


@pytest.mark.parametrize("place", ["egress", "parent 1:"])
@pytest.mark.parametrize("api", TC_APIS)
def test_packets_that_come_back_from_an_ifb_count_once(lab, api, place):
    left, right = lab.pair()
    redirect(left, "left0", place)
    agent = left.agent("-i", "left0", "-i", "ifb0", "--tc-api", api)
    send_through(left, "left0", right)
    status = agent.status()
    assert (status["packets_seen"], status["packets"]["metered"],
            status["packets"]["returned"]) == (300, 200, 100)
    records = agent.stop()
    assert totals(records, interfaceName="left0", ingressInterface=0) == (100, 100 * SMALL_OCTETS)
    assert totals(records, interfaceName="ifb0")[0] == 100 and totals(records)[0] == 200


@pytest.mark.parametrize("api", TC_APIS)
def test_an_ifb_made_and_deleted_between_two_polls(lab, api):
    left, right = lab.pair()
    agent = left.agent("-i", "left0", "--tc-api", api)
    with agent.paused():
        redirect(left, "left0")
        send_through(left, "left0", right)
        tc(left, "filter delete dev left0 egress prio 10")
        left.ip("link delete ifb0")
        send_through(left, "left0", right, 10)
    assert totals(agent.stop())[0] == 110


def test_an_ifb_made_while_events_were_lost(lab):
    left, right = lab.pair()
    agent = left.agent("-i", "left0")
    with agent.paused():
        left.ip(*(f"link set lo mtu {2000 + number}" for number in range(10_000)))
        redirect(left, "left0")
        send_through(left, "left0", right)
    assert totals(agent.stop())[0] == 100


@pytest.mark.skipif(not HAS_TCX, reason="needs TCX, from Linux 6.6")
def test_a_redirect_on_a_shared_block(lab):
    left, right = lab.pair()
    left.ip("link add ifb0 up type ifb")
    agent = left.agent("-i", "left0", "--tc-api", "tcx")
    tc(left, "qdisc add dev left0 egress_block 7 clsact",
       "filter add block 7 protocol all u32 match u32 0 0 action mirred egress redirect dev ifb0")
    send_through(left, "left0", right)
    assert totals(agent.stop())[0] == 100
    assert "shared block" in left.run(PROGRAM, "run", "-i", "left0", "--direction", "egress",
                                      *CLSACT, "--control", lab.folder / "c", status=1).stderr


@pytest.mark.parametrize("api", TC_APIS)
def test_the_device_below_a_shaped_one_sees_each_packet_once(lab, api):
    left, right = lab.pair()
    left.ip("link add br0 up type bridge mcast_snooping 0", "link set left0 master br0")
    redirect(left, "br0")
    redirect(left, "left0", "ingress", "ifb1")
    agent = left.agent("-i", "br0", "-i", "left0", "--tc-api", api)
    send_through(left, "br0", right)
    right.send("right0", *10 * [SMALL_FRAME])
    records = agent.stop()
    for name in ("br0", "left0"):
        assert totals(records, interfaceName=name, flowDirection=1)[0] == 100
    assert totals(records, interfaceName="left0", flowDirection=0)[0] == 10


@pytest.mark.parametrize("api", TC_APIS)
def test_egress_is_metered_before_the_queue(lab, api):
    left, right = lab.pair()
    tc(left, "qdisc add dev left0 root tbf rate 8kbit burst 1600 limit 1600")
    agent = left.agent("-i", "left0", "--tc-api", api)
    sender = left.socket(socket.AF_PACKET, socket.SOCK_RAW)
    dropped = 0
    for _ in range(500):
        try:
            sender.sendto(SMALL_FRAME, ("left0", 0))
        except OSError:
            dropped += 1
    assert dropped and totals(agent.stop())[0] == 500


def test_what_bypasses_the_queue_is_not_seen(lab):
    left, right = lab.pair()
    agent = left.agent("-i", "left0")
    sender = left.socket(socket.AF_PACKET, socket.SOCK_RAW)
    sender.setsockopt(SOL_PACKET, PACKET_QDISC_BYPASS, 1)
    sender.sendto(SMALL_FRAME, ("left0", 0))
    send_by_xsk(left, "left0", SMALL_FRAME)
    assert received(right, "right0") == 2 and agent.status()["packets_seen"] == 0


@pytest.mark.parametrize("how", ["xdp_tx", "xdp_redirect"])
def test_what_an_xdp_program_sends_is_not_seen(lab, how):
    left, right = lab.pair()
    start_bystander(right, how)
    left.run("ethtool", "-K", "left0", "gro", "on")  # a veth takes XDP frames only then
    sender, reflector = left.agent("-i", "left0"), right.agent("-i", "right0")
    left.send("left0", SMALL_FRAME)
    sender.wait_for_packets(2)
    assert reflector.status()["packets_seen"] == 0


def test_our_qdisc_goes_with_the_last_agent(lab):
    _, right = lab.pair()
    killed, first, second = (right.agent("-i", "right0", *CLSACT) for _ in range(3))
    killed.process.kill()
    killed.process.wait()
    first.stop()
    assert qdiscs(right, "right0") == ["noqueue", "clsact"]
    second.stop()
    right.agent("-i", "lo", *CLSACT).stop()
    assert qdiscs(right, "right0") == qdiscs(right, "lo") == ["noqueue"]
    tc(right, "qdisc add dev right0 ingress")


@pytest.mark.parametrize("theirs", ["qdisc", "ingress", "egress", "egress chain 3"])
def test_a_qdisc_that_others_made_or_use_stays(lab, theirs):
    _, right = lab.pair()
    if theirs == "qdisc":
        tc(right, "qdisc add dev right0 clsact")
    agent = right.agent("-i", "right0", *CLSACT)
    if theirs != "qdisc":
        tc(right, f"filter add dev right0 {theirs} prio 2 protocol ip u32 match u32 0 0")
    agent.stop()
    assert qdiscs(right, "right0") == ["noqueue", "clsact"] and attached(right, "right0") == 0


def test_priority_1_holds_one_kind_of_filter(lab):
    _, right = lab.pair()
    theirs = "filter add dev right0 ingress prio 1 protocol ip u32 match u32 0 0"
    agent = right.agent("-i", "right0", *CLSACT)
    right.run("tc", *theirs.split(), status=2)
    agent.stop()
    tc(right, "qdisc add dev right0 clsact", theirs)
    assert "other ingress filters come first" in right.agent("-i", "right0", *CLSACT).log


@pytest.mark.parametrize("direction", ["ingress", "both"])
def test_ingress_is_metered_on_an_ingress_qdisc(lab, direction):
    left, right = lab.pair()
    tc(right, "qdisc add dev right0 ingress")
    flags = ["-i", "right0", *CLSACT, "--direction", direction]
    right.agent(*flags).process.kill()
    agent = right.agent(*flags)
    left.send("left0", ethernet(ipv4(udp(1))))
    right.send("right0", ethernet(ipv4(udp(2))))
    for report in (agent.log, agent.interfaces()["right0"]["problem"] or "",
                   right.run(PROGRAM, "check", *flags).stdout):
        assert ("the egress of right0 is not metered" in report) == (direction == "both")
    records = agent.stop()
    assert select(records, destinationTransportPort=1, flowDirection=0) == records != []
    assert qdiscs(right, "right0") == ["noqueue", "ingress"] and attached(right, "right0") == 0
