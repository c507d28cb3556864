"""Filters in `read`: against tcpdump, for each target, and through the config file."""
import random
import struct

import pytest

from harness import ipfixdump
from harness.captures import ETHERNET, SECOND, START, Pcapng, many_flows, pcap
from harness.packets import (AH, DST, HOP, RH, SYN_OPTIONS, Layer, chain, ethernet, every_element,
                             fragments, ipv4, ipv6, tcp, udp, vlan)
from harness.programs import PROGRAM, RELEASE, json_lines, run

TARGETS = 32
HOSTS = {4: ["10.0.0.1", "10.0.0.130", "10.1.2.3", "192.0.2.1", "192.168.7.9"],
         6: ["2001:db8::1", "2001:db8::1:0:0:2", "2001:db8:8000::1", "fe80::1"]}
NETS = {4: ["10", "10.0", "10.0.0.128/25", "192.168.7", "0.0.0.0/0", "192.0.2.1", "192.0.0.0/8",
            "10.0.0.0 mask 255.0.255.0"],
        6: ["2001:db8::/32", "2001:db8::/33", "2001:db8::/80", "fe80::/10", "::/0"]}
PORTS = [0, 22, 53, 80, 443, 1023, 1024, 65535]
SIDES = ["", "", "src", "dst", "src or dst", "src and dst", "dst or src", "dst and src"]


def random_frame(chance):
    version, protocol = chance.choice([4, 6]), chance.choice([6, 6, 17, 17, 132, 1, 58, 2, 50, 47])
    payload = struct.pack("!HHH6xH6x", *chance.choices(PORTS, k=2), 20, 5 << 12)
    return ethernet((ipv4 if version == 4 else ipv6)(Layer(protocol, payload),
                                                     *chance.choices(HOSTS[version], k=2)))


def random_term(chance, depth):
    pick, version = chance.choice, chance.choice([4, 6])
    negation = pick(["", "", "", "not ", "!", "! not "])
    if depth and chance.random() < 0.25:
        return f"{negation}({random_expression(chance, depth - 1)})"
    if chance.random() < 0.2:
        return negation + pick(["ip", "ip6", "tcp", "udp", "sctp", "icmp", "icmp6", "igmp", "esp"])
    family = pick(["", "", "ip" if version == 4 else "ip6"])
    transport = pick(["", "", "tcp", "udp", "sctp"])
    services = ["domain", "ssh"] if transport in ("", "tcp") else []
    words, values = pick([
        ([family, pick(SIDES), "host"], HOSTS[version]),
        ([family, pick(SIDES[2:])], HOSTS[version]),
        ([family, pick(SIDES), "net"], NETS[version]),
        ([transport, pick(SIDES), "port"], [*PORTS, "0x50", "0120", *services]),
        ([transport, pick(SIDES), "portrange"], ["0-1023", "53-80", "65535-1024", "443-443"]),
        ([family, "proto"], [1, 6, 47, 58, r"\udp "])])
    listed = str(pick(values))
    while chance.random() < 0.3:
        listed += f" {pick(['or', 'or', 'and', 'and not', '||'])} {pick(values)}"
    if chance.random() < 0.15:
        listed = f"({listed})"
    return negation + " ".join(filter(None, [*words, listed]))


def random_expression(chance, depth=2):
    text = random_term(chance, depth)
    while chance.random() < 0.55:
        text += chance.choice([" and ", " or ", " or ", "&&", " || "]) + random_term(chance, depth)
    return text


def kept(folder, capture, expressions, program=PROGRAM):
    """For each expression, the seconds at which the flows that it keeps began."""
    run(program, "read", capture, "--idle-timeout", "100ms",
        *(f"-ejson:{folder}/{number}?filter={expression}"
          for number, expression in enumerate(expressions)))
    return [sorted(record["flowStartMilliseconds"] // 1000 - START // SECOND
                   for record in json_lines((folder / str(number)).read_text()))
            for number in range(len(expressions))]


def kept_by_tcpdump(capture, expression):
    """Without its optimizer, which refuses an expression that nothing can match."""
    with open(capture) as packets:
        lines = run("tcpdump", "-Onqttr", "-", expression, stdin=packets).stdout.splitlines()
    return [int(line.split(".")[0]) - START // SECOND for line in lines if line[:1].isdigit()]


def one_a_second(path, frames):
    path.write_bytes(pcap((START + number * SECOND, frame) for number, frame in enumerate(frames)))
    return path


@pytest.mark.parametrize("seed", range(8))
def test_random_expressions_keep_what_tcpdump_keeps(tmp_path, seed):
    chance = random.Random(seed)
    capture = one_a_second(tmp_path / "capture", [random_frame(chance) for _ in range(300)])
    expressions = [random_expression(chance) for _ in range(TARGETS)]
    ours = kept(tmp_path, capture, expressions, RELEASE)
    for expression, seconds in zip(expressions, ours):
        assert seconds == kept_by_tcpdump(capture, expression), expression
    assert sum(0 < len(seconds) < 300 for seconds in ours) > TARGETS / 2


def test_it_sees_headers_options_and_what_is_behind_them(tmp_path):
    rich_tcp, rich_udp = every_element()
    packets = {
        "plain": ipv6(udp(53)), "hop": ipv6(chain([HOP, DST], udp(53))),
        "rh": ipv6(chain([RH], tcp(53, options=SYN_OPTIONS))), "ah": ipv6(chain([AH], udp())),
        "unknown": ipv6(Layer(200, bytes(8))), "none": ipv6(Layer(59, b"")),
        "first": next(fragments(6, udp(payload=bytes(40)))), "tcp": rich_tcp, "udp": rich_udp,
        "tagged": vlan(7, ipv4(tcp(53))), "qinq": vlan(8, vlan(7, ipv4(udp())), 0x88a8)}
    expected = {
        "port 53": "plain hop rh tagged", "ip6 udp dst port 53": "plain hop",
        "eh": "hop rh ah first tcp", "eh hop": "hop tcp", "eh 43": "rh",
        "eh RH or DST": "hop rh tcp",
        "eh frag": "first tcp", "eh FRA1": "", "eh NoNxt or UNK": "unknown none", "ah": "ah tcp",
        "eh DST and not (FRAG or RH)": "hop", "eh rh or dst port 4000 and ip": "udp qinq",
        "cut-short": "unknown", "tcp-option": "rh tcp", "tcp-option 200 or 19": "tcp",
        "tcp-option mss and not EXP1": "rh", "udp-option": "udp", "udp-option UEXP": "udp",
        "udp-option 4": "", "exid": "tcp udp", "exid 454e": "tcp", "exid 0xE2D4C3D9": "tcp",
        "exid 0x0000454e": "", "udp exid 0xc3d9": "udp", "vlan": "tagged qinq",
        "vlan 7 and vlan 8": "qinq", "vlan 7 and tcp": "tagged", "dropped": "",
        "proto 200": "unknown"}
    capture = one_a_second(tmp_path / "capture", map(ethernet, packets.values()))
    found = [" ".join(list(packets)[second] for second in seconds)
             for seconds in kept(tmp_path, capture, expected)]
    assert dict(zip(expected, found)) == expected


def test_interfaces_and_directions(tmp_path):
    capture = Pcapng()
    for second, name in enumerate([b"eth0", b"eth1", b"wg0", b"tcp"]):
        direction = capture.option(2, capture.pack("I", 1 + second % 2))
        capture.packet(capture.interface(ETHERNET, name), START + second * SECOND,
                       ethernet(ipv4(udp())), direction)
    (tmp_path / "capture").write_bytes(capture.octets)
    expected = {"interface eth*": [0, 1], "interface eth[!0] or wg0": [1, 2], "interface 3": [2],
                "interface eth* and not eth0": [1], "interface wg0 or 'tcp'": [2, 3],
                "interface wg0 or udp": [0, 1, 2, 3], "inbound": [0, 2], "outbound": [1, 3],
                "src interface eth*": [0], "dst interface eth*": [1]}
    assert dict(zip(expected, kept(tmp_path, tmp_path / "capture", expected))) == expected


def test_a_targets_filter_narrows_the_global_one(tmp_path):
    log = run(PROGRAM, "read", "-", "--filter", "src net 10.0.0.0/22", "-e", "file:all",
              "-e", "file:some?filter=not src net 10.0.1 && udp&profile=classic",
              "-e", "file:empty?filter=", "-e", "file:%Y/none?filter=tcp", input=many_flows(3000),
              cwd=tmp_path).stderr
    assert b"left out 1976 records" in log and b"classic: 256 records were filtered out" in log
    assert [len(ipfixdump.flows(ipfixdump.decode(tmp_path / name)))
            for name in ("all", "empty", "some", "2025/none")] == [1024, 1024, 768, 0]


@pytest.mark.parametrize("expression, words", [
    ("tcp prot 80", "'prot' at column 5 is unknown; did you mean 'port'?"),
    ("port 80 or tpc", "'tpc' at column 12 is unknown; did you mean 'tcp'?"),
    ("port 80 adn tcp", "did you mean 'and'?"),
    ("src hots 10.0.0.1", "did you mean 'host'?"),
    ("interface eth0 and upd", "did you mean 'udp'?"),
    ("tcp & udp", "did you mean '&&'?"),
    ("eh HOP or DTS", "'DTS' at column 11 is no extension header"),
    ("eh routing", "or one of HOP RH FRAG ESP AH DST MOB HIP SHIM6 EXP253 EXP254 NoNxt UNK FRA0"),
    ("http", "needs 'port' before it"),
    ("interface eth0,eth1", "write 'or' for each comma"),
    ("interface ''", "is empty"),
    ("tcp-option MTCP", "did you mean 'MPTCP'?"),
    ("eh 6", "for a protocol write 'proto'"),
    ("port 80 443", "'443' at column 9 needs 'and' or 'or' before it"),
    ("port 80 or 65536", "neither a port from 0 to 65535"),
    ("port 80-90", "write 'portrange'"),
    ("10.0.0.1", "needs a word like 'host'"),
    ("host collector.example.net", "names are not looked up"),
    ("host 10.0.0.1 or gateway2", "names are not looked up"),
    ("host 10.0.0.0/8", "write 'net'"),
    ("net 10.1.2.3/8", "the network is 10.0.0.0"),
    ("net ::/129", "from 0 to 128"),
    ("ip6 host 10.0.0.1", "is an IPv4 address"),
    ("tcp udp", "contradicts 'tcp'"),
    ("icmp port 80", "'port' at column 6 follows a protocol that has no ports"),
    ("tcp[13] & 2 != 0", "is about packets"),
    ("dropped 3", "the numbers differ"),
    ("tcp and", "'and' at column 5 needs something after it"),
    ("dst port", "needs a value like 443"),
    ("(tcp or (udp)", "'(' at column 1 is not closed"),
    ("tcp)", "closes nothing"),
    ("interface 'é' \x1b[2J", r"'\x1b[2J' at column 15"),
    ("(" * 33 + "tcp" + ")" * 33, "at column 33 is nested more than 32 deep"),
    ("!" * 4000, "more than 32 deep"),
    ("tcp or " * 585 + "ip", "longer than 4095 octets")], ids=lambda text: text[:24])
def test_an_error_points_at_the_word(expression, words):
    error = run(RELEASE, "read", "-", "--filter", expression, status=2).stderr
    assert words in error and "--filter: " in error and error.count("\n") == 1


def test_the_longest_and_the_deepest_filter_work(tmp_path):
    capture = one_a_second(tmp_path / "capture", [ethernet(ipv4(tcp())), ethernet(ipv4(udp()))])
    for expression in (("ip6 or " * 584 + "udp").ljust(4095), "(" * 32 + "udp" + ")" * 32):
        assert run(PROGRAM, "read", capture, "--filter", expression).stdout.count("\n") == 1


@pytest.mark.parametrize("lines, count", [
    ("filter = udp && !(src net 10.0.0.0/30) # not the first four\nexport = json:out", 6),
    ("filter = \"not interface 'a #b'\" ; a comment\nexport = json:out", 10),
    ("filter = not interface 'a' and not interface \"b\"\nexport = json:out", 10),
    ("filter = src 10.0.0.1\tor 10.0.0.2\nexport = json:out", 2),
    ("export = json:out?filter=udp&&src net 10.0.0.0/30&profile=classic # four", 4),
    ("export = json:out?profile=classic&filter=udp %26%26 interface if? && src 10.0.0.1", 1),
    ("export = json:out?filter=\"src net 10.0.0.0/31\"&profile=classic", 2),
    ("export = 'json:out?filter=not interface \"a #b?profile=\"'", 10)])
def test_filters_survive_the_config_file_and_what_check_prints(tmp_path, lines, count):
    (tmp_path / "written").write_text(lines)
    printed = run(RELEASE, "check", "-c", "written", "-i", "absent0", cwd=tmp_path, status=1).stdout
    (tmp_path / "printed").write_text(printed)
    for config in ("written", "printed"):
        run(PROGRAM, "read", "-", "-c", config, input=many_flows(10), cwd=tmp_path)
        assert (tmp_path / "out").read_text().count("\n") == count
