"""Filters in `run`: reloads, counters, drops, and our own export."""
import socket

from harness import ipfixdump
from harness.collectors import Recorder
from harness.packets import SMALL_OCTETS, ethernet, ipv4, udp
from harness.programs import json_lines, select, totals, wait_for
from harness.router import NOWHERE, RIGHT, drops, firewall, routed

TCP = "tcp://127.0.0.1"


def test_a_reload_changes_the_filters_and_every_record_is_counted(lab):
    left, right = lab.pair()
    recorder, config = Recorder(right, socket.SOCK_STREAM), lab.folder / "conf"
    common = "interface = right0\nidle-timeout = 500ms\n"
    config.write_text(f"{common}filter = src net 10.0.0.0/24\n"
                      f"export = {TCP}?filter=src net 10.0.0.0/28")
    agent = right.agent("-c", config, export=False)

    def send_and_expect(left_out, left_out_by_target, sent):
        with agent.paused():  # so that no flow ends between its two packets
            left.blast("left0", 2000, flows=1000)
        wait_for(lambda: agent.status()["table_entries"]["cache"] == 0)
        wait_for(lambda: agent.status()["targets"][0]["records_sent"] == sent)
        status = agent.status()
        assert [status[f"{unit}_filtered"] for unit in ("records", "packets", "octets")] == [
            left_out, 2 * left_out, 2 * left_out * SMALL_OCTETS]
        assert status["targets"][0]["records_filtered"] == left_out_by_target
        assert sum(status["records"].values()) == left_out + left_out_by_target + sent

    def connection():
        return right.run("ss", "-Htn", "dport = :4739").stdout.split()[3:]

    send_and_expect(744, 240, 16)
    before = connection()
    config.write_text(f"{common}filter = src nte 10\nexport = {TCP}")
    assert "did you mean 'net'" in agent.ask("reload", status=1).stderr
    send_and_expect(1488, 480, 32)
    config.write_text(f"{common}export = {TCP}?filter=interface right* and not src 10.0.0.5")
    agent.ask("reload")
    send_and_expect(1488, 481, 1031)
    assert connection() == before
    text = agent.ask("status").stdout
    assert "481 filtered out" in text and "1488" in text
    agent.stop()
    records = recorder.records()
    assert totals(records)[0] == 2 * 1031 and ipfixdump.last(records, "notSentFlowTotalCount") == 0


def test_our_own_export_is_left_out_as_documented(lab):
    left, right = lab.pair(addresses=True)
    recorder = Recorder(left, socket.SOCK_STREAM, "192.0.2.1")
    witness = right.agent("-i", "right0")
    agent = right.agent("-i", "right0", "--idle-timeout", "50ms", "-e", "tcp://192.0.2.1",
                        "--filter", "not (host 192.0.2.1 and port 4739)")
    left.blast("left0", 3)
    wait_for(lambda: agent.target("tcp://192.0.2.1")["records_sent"] and
             agent.status()["records_filtered"] >= 2)
    agent.stop()
    assert select(witness.stop(), protocolIdentifier=6)
    assert not select(recorder.records(), protocolIdentifier=6)
    assert totals(recorder.records(), sourceIPv4Address="10.0.0.0")[0] == 3


def test_drops_by_reason_and_by_the_way_they_came(lab):
    left, router, _ = routed(lab)
    firewall(router, "forward", "udp dport 1 drop")
    expected = {"dropped": {"NETFILTER_DROP": 2, "IP_INNOROUTES": 1}, "not dropped": {},
                "dropped netfilter_*": {"NETFILTER_DROP": 2}, "src interface far": {},
                "dropped NO_SOCKET or SKB_DROP_REASON_IP_INNOROUTES": {"IP_INNOROUTES": 1}}
    agent = router.agent("-i", "near", "--drops", "--filter", "udp port 1",
                         *(f"-ejson:{lab.folder}/{number}?filter={expression}"
                           for number, expression in enumerate(expected)))
    left.send("left0", *(ethernet(ipv4(udp(1), "192.0.2.1", to))
                         for to in (RIGHT[4], RIGHT[4], NOWHERE[4])))
    assert totals(agent.stop())[0] == 3
    assert {expression: drops(json_lines((lab.folder / str(number)).read_text()))
            for number, expression in enumerate(expected)} == expected
