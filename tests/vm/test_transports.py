"""Ways out that need a kernel module: SCTP, and a VRF."""
import socket

import pytest

from harness.captures import many_flows
from harness.collectors import Recorder, sets_of
from harness.programs import EMULATED, PROGRAM, totals, wait_for
from harness.router import drops

SCTP = {"kind": socket.SOCK_STREAM, "protocol": socket.IPPROTO_SCTP}

pytestmark = pytest.mark.skipif(not EMULATED, reason="loads modules: use `make test-vm`")


def test_sctp_delivers_every_message_whole_over_a_lossy_link(lab):
    left, right = lab.pair(addresses=True)
    recorder = Recorder(right, host="192.0.2.2", **SCTP)
    left.run("tc", "qdisc", "add", "dev", "left0", "root", "netem", "loss", "3%")
    left.run(PROGRAM, "read", "-", "-e", "sctp://192.0.2.2?message-size=3000",
             input=many_flows(2000))
    wait_for(lambda: any(number == 275 for number, _ in sets_of(recorder.received[-1])))
    assert totals(recorder.records())[0] == 2000
    assert all(int.from_bytes(message[2:4], "big") == len(message) for message in recorder.received)


def test_sctp_sends_templates_again_in_each_association(lab):
    left, right = lab.pair()
    target = "sctp://[::1]"
    agent = right.agent("-i", "right0", "--idle-timeout", "50ms", "--reconnect-interval", "200ms",
                        "-e", target, export=False)
    for outage in (1, 2):
        wait_for(lambda: agent.target(target)["outages"] == outage)
        left.blast("left0", 100, flows=100)
        wait_for(lambda: agent.target(target)["records_queued"] == 100)
        recorder = Recorder(right, host="::1", **SCTP)
        wait_for(lambda: agent.target(target)["records_sent"] == 100 * outage)
        assert totals(recorder.records())[0] == 100


def test_sctp_carries_drop_records(lab):
    left, right = lab.pair()
    recorder = Recorder(right, **SCTP)
    agent = right.agent("-i", "right0", "--drops", "-e", "sctp://127.0.0.1", export=False)
    left.blast("left0", 5)  # for another host's MAC address
    agent.stop()
    assert drops(recorder.records()) == {"OTHERHOST": 5}


@pytest.mark.parametrize("scheme, kind", [("tcp", socket.SOCK_STREAM), ("udp", socket.SOCK_DGRAM)])
def test_device_reaches_a_collector_in_a_vrf(lab, scheme, kind):
    left, right = lab.pair()
    left.ip("link add mgmt type vrf table 10", "link set mgmt up", "link set left0 master mgmt")
    left.add_addresses("left0", "192.0.2.1/24")
    right.add_addresses("right0", "192.0.2.2/24")
    recorder = Recorder(right, kind, "192.0.2.2")
    for options, status in (("", 1), ("?device=mgmt", 0)):
        left.run(PROGRAM, "read", "-", "-e", f"{scheme}://192.0.2.2{options}", input=many_flows(5),
                 status=status)
    assert totals(recorder.records())[0] == 5
