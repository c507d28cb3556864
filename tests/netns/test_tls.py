"""TLS, against `openssl s_server`."""
import subprocess

import pytest

from harness import ipfixdump
from harness.captures import many_flows
from harness.programs import PATIENCE, PROGRAM, run, totals

NEW_KEY = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    run("openssl", "req", "-x509", *NEW_KEY, "-subj", "/CN=authority", "-keyout", "ca.key",
        "-out", "ca.pem", cwd=folder)
    for name, host, days in [("good", "localhost", 1), ("expired", "localhost", -1),
                             ("misnamed", "other.test", 1), ("client", "exporter.test", 1)]:
        request = run("openssl", "req", *NEW_KEY, "-subj", f"/CN={host}", "-keyout", f"{name}.key",
                      "-addext", f"subjectAltName=DNS:{host}", cwd=folder).stdout
        run("openssl", "x509", "-req", "-CA", "ca.pem", "-CAkey", "ca.key", "-days", days,
            "-copy_extensions", "copy", "-out", f"{name}.pem", input=request, cwd=folder)
    return folder


def export(lab, keys, certificate, flags, server_flags=()):
    """Returns the exit status, the log, and the packets in the records that the server got."""
    namespace, received = lab.namespace(), lab.folder / "received.ipfix"
    with open(received, "wb") as output:
        server = namespace.start("openssl", "s_server", "-quiet", "-accept", "127.0.0.1:4740",
                                 "-naccept", 1, "-cert", f"{certificate}.pem", "-key",
                                 f"{certificate}.key", *server_flags, stdin=subprocess.PIPE,
                                 stdout=output, cwd=keys)
    namespace.wait_for_port(4740)
    result = namespace.run(PROGRAM, "read", "-", "-e", "tls://localhost", *flags, cwd=keys,
                           input=many_flows(1000), status=None)
    server.wait(PATIENCE)
    return result.returncode, result.stderr.decode(), totals(ipfixdump.decode(received))[0]


@pytest.mark.parametrize("certificate, flags", [
    ("good", ["--tls-ca", "ca.pem"]),
    ("misnamed", ["--tls-ca", "ca.pem", "--tls-server-name", "other.test"]),
    ("expired", ["--tls-verify=no"]),
])
def test_accepted(lab, keys, certificate, flags):
    status, _, packets = export(lab, keys, certificate, flags)
    assert (status, packets) == (0, 1000)


@pytest.mark.parametrize("certificate, flags, words", [
    ("expired", ["--tls-ca", "ca.pem"], "certificate has expired"),
    ("misnamed", ["--tls-ca", "ca.pem"], "hostname mismatch"),
    ("good", [], "unable to get local issuer"),
])
def test_refused(lab, keys, certificate, flags, words):
    status, log, packets = export(lab, keys, certificate, flags)
    assert (status, packets) == (1, 0) and words in log


@pytest.mark.parametrize("flags, outcome", [
    (["--tls-cert", "client.pem", "--tls-key", "client.key"], (0, 1000)),
    ([], (1, 0)),
])
def test_a_server_that_wants_a_client_certificate(lab, keys, flags, outcome):
    status, _, packets = export(lab, keys, "good", ["--tls-ca", "ca.pem", *flags],
                                ["-Verify", 1, "-verify_return_error", "-CAfile", "ca.pem"])
    assert (status, packets) == outcome
