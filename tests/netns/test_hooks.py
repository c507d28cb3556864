"""Every element over veth, on each hook, and how the hooks are shared with others."""
import os
import time

import pytest

from harness import ipfixdump
from harness.hooks import HAS_TCX, TC_APIS, attached, start_bystander
from harness.packets import (PORT, SMALL_FRAME, SMALL_OCTETS, ethernet, every_element, ipv4, ipv6,
                             udp)
from harness.programs import PROGRAM, RELEASE, run, select, totals, wait_for

CLOCK_OF_TICKS = 5  # CLOCK_REALTIME_COARSE, which is late when the programs' clock is
HOOKS = [("xdp", "ingress")] + [(api, side) for api in TC_APIS for side in ("ingress", "egress")]


def hook_flags(hook):
    return ["--hook", "xdp"] if hook == "xdp" else ["--hook", "tc", "--tc-api", hook]


# The kernel keeps only the Ethernet header of a long frame in its linear area.
@pytest.mark.parametrize("filler", [0, 8000])
@pytest.mark.parametrize("hook, side", HOOKS)
def test_ipfixdump_decodes_every_element(lab, hook, side, filler):
    left, right = lab.pair("mtu 9000")
    namespace, interface = (right, "right0") if side == "ingress" else (left, "left0")
    path = lab.folder / "flows.ipfix"
    agent = namespace.agent("-i", interface, *hook_flags(hook), "--ipv6-eh", "chains",
                            "-e", f"file:{path}")
    assert agent.interfaces()[interface][side] == hook
    receiver = right.socket(17, 3)  # AF_PACKET, SOCK_RAW
    receiver.bind(("right0", 3))
    segment, datagram = every_element(filler)
    for frame in 3 * [ethernet(segment), ethernet(datagram)]:
        left.send("left0", frame)
        assert receiver.recv(10000) == frame
    agent.stop()
    assert attached(namespace, interface) == 0

    records = ipfixdump.decode(path)
    common = {"packetDeltaCount": 3, "destinationTransportPort": PORT, "flowEndReason": 4,
              "flowDirection": int(side == "egress"), "sourceMacAddress": "02:00:00:00:00:01",
              f"{side}Interface": namespace.ifindex(interface)}
    (tcp,), (udp_flow,) = (select(records, protocolIdentifier=number) for number in (6, 17))
    assert tcp == tcp | common | {
        "octetDeltaCount": 3 * len(segment.octets),
        "tcpControlBits": 0xf02,
        "tcpOptionsFull": 1 << 200 | 0x11e,
        "tcpSharedOptionExID16List": [0x454e],
        "tcpSharedOptionExID32List": [0xe2d4c3d9],
        "ipv6ExtensionHeadersLimit": 1,
        "ipv6ExtensionHeadersChainLength": len(segment.octets) - 40 - 52,
        "ipv6ExtensionHeaderTypeCountList": [
            member for kind, count in [(0, 1), (60, 2), (44, 1), (51, 1)] for member in
            [("ipv6ExtensionHeaderType", kind), ("ipv6ExtensionHeaderCount", count)]],
    }
    assert udp_flow == udp_flow | common | {
        "octetDeltaCount": 3 * len(datagram.octets), "ipClassOfService": 0xb8,
        "udpSafeOptions": 0x21, "udpUnsafeOptions": 1 << 200 - 192,
        "udpSafeExIDList": [0x9858], "udpUnsafeExIDList": [0xc3d9],
    }
    assert select(records, interfaceName=interface, ingressInterface=namespace.ifindex(interface))


# One flow counts in the front tables. With little room, most of 64 flows share the hash map.
@pytest.mark.parametrize("hook, flows", [("tc", 1), ("xdp", 1), ("tc", 64)])
def test_a_million_packets_from_two_cpus_across_many_polls(lab, hook, flows):
    left, right = lab.pair("numtxqueues 2 numrxqueues 2")
    agent = right.agent("-i", "right0", "--hook", hook, "--poll-interval", "5ms",
                        "--active-timeout", "200ms", "--max-flows", 64)
    cpus = sorted(os.sched_getaffinity(0))
    senders = [left.start_blast("left0", 500_000, flows, rate=400_000, cpu=cpu)
               for cpu in (cpus[0], cpus[-1])]
    assert [sender.wait() for sender in senders] == [0, 0]
    agent.wait_for_packets(1_000_000)
    assert agent.status()["polls"] > 10
    assert totals(agent.stop()) == (1_000_000, 1_000_000 * SMALL_OCTETS)


@pytest.mark.parametrize("theirs, ours", [("xdp", "auto"), ("clsact", "clsact"), ("clsact", "xdp")]
                         + HAS_TCX * [("tcx", "tcx"), ("clsact", "tcx")])
def test_another_program_still_sees_every_packet(lab, theirs, ours):
    left, right = lab.pair()
    bystander = start_bystander(right, theirs)
    agent = right.agent("-i", "right0", *(hook_flags(ours) if ours != "auto" else []))
    left.blast("left0", 100)
    agent.wait_for_packets(100)
    assert totals(agent.stop())[0] == 100
    left.blast("left0", 50)
    assert bystander.communicate()[0] == "150\n"
    assert (ours == "auto") == ("another program holds the XDP hook" in agent.log)


def test_auto_spares_a_veth_and_says_why(lab):
    _, right = lab.pair()
    agent = right.agent("-i", "right0")
    assert f"right0: ingress on {TC_APIS[0]}, egress on {TC_APIS[0]} (XDP on a veth" in agent.log
    assert f"# right0: ingress on {TC_APIS[0]}" in right.run(PROGRAM, "check", "-i", "r*").stdout


@pytest.mark.parametrize("direction, port", [("ingress", 1), ("egress", 2)])
def test_one_direction(lab, direction, port):
    left, right = lab.pair()
    agent = right.agent("-i", "right0", "--direction", direction)
    left.send("left0", ethernet(ipv6(udp(1))))
    right.send("right0", ethernet(ipv4(udp(2))))
    assert [record["destinationTransportPort"] for record in agent.stop()] == [port]


def test_a_filter_left_by_kill_9_is_harmless_and_counts_nothing_twice(lab):
    left, right = lab.pair()
    bystander = start_bystander(right, "clsact")
    first, survivor = (right.agent("-i", "right0", "--tc-api", "clsact") for _ in range(2))
    first.process.kill()
    first.process.wait()
    left.blast("left0", 10)
    assert attached(right, "right0") == 4
    second = right.agent("-i", "right0", "--tc-api", "clsact")
    left.blast("left0", 5)
    assert totals(second.stop())[0] == 5
    assert totals(survivor.stop())[0] == 15
    assert attached(right, "right0") == 0
    assert bystander.communicate()[0] == "15\n"


def test_a_removed_qdisc_is_made_again(lab):
    left, right = lab.pair()
    agent = right.agent("-i", "right0", "--tc-api", "clsact")
    right.run("tc", "qdisc", "delete", "dev", "right0", "clsact")
    wait_for(lambda: attached(right, "right0") == 2)
    left.send("left0", SMALL_FRAME)
    assert totals(agent.stop())[0] == 1


@pytest.mark.parametrize("offset", [86400, -5])
def test_times_are_right_in_a_time_namespace(lab, offset):
    left, right = lab.pair()
    agent = right.agent("-i", "right0", "--idle-timeout", 3, wrapper=[
        "unshare", "--time", "--boottime", offset, "--monotonic", offset])
    moments = []
    for _ in range(2):
        moments.append(time.clock_gettime(CLOCK_OF_TICKS) * 1000)
        left.send("left0", SMALL_FRAME)
        moments.append(time.time() * 1000)
        assert agent.status()["uptime_seconds"] < 600
    record, = wait_for(agent.records)
    assert (record["packetDeltaCount"], record["flowEndReason"]) == (2, 1)
    assert moments[0] - 11 <= record["flowStartMilliseconds"] <= moments[1] + 1
    assert moments[2] - 11 <= record["flowEndMilliseconds"] <= moments[3] + 1


def refusal(namespace, *arguments, wrapper=()):
    error = namespace.run(*wrapper, PROGRAM, "run", "--control", namespace.lab.folder / "control",
                          *arguments, status=1).stderr
    assert error.count("\n") == 1
    return error


def test_each_refusal_is_one_line_with_a_cure(lab):
    _, right = lab.pair()
    start_bystander(right, "xdp")
    assert "did you mean 'right0'?" in refusal(right, "-i", "rigth0")
    assert "use --hook tc" in refusal(right, "-i", "right0", "--hook", "xdp")
    assert "no native XDP" in refusal(right, "-i", "lo", "--hook", "xdp")
    assert "sudo" in refusal(right, "-i", "right0", wrapper=["setpriv", "--bounding-set=-all"])
    old_kernel = ["setarch", run("uname", "-m").stdout.strip(), "--uname-2.6"]
    assert "boot 6.1 or later" in refusal(right, "-i", "right0", wrapper=old_kernel)


def test_a_cpu_counts_whose_number_lies_behind_a_gap(lab):
    left, right = lab.pair()
    cpu, mask = max(os.sched_getaffinity(0)), lab.folder / "possible"
    mask.write_text(f"{cpu}\n")
    pretend = f"mount --bind {mask} /sys/devices/system/cpu/possible && exec $0 $@"
    agent = right.agent("-i", "right0", program=RELEASE,
                        wrapper=["unshare", "--mount", "sh", "-c", pretend])
    left.blast("left0", 5, cpu=cpu)
    assert totals(agent.stop())[0] == 5
