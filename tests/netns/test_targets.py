"""Each target has its own settings."""
import os
import socket

import pytest

from harness import ipfixdump
from harness.captures import START, many_flows, pcap
from harness.collectors import Recorder, hosts_file
from harness.packets import DST, chain, ethernet, ipv6, udp
from harness.programs import PROGRAM, run, totals, wait_for
from harness.router import firewall

CHAINS, FLAGS = "ipv6ExtensionHeaderTypeCountList", "ipv6ExtensionHeadersFull"


def test_an_old_collector_and_a_new_one_at_once(lab):
    namespace = lab.namespace()
    old = Recorder(namespace)
    namespace.run(PROGRAM, "read", "-", "--observation-domain", 5, "-e", "file:inherits",
                  "-e", "udp://127.0.0.1?profile=classic&udp-sequence=flows&observation-domain=6",
                  "-e", "file:new?ipv6-eh=chains", cwd=lab.folder,
                  input=pcap([(START, ethernet(ipv6(chain([DST], udp()))))]))
    exports = [old.records(strict=False), *(ipfixdump.decode(lab.folder / name)
                                            for name in ("new", "inherits"))]
    assert [(ipfixdump.last(records, "observationDomainId"),
             {CHAINS, FLAGS} & ipfixdump.flows(records)[0].keys()) for records in exports] == [
        (6, set()), (5, {CHAINS}), (5, {FLAGS})]
    assert int.from_bytes(old.received[-1][8:12], "big") == 1


@pytest.mark.parametrize("option, source", [("", "::1"),
                                            ("?source-address=2001:db8::9", "2001:db8::9")])
def test_each_family_has_its_own_source(lab, option, source):
    namespace = lab.namespace()
    namespace.add_addresses("lo", "2001:db8::9/128")
    recorders = {"127.0.0.9": Recorder(namespace), source: Recorder(namespace, host="::1")}
    namespace.run(PROGRAM, "read", "-", "--source-address", "127.0.0.9", "-e", "udp://127.0.0.1",
                  "-e", f"udp://[::1]{option}", input=many_flows(5))
    for address, recorder in recorders.items():
        assert totals(recorder.records())[0] == 5 and recorder.peers == {address}


@pytest.mark.parametrize("target, words", [
    ("udp://[::1]?source-address=127.0.0.9", "in the family of the source-address"),
    ("tcp://127.0.0.1?device=absent0", "through the device absent0: No such device")])
def test_a_way_out_that_cannot_work_is_named(lab, target, words):
    assert words.encode() in lab.namespace().run(PROGRAM, "read", "-", "-e", target,
                                                 input=many_flows(1), status=1).stderr


@pytest.mark.parametrize("target, words", [
    ("tcp://127.0.0.1?tls-verify=yes", "only for an encrypted target"),
    ("tls://127.0.0.1?dtls-lifetime=1m", "only for dtls://"),
    ("sctp://127.0.0.1?udp-rate=5", "only for udp:// and dtls://"),
    ("json:out?device=lo", "only for a target on the network")])
def test_an_option_for_another_transport_is_refused(lab, target, words):
    assert words in lab.namespace().run(PROGRAM, "read", "-", "-e", target, input="", status=2,
                                        cwd=lab.folder).stderr


def test_a_misspelt_option_that_becomes_part_of_a_path_is_pointed_out(tmp_path):
    log = run(PROGRAM, "read", "-", "-e", "json:out?fitler=tcp", "-e", "json:why?",
              input=many_flows(1), cwd=tmp_path).stderr.decode()
    assert log.count("warning") == 1 and "'?fitler=tcp' starts with no option's key" in log
    assert {path.name for path in tmp_path.iterdir()} == {"out?fitler=tcp", "why?"}


def test_a_kernel_without_sctp_is_told_from_a_collector_that_is_away(lab):
    namespace = lab.namespace()
    try:
        namespace.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_SCTP)
        words = b"Connection refused"
    except OSError:
        words = b"this kernel has no SCTP; load it with 'modprobe sctp'"
    assert words in namespace.run(PROGRAM, "read", "-", "-e", "sctp://127.0.0.1",
                                  input=many_flows(1), status=1).stderr


@pytest.mark.parametrize("scheme, kind", [("tcp", socket.SOCK_STREAM), ("udp", socket.SOCK_DGRAM)])
def test_device_chooses_between_two_collectors_with_one_address(lab, scheme, kind):
    exporter, recorders = lab.namespace(), []
    for device in ("way1", "way2"):
        collector = lab.namespace()
        lab.connect(exporter, device, collector, "c0")
        exporter.add_addresses(device, "192.0.2.1/24")
        collector.add_addresses("c0", "192.0.2.2/24")
        recorders.append(Recorder(collector, kind, "192.0.2.2"))
    exporter.run(PROGRAM, "read", "-", "--device", "way2", "--observation-domain", 2,
                 "-e", f"{scheme}://192.0.2.2?device=way1&observation-domain=1",
                 "-e", f"{scheme}://192.0.2.2", input=many_flows(5))
    for domain, recorder in enumerate(recorders, 1):
        records = recorder.records()
        assert (totals(records)[0], ipfixdump.last(records, "observationDomainId")) == (5, domain)


def test_a_target_keeps_its_queue_when_a_reload_changes_its_options(lab):
    left, right = lab.pair()
    config = lab.folder / "conf"
    common = "interface = right0\nidle-timeout = 50ms\nexport = tcp://127.0.0.1"
    config.write_text(common)
    agent = right.agent("-c", config, export=False)
    left.blast("left0", 100, flows=100)
    wait_for(lambda: agent.target("tcp://127.0.0.1")["records_queued"] == 100)
    recorder = Recorder(right, socket.SOCK_STREAM)
    config.write_text(f"{common}:4739?observation-domain=9")
    agent.ask("reload")
    wait_for(lambda: agent.target("tcp://127.0.0.1:4739?observation-domain=9")["records_sent"])
    agent.stop()
    records = recorder.records()
    assert (totals(records)[0], ipfixdump.last(records, "observationDomainId")) == (100, 9)


@pytest.mark.parametrize("spool, records", [(True, 100), (False, 20_000)])
def test_a_name_is_followed_while_its_old_host_does_not_answer(lab, spool, records):
    """With a spool the target then waits for an acknowledgement, and without one for room."""
    left, right = lab.pair()
    collector, hosts, target = lab.namespace(), lab.folder / "hosts", "tcp://collector.test"
    lab.connect(right, "out0", collector, "c0")
    right.add_addresses("out0", "198.51.100.1/24")
    collector.add_addresses("c0", "198.51.100.2/24")
    Recorder(collector, socket.SOCK_STREAM, "198.51.100.2")
    new = Recorder(right, socket.SOCK_STREAM)
    hosts.write_text("198.51.100.2 collector.test\n")
    agent = right.agent("-i", "right0", "--idle-timeout", "200ms", "--reconnect-interval", "200ms",
                        "-e", target, *["--spool", lab.folder / "spool"] * spool,
                        wrapper=hosts_file(hosts), export=False)
    wait_for(lambda: agent.target(target)["up"])
    firewall(collector, "input", "drop")
    left.blast("left0", records, flows=records)
    wait_for(lambda: "retrans:" in right.run("ss", "-ti", "dst", "198.51.100.2").stdout)
    hosts.write_text("127.0.0.1 collector.test\n")
    wait_for(lambda: new.received and agent.target(target)["records_sent"] == records)
    agent.stop()
    lost_in_the_socket = records - totals(new.records())[0]
    assert lost_in_the_socket <= (0 if spool else 1000) and "does not answer" in agent.log


def test_a_closed_standard_error_is_not_taken_by_a_socket_or_file(lab):
    _, right = lab.pair()
    agent = right.agent("-i", "right0", wrapper=["sh", "-c", 'exec "$@" <&- >&- 2>&-', "-"],
                        wait=False)
    wait_for(lambda: agent.ask("status", status=None).returncode == 0)
    assert {os.readlink(f"/proc/{agent.process.pid}/fd/{fd}") for fd in range(3)} == {"/dev/null"}
    agent.stop()
