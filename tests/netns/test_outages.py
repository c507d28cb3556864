"""Targets that are slow, dead or full hold up nothing, and lose nothing silently."""
import os
import socket
import subprocess

import pytest

from harness import ipfixdump
from harness.collectors import IPFIX_PORT, Recorder, hosts_file
from harness.packets import SMALL_FRAME, SMALL_OCTETS
from harness.programs import totals, wait_for

TCP = "tcp://127.0.0.1"
QUICK = ["-i", "right0", "--idle-timeout", "50ms", "--reconnect-interval", "200ms"]


def test_each_target_has_its_own_session(lab):
    left, right = lab.pair()
    recorders = [Recorder(right), Recorder(right, socket.SOCK_STREAM)]
    agent = right.agent(*QUICK, "-e", "udp://127.0.0.1", "-e", TCP, "--source-address", "127.0.0.9",
                        "--observation-domain", 77, "--message-size", 512)
    left.blast("left0", 200, flows=200)
    agent.stop()
    for recorder in recorders:
        records = recorder.records()
        assert totals(records)[0] == 200 and recorder.peers == {"127.0.0.9"}
        assert ipfixdump.last(records, "observationDomainId") == 77
    assert max(map(len, recorders[0].received)) <= 512


def test_tcp_queues_through_an_outage_and_sends_templates_again(lab):
    left, right = lab.pair()
    agent = right.agent(*QUICK, "-e", TCP)
    for outage in (1, 2):
        wait_for(lambda: agent.target(TCP)["outages"] == outage)
        left.blast("left0", 100, flows=100)
        wait_for(lambda: agent.target(TCP)["records_queued"] == 100)
        recorder = Recorder(right, socket.SOCK_STREAM)
        wait_for(lambda: agent.target(TCP)["records_sent"] == 100 * outage)
        assert agent.log.count("records wait until it is back") == outage
        assert totals(recorder.records())[0] == 100


def test_what_the_queue_drops_is_counted_and_logged_once(lab):
    left, right = lab.pair()
    agent = right.agent(*QUICK, "-e", TCP, "--queue-size", 100, export=False)
    for first in (0, 1000):
        left.blast("left0", 2000, flows=1000, first=first)
        wait_for(lambda: agent.status()["table_entries"]["cache"] == 0)
    ended = sum(agent.status()["records"].values())
    recorder = Recorder(right, socket.SOCK_STREAM)
    wait_for(lambda: agent.target(TCP)["records_sent"] == 100)
    agent.stop()
    records = recorder.records()
    packets, octets = totals(records)
    assert packets + ipfixdump.last(records, "notSentPacketTotalCount") == 4000
    assert octets + ipfixdump.last(records, "notSentOctetTotalCount") == 4000 * SMALL_OCTETS
    assert ipfixdump.last(records, "notSentFlowTotalCount") == ended - 100
    assert agent.log.count("the queue is full") == 1


def test_no_broken_target_delays_a_good_one(lab):
    left, right = lab.pair()
    deaf = right.socket()
    deaf.bind(("127.0.0.1", IPFIX_PORT))
    deaf.listen()
    os.mkfifo(lab.folder / "unread")
    broken = [TCP, "tls://127.0.0.1:4739", "tcp://127.0.0.1:1", "udp://collector.invalid",
              "file:/dev/full", "text:-", f"json:{lab.folder}/unread"]
    agent = right.agent(*QUICK, *(f"--export={target}" for target in broken),
                        stdout=subprocess.PIPE)
    agent.process.stdout.close()
    left.blast("left0", 30_000, flows=30_000)
    wait_for(lambda: len(agent.records()) == 30_000)
    assert all(agent.target(target)["records_queued"] > 0 for target in broken)
    agent.stop()
    assert agent.log.count("were not sent") == len(broken)
    assert agent.log.count("No space left") == agent.log.count("Broken pipe") == 1


@pytest.mark.parametrize("scheme, kind", [("tcp", socket.SOCK_STREAM), ("udp", socket.SOCK_DGRAM)])
def test_a_name_is_resolved_again(lab, scheme, kind):
    left, right = lab.pair()
    hosts, target = lab.folder / "hosts", f"{scheme}://collector.test"
    hosts.write_text("127.0.0.2 collector.test\n")
    recorder = Recorder(right, kind, "127.0.0.3")
    agent = right.agent(*QUICK, "-e", target, "--template-refresh", "100ms",
                        wrapper=hosts_file(hosts))
    wait_for(lambda: agent.target(target)["state"] == "down")
    hosts.write_text("127.0.0.3 collector.test\n")
    wait_for(lambda: agent.target(target)["state"] == "up")
    left.send("left0", SMALL_FRAME)
    agent.stop()
    assert totals(recorder.records())[0] == 1


@pytest.mark.parametrize("scheme, kind, interval", [
    ("udp", socket.SOCK_DGRAM, "200ms"), ("udp", socket.SOCK_DGRAM, "1h"),
    ("tcp", socket.SOCK_STREAM, "1h")])
def test_a_name_is_followed_although_the_old_address_still_listens(lab, scheme, kind, interval):
    left, right = lab.pair()
    hosts, target = lab.folder / "hosts", f"{scheme}://collector.test"
    hosts.write_text("127.0.0.2 collector.test\n")
    old, new = Recorder(right, kind, "127.0.0.2"), Recorder(right, kind, "127.0.0.3")
    agent = right.agent(*QUICK, "-e", f"{target}?reconnect-interval={interval}",
                        wrapper=hosts_file(hosts), export=False)
    left.blast("left0", 3, flows=3)
    wait_for(lambda: agent.status()["targets"][0]["records_sent"] == 3)
    hosts.write_text("127.0.0.3 collector.test\n")
    if interval == "1h":
        agent.ask("reload")
    wait_for(lambda: new.received)
    left.blast("left0", 4, flows=4)
    agent.stop()
    assert (totals(old.records())[0], totals(new.records())[0]) == (3, 4)
