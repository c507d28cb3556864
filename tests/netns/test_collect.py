"""`ipfixmeter collect`: sessions, what each record says of its exporter, and the daemon."""
import re
import shlex
import socket
import subprocess

import pytest

from cli.test_first_release import every_shape
from harness import ipfixdump
from harness.collect import TCP, UDP, Collect, is_closed
from harness.collectors import Nfcapd, Recorder, hosts_file
from harness.container import UNITS, Container
from harness.messages import (BASIC, a_set, basic, drop, flow, interface_name, message, sampling,
                              template, withdrawal)
from harness.packets import DST, HOP, RH, chain, ethernet, every_element, ipv6, udp
from harness.programs import (FIRST_RELEASE, PROGRAM, RELEASE, ROOT, json_lines, read, run, select,
                              totals, wait_for)
from netns.test_control import scrape

DEFINITION, DATA = template(256, BASIC), a_set(256, basic())


def introduction(name, rate, **header):
    return message(sampling(rate), interface_name(1, name), interface_name(2, b"far"),
                   flow((10, b"\1"), (14, b"\2")), **header)


def origins(records):
    return sorted((record.get("exporterIPv4Address") or record["exporterIPv6Address"],
                   record["observationDomainId"], record["interfaceName"],
                   record["samplingInterval"]) for record in records)


@pytest.mark.parametrize("scheme, view, program", [
    ("udp", "chains", PROGRAM), ("tcp", "lengths", PROGRAM), ("udp", "flags", FIRST_RELEASE)])
def test_records_arrive_as_they_were_metered(lab, scheme, view, program):
    host = lab.namespace()
    collect = Collect(host, "--listen", f"{scheme}://localhost")
    metered = json_lines(host.run(program, "read", "-", f"--ipv6-eh={view}", "-ejson:-",
                                  f"-e{scheme}://127.0.0.1", "--observation-domain=7",
                                  input=every_shape()).stdout.decode())
    collect.wait_for(records=len(metered))
    assert collect.received().keys() == {"messages", "records", "options_records"}
    added = {"exporterIPv4Address": "127.0.0.1", "observationDomainId": 7, "samplingInterval": 1}
    assert sorted(collect.stop(), key=lambda record: str(sorted(record.items()))) == sorted(
        ({**record, **added} for record in metered), key=lambda record: str(sorted(record.items())))


def test_each_exporter_and_domain_has_its_names_and_its_rate(lab):
    host, stored = lab.namespace(), lab.folder / "all.ipfix"
    second = Collect(host, "--listen", f"{TCP}:5000")
    collect = Collect(host, "--listen", "udp://[::]", "--listen", "tcp://[::]", f"-efile:{stored}",
                      f"-etext:{lab.folder}/text", f"-e{TCP}:5000")
    near = collect.sender("127.0.0.2")
    near.send(introduction(b"one", 10) + introduction(b"two", 20, domain=2))
    collect.sender("::1").send(introduction(b"a name of more than 16 octets", 1))
    collect.connection("127.0.0.3").sendall(introduction(b"four", 40))
    collect.wait_for(records=4)
    records = collect.stop()
    expected = [("127.0.0.2", 1, "one", 10), ("127.0.0.2", 2, "two", 20),
                ("127.0.0.3", 1, "four", 40), ("::1", 1, "a name of more than 16 octets", 1)]
    assert origins(records) == expected and read(stored) == records
    assert origins(ipfixdump.flows(ipfixdump.decode(stored)))[:3] == expected[:3]
    assert re.search(" two in UDP .* to=far exporter=127.0.0.2 domain=2 sample=20\n",
                     (lab.folder / "text").read_text())
    second.wait_for(records=4)
    assert second.stop() == records


def test_a_collector_that_restarts_unnoticed_gets_the_rate_with_a_new_template(lab):
    left, right = lab.pair()
    collect = Collect(right, "--listen", UDP)
    right.agent("-i", "right0", "-e", UDP, "--sample", 2, "--idle-timeout", "50ms",
                "--statistics-interval", "1h", "--template-refresh", "1h")
    left.blast("left0", 100)
    collect.wait_for(messages=4, records=1)  # with the Template's repetition
    collect.stop()
    collect = Collect(right, "--listen", UDP)
    left.send("left0", *50 * [ethernet(packet) for packet in every_element()])
    wait_for(collect.records)
    assert {(record["samplingInterval"], record["interfaceName"])
            for record in collect.stop()} == {(2, "right0")}


def test_nfcapd_scales_each_exporters_counts(lab):
    host = lab.namespace()
    nfcapd = Nfcapd(host, 5000)
    collect = Collect(host, "--listen", UDP, f"-e{UDP}:5000")
    for number, rate in enumerate((10, 200, 1, 3000)):
        collect.sender(f"127.0.1.{number}").send(introduction(b"eth0", rate))
    collect.wait_for(records=4)
    collect.stop()
    nfcapd.stop()
    assert sorted(record["in_packets"] for record in nfcapd.flows()) == [1, 10, 200, 3000]


def test_templates_belong_to_their_session(lab):
    collect = Collect(lab.namespace(), "--listen", UDP, "--listen", f"{UDP}:5000", "--listen", TCP)
    first, connection = collect.sender(), collect.connection()
    first.send(message(DEFINITION, withdrawal(256), DATA))
    connection.sendall(message(DEFINITION, DATA, withdrawal(256), DATA, DEFINITION))
    collect.wait_for(records=2)
    connection.close()
    first.sendto(message(DATA), ("127.0.0.1", 5000))
    for other in (collect.sender(), collect.sender("127.0.0.2"), collect.connection()):
        other.send(message(DATA))
    collect.wait_for(messages=6)
    assert collect.received() == {"messages": 6, "records": 2, "sets_without_template": 5,
                                  "withdrawals_ignored": 1, "templates_withdrawn": 1}


def test_a_stream_is_taken_apart_wherever_it_is_cut(lab):
    collect = Collect(lab.namespace(), "--listen", TCP)
    connection = collect.connection()
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    largest = message(a_set(256, *[basic()] * 1985, padding=bytes(10)), sequence=1)
    for octet in message(DEFINITION, DATA):
        connection.send(bytes([octet]))
    connection.sendall(largest + message(b"\1\0\0\0") + message(DATA, sequence=1986) + largest[:99])
    connection.close()
    collect.wait_for(records=1987, messages_malformed=2)
    assert len(largest) == 65535 and "ended inside" in collect.exporters()["127.0.0.1"]["problem"]
    assert len(collect.stop()) == 1987


def test_loss_is_counted_for_each_exporter(lab):
    host = lab.namespace()
    collect = Collect(host, "--listen", UDP, "--metrics", "127.0.0.1:9739")
    for source, numbers in (("127.0.0.2", (5, 6, 17, 18)), ("127.0.0.3", (0, 1, 2, 3))):
        sender = collect.sender(source)
        for number in numbers:
            sender.send(message(DEFINITION, DATA, sequence=number))
    collect.wait_for(records=8)
    assert "127.0.0.2: 4 records, 10 lost" in collect.ask("status").stdout
    assert 'ipfixmeter_exporter_records_lost_total{exporter="127.0.0.2"} 10\n' in scrape(host)
    assert collect.exporters()["127.0.0.3"]["records_lost"] == 0
    collect.wait_for_log("127.0.0.2: records lost")


def test_what_is_no_ipfix_is_named(lab):
    collect = Collect(lab.namespace(), "--listen", UDP, "--listen", TCP)
    cases = {"NetFlow v9": b"\0\x09" + bytes(18), "NetFlow v5": b"\0\5\0\1" + bytes(68),
             "sFlow": b"\0\0\0\5" + bytes(24), "is no IPFIX": b"GET / HTTP/1.0",
             "holds no whole message": message(DATA)[:-1], "of 0 octets": b""}
    for number, octets in enumerate(cases.values()):
        collect.sender(f"127.0.1.{number}").send(octets)
    connection = collect.connection()
    connection.send(b"\x16\3\1\2\0")
    assert is_closed(connection)
    for words in (*cases, "this is TLS"):
        collect.wait_for_log(words)
    assert collect.received() == {"messages_netflow": 3, "messages_malformed": 4}


def test_names_from_the_wire_stay_text(lab):
    host, name = lab.namespace(), b'\x1b[2J"\\\n\xff<b>\xc2\x9b'
    collect = Collect(host, "--listen", UDP, "--metrics", "127.0.0.1:9739",
                      f"-etext:{lab.folder}/text")
    collect.sender().send(introduction(name, 1) + message(drop(name), sequence=4))
    collect.wait_for(records=2)
    metrics = scrape(host)
    run("promtool", "check", "metrics", input=metrics)
    shown = metrics + collect.ask("top").stdout + collect.ask("status").stdout
    traffic, dropped = sorted(collect.stop(), key=lambda record: "selectorName" in record)
    shown += (lab.folder / "text").read_text()
    assert shown.count("\\x1b[2J") >= 4 and not re.search("[\x1b\x9b]", shown)
    assert all('[2J"\\' in text for text in (traffic["interfaceName"], dropped["selectorName"]))


def test_top_the_filter_and_a_view_that_is_missing(lab):
    host = lab.namespace()
    collect = Collect(host, "--listen", TCP, "--ipv6-eh", "chains",
                      "--filter", "interface tun0 and ip6")
    metered = json_lines(host.run(PROGRAM, "read", "-", f"-e{TCP}", "-ejson:-",
                                  input=every_shape()).stdout.decode())
    collect.wait_for(records=len(metered))
    collect.wait_for_log("cannot give the chains view")
    page, wanted = collect.ask("top").stdout, [
        record for record in select(metered, interfaceName="tun0") if "sourceIPv6Address" in record]
    assert f"{len(wanted)} flows" in page and all(word in page for word in ("tun0", "AH", "MSS"))
    records = collect.stop()
    assert totals(records) == totals(wanted) and "TypeCountList" not in str(records)


def test_the_spool_keeps_all_that_a_record_says(lab):
    host = lab.namespace()
    arguments = ["--listen", TCP, "--spool", lab.folder / "spool", f"-e{TCP}:5000"]
    collect = Collect(host, *arguments)
    collect.connection("127.0.0.2").sendall(introduction(b"one", 10) + message(
        drop(b"NO_SOCKET"), flow(ipv6=True, protocol=6), sequence=4))
    for view in ("flags", "chains", "lengths"):
        host.run(PROGRAM, "read", "-", f"-e{TCP}", f"--ipv6-eh={view}", input=every_shape())
    records = collect.stop()
    assert len(records) > 700
    recorder = Recorder(host, socket.SOCK_STREAM, port=5000)
    collect = Collect(host, *arguments)
    wait_for(lambda: collect.target(f"{TCP}:5000")["records_sent"] == len(records))
    collect.stop()
    recorder.close()
    assert sorted(map(str, read("-", input=b"".join(recorder.received)))) == sorted(
        map(str, records))


def test_a_reload_keeps_the_sessions_that_stay(lab):
    host, config = lab.namespace(), lab.folder / "collect.conf"
    config.write_text(f"listen = {UDP}\nlisten = {TCP}\nlisten = {TCP}:5000\n")
    collect = Collect(host, "-c", config)
    stays = [collect.sender(), collect.connection()]
    barred, homeless = collect.connection("127.0.0.2"), collect.connection(port=5000)
    for sender in (*stays, barred, homeless):
        sender.send(message(DEFINITION))
    collect.wait_for(messages=4)
    config.write_text(f"listen = {UDP}\nlisten = {TCP}\nlisten = {UDP}:5000\nallow = 127.0.0.1\n")
    collect.ask("reload")
    assert is_closed(barred) and is_closed(homeless)
    config.write_text(f"listen = {UDP}\nlisten = udp://192.0.2.1\n")
    assert "give one of this host's addresses" in collect.ask("reload", status=1).stderr
    assert sorted(collect.status()["listeners"]) == [TCP, UDP, f"{UDP}:5000"]
    collect.sender("127.0.0.2").send(message(DEFINITION, DATA))
    for sender in stays:
        sender.send(message(DATA))
    collect.sender(port=5000).send(message(DEFINITION, DATA))
    assert len(collect.stop()) == 3


def test_a_stop_exports_what_has_arrived(lab):
    collect = Collect(lab.namespace(), "--listen", "udp://0.0.0.0", "--listen", "udp://[::]",
                      "--listen", TCP)
    with collect.paused():
        for sender in (collect.sender(), collect.sender("::1"), collect.connection()):
            for number in range(50):
                sender.send(message(DEFINITION, DATA, sequence=number))
        collect.process.terminate()
    assert collect.process.wait(60) == 0 and len(collect.records()) == 150


def test_the_three_commands_of_the_manual(lab):
    screen = lab.namespace()
    page = (ROOT / "docs/collect.md").read_text()
    commands = dict(re.findall(r"^(\w+)\$ (?:sudo )?ipfixmeter (.*)", page, re.M)[:3])
    (lab.folder / "hosts").write_text("203.0.113.9 screen\n")
    screen.ip("address add 203.0.113.9/32 dev lo")
    own_run = ["unshare", "--mount", "sh", "-c", 'mount -t tmpfs none /run && exec "$@"', "-"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}

    def start(namespace, wrapper, command):
        process = namespace.start(*own_run, *wrapper, f"./{RELEASE.name}", *shlex.split(command),
                                  cwd=RELEASE.parent, **pipes)
        assert any(line.endswith("ready\n") for line in process.stderr)
        return process

    collect = start(screen, ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"],
                    commands.pop("screen"))
    for number, (name, command) in enumerate(commands.items()):
        host = lab.namespace()
        lab.connect(host, "eth0", screen, name)
        host.add_addresses("eth0", f"10.0.{number}.2/24")
        screen.add_addresses(name, f"10.0.{number}.1/24")
        host.ip(f"route add default via 10.0.{number}.1")
        agent = start(host, hosts_file(lab.folder / "hosts"), command)
        screen.send(name, ethernet(ipv6(chain([[HOP, DST], [RH]][number], udp()))))
        agent.terminate()
        assert agent.wait(60) == 0
    collect.terminate()
    lines = collect.communicate(timeout=60)[0]
    assert re.search(r" eth0 in UDP .* exporter=10.0.0.2 domain=1 eh=HOP,DST\(16\)", lines)
    assert re.search(r" eth0 in UDP .* exporter=10.0.1.2 domain=1 eh=RH\(8\)", lines)


def test_the_service(lab):
    host, unit = lab.namespace(), "ipfixmeter-collect.service"
    container = Container(host)
    for name, entry in (("passwd", "991:991::/:/bin/false"), ("group", "991:")):
        with open(container.root / "etc" / name, "a") as file:
            file.write(f"ipfixmeter-collect:x:{entry}\n")
    container.write(f"{UNITS}/{unit}",
                    (ROOT / f"packaging/{unit}.in").read_text().replace("@PREFIX@", "/opt"))
    container.install(RELEASE, "")
    shipped = (ROOT / "packaging/collect.conf").read_text()
    container.write("etc/ipfixmeter/collect.conf", shipped)
    container.run("systemctl", "start", unit, status=1)  # there is no default address
    container.write("etc/ipfixmeter/collect.conf",
                    re.sub("^#(listen = [ut][dc]p|export)", r"\1", shipped, flags=re.M))
    container.run("/opt/bin/ipfixmeter", "check", "-c", "/etc/ipfixmeter/collect.conf")
    for verb in ("start", "reload", "restart"):
        container.run("systemctl", verb, unit)
        host.socket(socket.AF_INET, socket.SOCK_DGRAM).sendto(introduction(b"eth0", 1),
                                                              ("127.0.0.1", 4739))
    status = container.status()
    assert status["received"]["records"] == 1
    assert status["spool"] == "/var/lib/ipfixmeter-collect/spool"
    assert "CapEff:\t0000000000000000" in container.run(
        "cat", f"/proc/{status['pid']}/status").stdout
    container.run("systemctl", "stop", unit)
    assert len(read(*container.root.glob("var/lib/ipfixmeter-collect/*.ipfix"))) == 3


@pytest.mark.parametrize("arguments, status, words", [
    ([], 2, "collect needs an address"),
    (["--listen", "sctp://127.0.0.1"], 2, "give udp://ADDRESS:PORT"),
    (["--listen", "udp://example.test"], 2, "no IPv4 or IPv6 address"),
    (["--listen", "tls://127.0.0.1"], 2, "set listen-cert"),
    (["--listen", TCP, "--listen-ca", "ca.pem"], 2, "apply only to tls://"),
    (["--listen", UDP, "--allow", "10.0.0.0/33"], 2, "a length from 0 to 32"),
    (["--listen", UDP, "--sample", "2"], 2, "collect has no option"),
    (["--listen", "tls://127.0.0.1", "--listen-cert", "none.pem"], 1, "cannot load listen-cert"),
    (["--listen", TCP, "--listen", "tcp://0.0.0.0"], 1, "stop what listens there")])
def test_refusals_name_the_cure(lab, arguments, status, words):
    assert words in lab.namespace().run(PROGRAM, "collect", *arguments, status=status).stderr
