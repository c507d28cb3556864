"""UDP over a path that is narrow or loses messages.

exporter (e0) ---- (r0) router (r1) ---- (c0) collector
"""
import re
import socket

import pytest

from harness import ipfixdump
from harness.captures import many_flows
from harness.collectors import Recorder, sets_of
from harness.packets import SMALL_FRAME
from harness.programs import PROGRAM, totals, wait_for

QUICK = ["-i", "right0", "--idle-timeout", "50ms"]
both_families = pytest.mark.parametrize("address, target, header_size", [
    ("198.51.100.2", "udp://198.51.100.2", 28), ("2001:db8:2::2", "udp://[2001:db8:2::2]", 48)])


def route_to_collector(lab, exporter):
    router, collector = lab.namespace(), lab.namespace()
    lab.connect(exporter, "e0", router, "r0")
    lab.connect(router, "r1", collector, "c0")
    exporter.add_addresses("e0", "203.0.113.2/24", "2001:db8:1::2/64")
    router.add_addresses("r0", "203.0.113.1/24", "2001:db8:1::1/64")
    router.add_addresses("r1", "198.51.100.1/24", "2001:db8:2::1/64")
    collector.add_addresses("c0", "198.51.100.2/24", "2001:db8:2::2/64")
    router.sysctl("ipv4/ip_forward", 1)
    router.sysctl("ipv6/conf/all/forwarding", 1)
    exporter.ip("route add default via 203.0.113.1", "route add default via 2001:db8:1::1")
    return router, collector


def fragments_received(namespace):
    counters = namespace.run("nstat", "-asz", "IpReasmReqds", "Ip6ReasmReqds").stdout
    return sum(map(int, re.findall(r"Reqds +(\d+)", counters)))


@both_families
def test_a_router_that_answers_too_big_is_heeded(lab, address, target, header_size):
    exporter = lab.namespace()
    router, collector = route_to_collector(lab, exporter)
    router.ip("link set r1 mtu 1280")
    recorder = Recorder(collector, host=address)
    exporter.run(PROGRAM, "read", "-", "-e", target, input=many_flows(1))  # finds the neighbours
    wait_for(lambda: len(recorder.received) == 3)
    recorder.received.clear()
    log = exporter.run(PROGRAM, "read", "-", "-e", target, input=many_flows(1000)).stderr
    assert totals(recorder.records())[0] == 1000
    assert 1100 < max(map(len, recorder.received)) <= 1280 - header_size
    assert fragments_received(collector) == 0 and b"warning" not in log


@both_families
def test_messages_follow_the_mtu_of_the_link(lab, address, target, header_size):
    left, right = lab.pair()
    _, collector = route_to_collector(lab, right)
    recorder = Recorder(collector, host=address)
    agent = right.agent(*QUICK, "-e", target, "--udp-rate", 100, export=False)
    left.blast("left0", 3000, flows=3000)
    wait_for(lambda: agent.target(target)["records_sent"] > 200)
    right.ip("link set e0 mtu 1280")
    wait_for(lambda: agent.target(target)["records_sent"] == 3000)
    narrow = len(recorder.received)
    assert max(map(len, recorder.received[-10:])) <= 1280 - header_size
    right.ip("link set e0 mtu 1500")

    def is_wide_again():
        left.blast("left0", 50, flows=50, first=len(recorder.received) * 50)
        return max(map(len, recorder.received[narrow:]), default=0) > 1280

    wait_for(is_wide_again)
    sent = agent.status()["packets_seen"]
    agent.stop()
    assert totals(recorder.records())[0] == sent
    assert fragments_received(collector) == 0 and "warning" not in agent.log


def test_a_path_too_narrow_for_any_message_gets_fragments(lab):
    namespace = lab.namespace()
    namespace.ip("link set lo mtu 296")
    recorder = Recorder(namespace)
    namespace.run(PROGRAM, "read", "-", "-e", "udp://127.0.0.1", input=many_flows(100))
    assert totals(recorder.records())[0] == 100


def shape(namespace, device, queue):
    namespace.run("tc", "qdisc", "replace", "dev", device, "root", *queue.split())


def refused_by(namespace, device):
    return int(re.search(r"dropped (\d+)",
                         namespace.run("tc", "-s", "qdisc", "show", "dev", device).stdout)[1])


@pytest.mark.parametrize("address, target", [("127.0.0.1", "udp://127.0.0.1"),
                                             ("::1", "udp://[::1]")])
def test_what_a_shaper_refuses_is_sent_again(lab, address, target):
    namespace = lab.namespace()
    recorder = Recorder(namespace, host=address)
    shape(namespace, "lo", "tbf rate 500kbit burst 2k limit 3k")
    namespace.run(PROGRAM, "read", "-", "-e", target, input=many_flows(600))
    wait_for(lambda: "backlog 0b" in namespace.run("tc", "-s", "qdisc", "show", "dev", "lo").stdout)
    assert totals(recorder.records())[0] == 600 and refused_by(namespace, "lo")


def test_a_way_out_that_takes_nothing_is_an_outage(lab):
    left, right = lab.pair()
    recorder = Recorder(right)
    shape(right, "lo", "pfifo limit 0")
    agent = right.agent(*QUICK, "-e", "udp://127.0.0.1", export=False)
    left.blast("left0", 100, flows=100)
    agent.wait_for_log("has had no room for 5 s")
    assert agent.status()["targets"][0]["records_sent"] == 0
    right.run("tc", "qdisc", "delete", "dev", "lo", "root")
    wait_for(lambda: agent.status()["targets"][0]["records_sent"] == 100)
    assert totals(recorder.records())[0] == 100


def with_flows(messages):
    return [message for message in messages
            if any(number >= 512 for number, _ in sets_of(message))]


def decode(lab, messages):
    (lab.folder / "some.ipfix").write_bytes(b"".join(messages))
    return ipfixdump.decode(lab.folder / "some.ipfix", strict=False)


def test_losing_the_message_with_a_new_template_loses_no_other(lab):
    namespace = lab.namespace()
    recorder = Recorder(namespace)
    namespace.run(PROGRAM, "read", "-", "-e", "udp://127.0.0.1", input=many_flows(100))
    recorder.close()
    first, *rest = with_flows(recorder.received)
    assert totals(decode(lab, rest))[0] == 100 - totals(decode(lab, [first]))[0]


def test_a_new_template_and_the_sampling_rate_are_soon_repeated(lab):
    left, right = lab.pair()
    recorder = Recorder(right, socket.SOCK_DGRAM)
    agent = right.agent(*QUICK, "-e", "udp://127.0.0.1", "--template-refresh", "1h", "--sample", 2)
    left.send("left0", *64 * [SMALL_FRAME])
    first, *_ = wait_for(lambda: with_flows(recorder.received))
    after = recorder.received.index(first) + 1
    template = dict(sets_of(first))[2]
    wait_for(lambda: any(template in message for message in recorder.received[after:]))
    wait_for(lambda: any("samplingInterval" in record for record in
                         decode(lab, recorder.received[1:])))
    agent.stop()
