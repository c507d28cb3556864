"""Timeouts, times, sampling and overload in the running agent."""
import time

from harness import ipfixdump
from harness.background import steady
from harness.packets import ACK, FIN, RST, SYN, SMALL_FRAME, SMALL_OCTETS, ethernet, ipv4, tcp
from harness.programs import RELEASE, select, totals, wait_for


def test_fin_rst_and_silence_end_flows(lab):
    left, right = lab.pair()
    agent = right.agent("-i", "right0", "--idle-timeout", "300ms")
    before = time.time() * 1000
    left.send("left0", *(ethernet(ipv4(tcp(port, flags)))
                         for port, flags in [(1, FIN), (2, RST), (3, 0)]))
    after = time.time() * 1000
    wait_for(lambda: len(agent.records()) == 3)
    records = agent.stop()
    assert {record["destinationTransportPort"]: record["flowEndReason"]
            for record in records} == {1: 3, 2: 3, 3: 1}
    for record in records:
        assert before - 10 <= record["flowStartMilliseconds"] <= after + 10
        assert before - 10 <= record["flowEndMilliseconds"] <= after + 10


def test_a_late_last_ack_belongs_to_its_connection(lab):
    left, right = lab.pair()
    agent = right.agent("-i", "right0", "--close-timeout", "10m", "--idle-timeout", "10m")
    for flags in 2 * [SYN, FIN | ACK, ACK]:
        left.send("left0", *(ethernet(ipv4(tcp(port, flags))) for port in range(300)))
        time.sleep(0.02)
        agent.status()
    records = agent.stop()
    assert len(records) == len(select(records, packetDeltaCount=3, flowEndReason=3)) == 600


def test_a_sparse_flow_is_exported_while_it_lasts(lab):
    left, right = lab.pair()
    agent = right.agent("-i", "right0", "--active-timeout", "500ms", "--poll-interval", "50ms")
    with steady(left, ["left0"], SMALL_FRAME, pause=0.15) as rounds:
        wait_for(lambda: len(agent.records()) >= 3)
    wait_for(lambda: totals(agent.records())[0] == rounds.count)
    records = agent.stop()
    assert len(records) == len(select(records, flowEndReason=2)) >= 3


def test_sampling_is_announced_and_conserved(lab):
    left, right = lab.pair()
    path = lab.folder / "flows.ipfix"
    agent = right.agent("-i", "right0", "--sample", 100, "-e", f"file:{path}")
    left.blast("left0", 200_000)
    unsampled = agent.status()["packets"]["unsampled"]
    metered = totals(agent.stop())[0]
    assert metered + unsampled == 200_000 and 1700 < metered < 2300
    assert ipfixdump.last(ipfixdump.decode(path), "samplingInterval") == 100


def test_exported_plus_ignored_is_what_was_sent(lab):
    left, right = lab.pair()
    path = lab.folder / "flows.ipfix"
    agent = right.agent("-i", "right0", "--max-flows", 256, "--statistics-interval", "100ms",
                        "-e", f"file:{path}", export=False)
    left.blast("left0", 51_200, flows=25_600)
    status = agent.status()
    assert status["early_polls"] > 0 and status["table_entries"]["cache"] <= 256
    messages = status["targets"][0]["messages_sent"]
    wait_for(lambda: agent.status()["targets"][0]["messages_sent"] > messages + 2)
    agent.stop()
    records = ipfixdump.decode(path)
    packets, octets = totals(records)
    ignored = ipfixdump.last(records, "ignoredPacketTotalCount")
    assert ignored == status["packets"]["ignored"] > 0
    assert len(select(records, ignoredPacketTotalCount=ignored)) > 1
    assert packets + ignored == 51_200
    assert octets + ipfixdump.last(records, "ignoredOctetTotalCount") == 51_200 * SMALL_OCTETS
    assert select(records, flowEndReason=5)
    assert agent.log.count("the flow table is full") == 1


def test_memory_stays_flat_under_endless_new_flows(lab):
    left, right = lab.pair()
    agent = right.agent("-i", "right0", "--max-flows", 10_000, "--queue-size", 10_000,
                        "-e", "file:/dev/null", program=RELEASE, export=False)
    left.blast("left0", 300_000, flows=300_000)
    early = agent.memory()
    left.blast("left0", 2_000_000, flows=2_000_000, first=300_000)
    status = agent.status()
    assert agent.memory() < early + (4 << 20)
    assert status["packets"]["metered"] + status["packets"]["ignored"] == 2_300_000
