"""`ipfixmeter collect` with senders that it must refuse, bound or keep from harming others."""
import contextlib
import os
import ssl
import threading

import pytest

from harness.captures import many_flows
from harness.collect import TCP, UDP, Collect, is_closed
from harness.messages import BASIC, a_set, basic, message, template
from harness.programs import PROGRAM, RELEASE, json_lines, select, wait_for
from netns.test_tls import CLIENT, keys  # noqa: F401 (a fixture)

DEFINITION, DATA = template(256, BASIC), a_set(256, basic())
ONE = message(DEFINITION, DATA)


def test_allow_limits_the_senders(lab):
    collect = Collect(lab.namespace(), "--listen", "udp://[::]", "--listen", "tcp://[::]",
                      "--allow", "127.0.1.0/25,127.0.0.9", "--allow", "2001:db8::/32")
    for source in ("127.0.1.127", "127.0.1.128", "127.0.0.9", "127.0.0.8", "::1"):
        collect.sender(source).send(ONE)
    assert is_closed(collect.connection("127.0.0.8"))
    collect.wait_for_log("refused: no prefix of allow holds it")
    assert collect.status()["refused"] == {"not_allowed": 4, "too_many_exporters": 0}
    assert list(collect.exporters()) == ["127.0.0.9", "127.0.1.127"] and len(collect.stop()) == 2


def test_exporters_are_bounded_and_those_without_ipfix_make_room(lab):
    collect = Collect(lab.namespace(), "--listen", UDP, "--max-exporters", 2)
    first, junk, late, last = (collect.sender(f"127.0.1.{number}") for number in range(4))
    first.send(ONE)
    junk.send(b"junk")
    wait_for(lambda: late.send(ONE) and "127.0.1.2" in collect.exporters())
    last.send(ONE)
    collect.wait_for_log("as many exporters as max-exporters")
    assert collect.status()["refused"]["too_many_exporters"] >= 1
    assert list(collect.exporters()) == ["127.0.1.0", "127.0.1.2"]
    assert collect.received()["messages_malformed"] == 1


def test_sessions_are_bounded_for_each_exporter(lab):
    collect = Collect(lab.namespace(), "--listen", UDP, "--listen", TCP)
    other = collect.sender("127.0.0.2")
    other.send(ONE)
    for number in range(260):
        collect.sender().send(ONE)
        if number % 50 == 0:
            collect.wait_for(records=number)
    collect.wait_for(records=261)
    assert collect.received()["sessions_displaced"] == 4
    assert is_closed([collect.connection() for _ in range(257)][-1])
    other.send(message(DATA, sequence=1))
    collect.wait_for(records=262, connections_refused=1)
    assert [entry["sessions"] for entry in collect.exporters().values()] == [256, 1]


def test_templates_cannot_take_all_memory_nor_anothers_share(lab):
    collect = Collect(lab.namespace(), "--listen", TCP, program=RELEASE)
    fields = template(256, [(999, 1)] * 16000)[6:]
    greedy = [collect.connection(f"127.0.1.{number}") for number in range(9)]
    for connection in greedy:
        for number in range(256, 806):
            connection.sendall(message(a_set(2, number.to_bytes(2, "big") + fields)))
    collect.wait_for(messages=9 * 550)
    assert all(entry["templates_refused"] and entry["memory_octets"] <= 32 << 20
               for entry in collect.exporters().values())
    assert collect.status()["table_entries"]["state_pool_octets"] > 255 << 20
    assert collect.memory() < 300 << 20
    collect.connection().sendall(ONE)
    collect.wait_for(records=1)
    for connection in greedy:
        connection.close()
    wait_for(lambda: collect.status()["table_entries"]["state_pool_octets"] == 0)


def test_a_flood_into_a_stuck_target_costs_only_the_flooder(lab):
    reader, writer = os.pipe()
    collect = Collect(lab.namespace(), "--listen", UDP, "--listen", TCP, "-ejson:-",
                      "--queue-size", 16384, export=False, program=RELEASE, stdout=writer)
    os.close(writer)
    flooder, modest = collect.sender("127.0.0.2"), collect.sender("127.0.0.3")
    patient = collect.connection("127.0.0.4")
    # Most of each is of other elements, so that the flood has few records for its size.
    large = message(template(256, BASIC + [(999, 3000)]), a_set(256, *[basic() + bytes(3000)] * 20))
    for number in range(40):
        for _ in range(30):
            flooder.send(large)
        modest.send(message(DEFINITION, DATA, sequence=number))
        patient.sendall(message(DEFINITION, a_set(256, *[basic()] * 20), sequence=20 * number))
        collect.status()  # which empties the socket
    exporters = collect.exporters()
    assert exporters["127.0.0.2"]["messages_dropped"] and exporters["127.0.0.3"]["records"] < 40
    lines = []
    with open(reader) as output:
        thread = threading.Thread(target=lambda: lines.append(output.read()))
        thread.start()
        wait_for(lambda: collect.exporters()["127.0.0.4"]["records"] == 800)
        collect.stop()
        thread.join()
    records = json_lines(lines[0])
    assert [len(select(records, exporterIPv4Address=f"127.0.0.{number}"))
            for number in (3, 4)] == [40, 800]
    assert "were not sent" not in collect.log


def test_senders_take_turns(lab):
    collect = Collect(lab.namespace(), "--listen", UDP)
    with collect.paused():
        heavy = collect.sender("127.0.0.2")
        for number in range(40):
            heavy.send(message(DEFINITION, a_set(256, *[basic()] * 1000), sequence=1000 * number))
        collect.sender("127.0.0.3").send(ONE)
    collect.wait_for(records=40001)
    order = [record["exporterIPv4Address"] for record in collect.stop()]
    assert order.index("127.0.0.3") <= 4000


def test_running_out_of_descriptors_only_makes_connections_wait(lab):
    collect = Collect(lab.namespace(), "--listen", TCP, program=RELEASE,
                      wrapper=["prlimit", "--nofile=32:32"])
    connections = [collect.connection() for _ in range(40)]
    for connection in connections:
        connection.sendall(ONE)
    collect.wait_for_log("connections have to wait")
    for connection in connections:
        connection.close()
    wait_for(lambda: len(collect.records()) == 40)
    assert collect.status()["accept_failures"]


def listen_tls(lab, folder, *arguments):
    return Collect(lab.namespace(), "--listen", "tls://127.0.0.1", "--listen-cert", "good.pem",
                   "--listen-key", "good.key", *arguments, cwd=folder)


@pytest.mark.parametrize("authority, certificate, words", [
    (None, None, "exporters need no certificate"), ("ca", "client", None),
    ("client", "client", None), ("ca", None, "it has no certificate"),
    ("ca", "expired", "certificate has expired"), ("middle", "client", "listen-ca must hold it")])
def test_tls_and_client_certificates(lab, keys, authority, certificate, words):  # noqa: F811
    collect = listen_tls(lab, keys, *["--listen-ca", f"{authority}.pem"] * bool(authority))
    refused = bool(authority and words)
    identity = [word.replace("client", certificate) for word in CLIENT] if certificate else []
    collect.namespace.run(PROGRAM, "read", "-", "-etls://localhost?tls-ca=ca.pem", *identity,
                          input=many_flows(1000), cwd=keys, status=int(refused))
    collect.wait_for_log(words or "")
    assert collect.received().get("handshakes_failed", 0) == refused
    assert len(collect.stop()) == (0 if refused else 1000)


def test_bad_clients_hold_up_nobody_and_a_reload_checks_anew(lab, keys):  # noqa: F811
    authority = lab.folder / "authority.pem"
    authority.write_text((keys / "ca.pem").read_text())
    collect = listen_tls(lab, keys, "--listen-ca", authority)
    collect.connection("127.0.0.2", port=4740).send(b"\x16\3\1")
    collect.connection("127.0.0.3", port=4740).send(ONE)
    context = ssl.create_default_context(cafile=keys / "ca.pem")
    context.load_cert_chain(keys / "client.pem", keys / "client.key")
    with context.wrap_socket(collect.connection(port=4740), server_hostname="localhost") as client:
        for number in range(2):
            client.sendall(message(DEFINITION, DATA, sequence=number))
            collect.wait_for(records=number + 1)
            collect.ask("reload")
        authority.write_text((keys / "middle.pem").read_text())
        collect.ask("reload")
        with contextlib.suppress(ssl.SSLEOFError):
            assert is_closed(client)
    collect.wait_for_log("127.0.0.3: it does not speak TLS")
