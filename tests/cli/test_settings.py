"""Flags and the config file."""
import select
import socket

import pytest

from harness.captures import many_flows
from harness.programs import PATIENCE, PROGRAM, run

CONFIG = """\
# A router
[metering]
interface = lo wg*
idle-timeout = 500ms
ipv6-eh = chains
export = udp://[2001:db8::9]:2055
export = text:-
"""


def check(tmp_path, octets, *flags):
    """`check` prints the settings even where it may not probe the kernel."""
    path = tmp_path / "ipfixmeter.conf"
    path.write_bytes(octets)
    return run(PROGRAM, "check", "-c", path, *flags, status=None)


def settings(tmp_path, octets, *flags):
    result = check(tmp_path, octets, *flags)
    assert result.returncode != 2, result.stderr
    return result.stdout.split("\n\n")[0].splitlines()


@pytest.mark.parametrize("octets", [
    CONFIG.encode("utf-8-sig"),
    CONFIG.encode("utf-16"),
    CONFIG.encode("utf-16-be"),
    CONFIG.replace("A router", "Z\u00fcrich").encode("cp1252"),
    CONFIG.replace("\n", "\r\n").encode(),
    CONFIG.replace("\n", "  ; why\n").encode(),
    CONFIG.replace("chains", '"chains"').replace("500ms", "'0.5'").encode(),
    CONFIG.replace("ipv6-eh = chains", "\tIPv6_EH=Chains").encode(),
    CONFIG.replace("lo ", "lo" + 5000 * " ").replace("A router", 5000 * "x").rstrip().encode(),
], ids=["bom", "utf-16", "utf-16-be", "cp1252", "crlf", "comments", "quotes", "case", "long"])
def test_a_file_as_editors_save_it(tmp_path, octets):
    printed = settings(tmp_path, octets)
    assert printed == settings(tmp_path, CONFIG.encode())
    assert {"interface = wg*", "idle-timeout = 500ms", "ipv6-eh = chains"} <= set(printed)


def test_the_printed_settings_are_a_config_file(tmp_path):
    printed = settings(tmp_path, CONFIG.encode(), "-e", "json:/tmp/a #b")
    assert settings(tmp_path, "\n".join(printed).encode()) == printed


def test_flags_override_the_file(tmp_path):
    printed = settings(tmp_path, CONFIG.encode(), "--ipv6-eh", "lengths", "-i", "eth*")
    assert [line for line in printed if line.startswith(("interface", "ipv6"))] == [
        "interface = eth*", "ipv6-eh = lengths"]


@pytest.mark.parametrize("line, words", [
    ("idel-timeout = 5", "unknown key 'idel-timeout'; did you mean 'idle-timeout'?"),
    ("max-eh = 256", "max-eh: "),
    ("sample = ten", "sample: "),
    ("hook = ebpf", "hook: "),
    ("export = quic://collector", "export: "),
    ("export = udp://c?profil=classic", "export: unknown option 'profil'; did you mean 'profile'?"),
    ("export = udp://c?profile=old", "export: profile: 'old' is not one of"),
    ("export = udp://c?profile", "export: the option 'profile' is not KEY=VALUE"),
    ("export = udp://c?sample=2", "export: 'sample' is the same for all targets"),
    ("export = file:x?profile=full&profile=full", "export: 'profile' is set twice"),
    ("keep = 7d", "'keep' is an option of one target"),
    ("spool-size = 1 acre", "spool-size: '1 acre' is no size"),
    ("spool-size = 100", "spool-size: '100' is out of range; give 64KiB to 1TiB"),
    ("device = eth0 eth1", "device: "),
    ("ipv6-eh = flags", "ipv6-eh: already set on line 5"),
    ("profile = \u201cfull\u201d", "profile: the value starts with a typographic quote"),
    ("export = json:/tmp/fl\udcfcsse", "export: the value is not UTF-8"),
    ("promiscuous", "'promiscuous' is not 'key = value'"),
])
def test_an_error_names_file_line_and_key(tmp_path, line, words):
    result = check(tmp_path, (CONFIG + line).encode(errors="surrogateescape"))
    assert result.returncode == 2 and f"ipfixmeter.conf:8: {words}" in result.stderr


@pytest.mark.parametrize("arguments, words", [
    ([], "a command is needed"),
    (["stats"], "did you mean 'status'?"),
    (["read"], "needs a capture"),
    (["run", "eth0"], "put -i before"),
    (["run", "-i", "lo", "--max-flow", "5"], "did you mean '--max-flows'?"),
    (["read", "-", "--tcp-exid", "123"], "4 or 8 hex digits"),
    (["read", "-", "-e", "udp://host:99999"], "port"),
    (["read", "-", "-e", "json:a", "-e", "text:a?profile=full"], "write over each other"),
    (["read", "-", "-e", "tls://host?tls-key=key.pem"], "tls-key is set without tls-cert"),
    (["read", "-", "--idle-timeout", "-1"], "--idle-timeout"),
])
def test_usage_errors_exit_2_with_one_line(arguments, words):
    error = run(PROGRAM, *arguments, status=2).stderr
    assert words in error and error.count("\n") == 1


@pytest.mark.parametrize("path, name, classic", [
    ("what?", "what?", False), ("a?b=c", "a?b=c", False), ("a?profile", "a?profile", False),
    ("a?sample=2", "a?sample=2", False), ("a?b?Profile=cl%61ssic", "a?b", True),
    ("a&b?filter=&profile=classic", "a&b", True)])
def test_a_question_mark_in_a_path_starts_options_only_before_a_key(tmp_path, path, name, classic):
    run(PROGRAM, "read", "-", "-e", f"json:{path}", input=many_flows(1), cwd=tmp_path)
    assert ("udpSafeOptions" not in (tmp_path / name).read_text()) == classic


@pytest.mark.parametrize("size, printed", [
    ("1.5g", "1536MiB"), ("2 GiB", "2GiB"), ("100kB", "100000"), ("65536", "64KiB")])
def test_sizes(tmp_path, size, printed):
    assert f"spool-size = {printed}" in settings(tmp_path, f"{CONFIG}spool-size = {size}".encode())


def test_every_export_setting_works_as_an_option(tmp_path):
    printed = settings(tmp_path, CONFIG.encode(), "--message-size=600", "--device=lo",
                       "--source-address=::1", *(f"--tls-{key}=x" for key in
                                                 ("ca", "cert", "key", "server-name")))
    pairs = [line.replace(" = ", "=") for line in printed]
    first, last = (pairs.index(pair) for pair in ("ipv6-eh=chains", "tls-verify=yes"))
    target = "dtls://collector?" + "&".join(pairs[first:last + 1])
    assert last - first > 15
    assert f"export = {target}" in settings(tmp_path, CONFIG.encode(), "-e", target)


def test_status_without_an_agent(tmp_path):
    assert str(tmp_path) in run(PROGRAM, "status", "--control", tmp_path / "none", status=1).stderr


@pytest.mark.parametrize("key, one, other", [
    ("decap", "vxlan", "gre:5000"), ("fields", "ttl", "mpls"), ("tcp-exid", "1234", "0xabcd"),
    ("allow", "192.0.2.0/24", "2001:db8::/32")])
@pytest.mark.parametrize("form", ["{},{}", "{} {}", " {},\t{}, "])
def test_a_list_in_quotes_or_in_one_flag(tmp_path, key, one, other, form):
    listed = form.format(one, other)
    for line, flags in ((f'{key} = "{listed}"', []), ("", [f"--{key}", listed])):
        printed = settings(tmp_path, f"{CONFIG}{line}".encode(), *flags)
        assert [each for each in printed if each.startswith(f"{key} =")] == [
            f"{key} = {one}", f"{key} = {other}"]


@pytest.mark.parametrize("word", ["none", "no", "No", "off", "false", "0", "disabled"])
def test_no_is_not_a_spools_folder(tmp_path, word):
    assert "spool = " not in "".join(settings(tmp_path, f"{CONFIG}spool = {word}".encode()))


@pytest.mark.parametrize("written, meant", [
    ("127.0.0.010", "127.0.0.10"), ("127.000.000.019", "127.0.0.19"), ("127.0.0.001", "127.0.0.1")])
def test_zeros_in_an_address_are_not_octal(written, meant):
    with socket.socket(type=socket.SOCK_DGRAM) as collector:
        collector.bind((meant, 0))
        collector.settimeout(PATIENCE)
        target = f"udp://{written}:{collector.getsockname()[1]}"
        for flags in (["-e", f"{target}?source-address={written}"],
                      ["-e", target, "--source-address", written]):
            run(PROGRAM, "read", "-", *flags, input=many_flows(1))
            assert collector.recvfrom(65535)[1][0] == meant
            while select.select([collector], [], [], 0)[0]:
                collector.recv(65535)


@pytest.mark.parametrize("line, words", [
    ("export = udp://127.0.2", "export: '127.0.2' is read as 127.0.0.2"),
    ("export = tcp://0x7f.0.0.1", "export: '0x7f.0.0.1' is read as 127.0.0.1"),
    ("export = udp://127.0.0.1?source-address=127.1", "source-address: '127.1' is read as"),
    ("source-address = 127.010", "source-address: '127.010' is read as 127.0.0.8"),
    ("metrics = 127.1:9739", "metrics: '127.1' is read as 127.0.0.1"),
    ("listen = udp://4739", "listen: '4739' is read as 0.0.18.131"),
    ("export = json:a, udp://b", "'a, udp://b' is read as one path"),
    ("spool = yes", "'yes' is a folder of that name"),
    ("control = none", "'none' is a socket of that name"),
    ("exclude-interface = [wg0, wg1]", "'[wg0' is read as one name or glob"),
    ('exclude-interface = ["wg0"]', "is read as one name or glob"),
    ("exclude-interface = wg0;wg1", "'wg0;wg1' is read as one name or glob")])
def test_a_slip_gets_a_warning_and_starts(tmp_path, monkeypatch, line, words):
    monkeypatch.chdir(tmp_path)
    result = check(tmp_path, (CONFIG + line).encode())
    assert result.returncode != 2
    assert any("warning: " in each and words in each for each in result.stderr.splitlines())


def test_what_only_looks_like_a_slip_gets_no_warning(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = "spool = ./no\nexclude-interface = wg[01] [vw]*\nexport = json:a, b\n" \
        "export = udp://127.0.0.001\nmetrics = 0.0.0.0:9739"
    result = check(tmp_path, (CONFIG + lines).encode())
    assert "spool = ./no" in result.stdout
    assert "is read as" not in result.stderr and "takes a path" not in result.stderr


def test_a_second_filter_flag_is_named():
    result = run(PROGRAM, "read", "-", "--filter", "tcp", "--filter", "udp", input=many_flows(3))
    assert result.stdout.count(b"\n") == 3 and b"only the last counts" in result.stderr
