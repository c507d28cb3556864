"""TLS and DTLS, against `openssl s_server`."""
import os
import signal
import socket
import subprocess

import pytest

from harness import ipfixdump
from harness.captures import many_flows
from harness.collectors import hosts_file
from harness.programs import PATIENCE, PROGRAM, run, totals, wait_for

NEW_KEY = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]
CLIENT = ["--tls-cert", "client.pem", "--tls-key", "client.key"]
FLOWS = 300

both_schemes = pytest.mark.parametrize("scheme", ["tls", "dtls"])


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    run("openssl", "req", "-x509", *NEW_KEY, "-subj", "/CN=authority", "-keyout", "ca.key",
        "-out", "ca.pem", cwd=folder)
    for name, host, days, issuer in [
            ("good", "localhost", 1, "ca"), ("expired", "localhost", -1, "ca"),
            ("misnamed", "other.test", 1, "ca"), ("client", "exporter.test", 1, "ca"),
            ("middle", "middle.test", 1, "ca"), ("below", "localhost", 1, "middle")]:
        request = run("openssl", "req", *NEW_KEY, "-subj", f"/CN={host}", "-keyout", f"{name}.key",
                      "-addext", f"subjectAltName=DNS:{host}",
                      *["-addext", "basicConstraints=CA:true"] * (name == "middle"),
                      cwd=folder).stdout
        run("openssl", "x509", "-req", "-CA", f"{issuer}.pem", "-CAkey", f"{issuer}.key",
            "-days", days, "-copy_extensions", "copy", "-out", f"{name}.pem", input=request,
            cwd=folder)
    return folder


class Server:
    def __init__(self, namespace, keys, scheme, certificate="good", flags=()):
        self.received = namespace.lab.folder / "received.ipfix"
        with open(self.received, "wb") as output:
            self.process = namespace.start(
                "openssl", "s_server", "-quiet", "-accept", "127.0.0.1:4740",
                *["-dtls"] * (scheme == "dtls"), "-cert", f"{certificate}.pem",
                "-key", f"{certificate}.key", *flags, stdin=subprocess.PIPE, stdout=output,
                cwd=keys)
        namespace.wait_for_port(4740)

    def packets(self, strict=False):
        return totals(ipfixdump.decode(self.received, strict))[0]

    def kill(self):
        self.process.kill()
        self.process.wait()


def export(lab, keys, scheme, certificate, flags, server_flags=(), **options):
    """Returns the exit status, the log, and the packets in the records that the server got."""
    namespace = lab.namespace()
    server = Server(namespace, keys, scheme, certificate, ["-naccept", 1, *server_flags])
    result = namespace.run(PROGRAM, "read", "-", "-e", f"{scheme}://localhost", *flags, cwd=keys,
                           input=many_flows(FLOWS), status=None, **options)
    server.process.wait(PATIENCE)
    return result.returncode, result.stderr.decode(), server.packets(strict=True)


@both_schemes
@pytest.mark.parametrize("certificate, flags", [
    ("good", ["--tls-ca", "ca.pem"]),
    ("good", ["--tls-ca", "good.pem"]),
    ("below", ["--tls-ca", "middle.pem"]),
    ("misnamed", ["--tls-ca", "ca.pem", "--tls-server-name", "other.test"]),
    ("misnamed", ["--tls-ca", "ca.pem", "--tls-server-name", "other.test."]),
    ("expired", ["--tls-verify=no"]),
])
def test_accepted(lab, keys, scheme, certificate, flags):
    status, log, packets = export(lab, keys, scheme, certificate, flags)
    assert (status, packets) == (0, FLOWS)
    assert log.count("no client certificate, although RFC 7011 requires one") == 1
    assert ("is not verified" in log) == ("--tls-verify=no" in flags)


@both_schemes
@pytest.mark.parametrize("certificate, flags, words", [
    ("expired", ["--tls-ca", "ca.pem"], "certificate has expired; renew it"),
    ("expired", ["--tls-ca", "expired.pem"], "certificate has expired; renew it"),
    ("misnamed", ["--tls-ca", "ca.pem"], "hostname mismatch; set tls-server-name"),
    ("good", ["--tls-ca", "middle.pem"], "unable to get local issuer certificate; set tls-ca"),
    ("good", ["--tls-ca", "ca.pem", "--tls-server-name", "other.test."], "hostname mismatch"),
    ("good", ["--tls-ca", "ca.pem", "--tls-server-name", "."], "hostname mismatch"),
    ("good", [], "unable to get local issuer"),
])
def test_refused(lab, keys, scheme, certificate, flags, words):
    status, log, packets = export(lab, keys, scheme, certificate, flags)
    assert (status, packets) == (1, 0) and words in log


def test_the_final_dot_of_a_host_is_not_sent_as_the_server_name(lab, keys):
    namespace, hosts = lab.namespace(), lab.folder / "hosts"
    hosts.write_text("127.0.0.1 other.test other.test.\n")
    server = Server(namespace, keys, "tls", "good", [
        "-naccept", 1, "-servername", "other.test", "-servername_fatal", "-cert2", "misnamed.pem",
        "-key2", "misnamed.key"])
    namespace.run(*hosts_file(hosts), PROGRAM, "read", "-", "-e", "tls://other.test.?tls-ca=ca.pem",
                  cwd=keys, input=many_flows(FLOWS))
    server.process.wait(PATIENCE)
    assert server.packets(strict=True) == FLOWS


@both_schemes
@pytest.mark.parametrize("flags, outcome", [(CLIENT, (0, FLOWS)), ([], (1, 0))])
def test_a_server_that_wants_a_client_certificate(lab, keys, scheme, flags, outcome):
    status, log, packets = export(lab, keys, scheme, "good", ["--tls-ca", "ca.pem", *flags],
                                  ["-Verify", 1, "-verify_return_error", "-CAfile", "ca.pem"])
    assert (status, packets) == outcome and ("warning" in log) != bool(flags)


@pytest.mark.parametrize("lowest, server_flags, outcome", [
    ("TLSv1.3", ["-tls1_2"], (1, 0)), ("TLSv1.3", [], (0, FLOWS)),
    ("TLSv1.2", ["-tls1_2"], (0, FLOWS)),
    ("TLSv1", ["-tls1_1", "-cipher", "DEFAULT@SECLEVEL=0"], (1, 0))])
def test_the_system_can_raise_the_lowest_version(lab, keys, lowest, server_flags, outcome):
    (lab.folder / "openssl.cnf").write_text(
        "openssl_conf = init\n[init]\nssl_conf = ssl\n[ssl]\nsystem_default = system\n"
        f"[system]\nMinProtocol = {lowest}\nCipherString = DEFAULT@SECLEVEL=0\n")
    status, _, packets = export(lab, keys, "tls", "good", ["--tls-ca", "ca.pem"], server_flags,
                                env={**os.environ, "OPENSSL_CONF": f"{lab.folder}/openssl.cnf"})
    assert (status, packets) == outcome


def start_dtls_agent(right, keys, *flags):
    return right.agent("-i", "right0", "--idle-timeout", "50ms", "--reconnect-interval", "200ms",
                       "-e", "dtls://127.0.0.1?tls-server-name=localhost&tls-ca=ca.pem", *CLIENT,
                       *flags, cwd=keys, export=False)


def test_dtls_keeps_its_records_while_the_collector_is_away(lab, keys):
    left, right = lab.pair()
    agent = start_dtls_agent(right, keys)
    for _ in range(2):
        left.blast("left0", 100, flows=100)
        wait_for(lambda: agent.status()["targets"][0]["records_queued"] == 100)
        server = Server(right, keys, "dtls")
        wait_for(lambda: server.packets() == 100)
        server.kill()
    agent.stop()


def test_dtls_gets_over_a_collector_that_forgot_the_session_in_silence(lab, keys):
    left, right = lab.pair()
    server = Server(right, keys, "dtls")
    agent = start_dtls_agent(right, keys, "--dtls-lifetime", "3s")
    wait_for(lambda: server.received.stat().st_size)
    agent.process.send_signal(signal.SIGSTOP)
    server.kill()
    server = Server(right, keys, "dtls", flags=["-listen"])
    agent.process.send_signal(signal.SIGCONT)
    wait_for(lambda: server.received.stat().st_size)
    left.blast("left0", 100, flows=100)
    wait_for(lambda: server.packets() == 100)


def test_dtls_follows_the_mtu(lab, keys):
    left, right = lab.pair()
    server = Server(right, keys, "dtls")
    agent = start_dtls_agent(right, keys, "--udp-rate", 100)
    left.blast("left0", 1500, flows=1500)
    wait_for(lambda: agent.status()["targets"][0]["records_sent"] > 100)
    right.ip("link set lo mtu 800")
    wait_for(lambda: server.packets() == 1500)
    assert agent.status()["targets"][0]["outages"] == 0


def test_dtls_sends_again_what_a_full_queue_refuses(lab, keys):
    """The queue refuses the first flight of the handshake, and later a shaper many records."""
    left, right = lab.pair()
    server = Server(right, keys, "dtls")

    def refused():
        return "(dropped 0," not in right.run("tc", "-s", "qdisc", "show", "dev", "lo").stdout

    right.run("tc", "qdisc", "add", "dev", "lo", "root", "pfifo", "limit", 0)
    agent = start_dtls_agent(right, keys, "--reconnect-interval", "1h")
    wait_for(refused)
    right.run("tc", "qdisc", "delete", "dev", "lo", "root")
    wait_for(lambda: agent.status()["targets"][0]["up"])
    right.run(*"tc qdisc add dev lo root tbf rate 500kbit burst 2k limit 3k".split())
    left.blast("left0", 600, flows=600)
    wait_for(lambda: server.packets() == 600)
    assert refused()


def test_a_dtls_handshake_that_gets_no_answer_times_out(lab):
    namespace = lab.namespace()
    namespace.socket(socket.AF_INET, socket.SOCK_DGRAM).bind(("127.0.0.1", 4740))
    result = namespace.run(PROGRAM, "read", "-", "-e", "dtls://127.0.0.1", input=many_flows(1),
                           status=1)
    assert b"handshake failed: Connection timed out" in result.stderr
