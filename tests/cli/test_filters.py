"""Filters in `read`: against tcpdump, for each target, and through the config file."""
import random
import struct

import pytest

from harness import ipfixdump
from harness.captures import ETHERNET, SECOND, START, Pcapng, many_flows, pcap
from harness.packets import (AH, DST, HOP, RH, SYN_OPTIONS, Layer, chain, ethernet, every_element,
                             fragments, ipv4, ipv6, tcp, udp, vlan)
from harness.programs import LAST_RELEASE, PROGRAM, RELEASE, json_lines, run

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
    ("eh source", "or one of HOP RH FRAG ESP AH DST MOB HIP SHIM6 EXP253 EXP254 NoNxt UNK FRA0"),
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
    ("tcp[12] & 2 != 0", "is about packets"),
    ("tcp[13] & 2", "as in 'tcp[tcpflags] & tcp-syn != 0'"),
    ("tcp-rst", "did you mean 'tcp[tcpflags] & tcp-rst != 0'?"),
    ("tcp.flags.syn == 1", "did you mean 'tcp[tcpflags] & tcp-syn != 0'?"),
    ("icmp6-packettoobig", "did you mean 'icmp6[icmp6type] == icmp6-packettoobig'?"),
    ("icmp type 8", "did you mean 'icmp[icmptype] == icmp-echo'?"),
    ("icmp6[icmp6type] == icmp-echo", "has no value 'icmp-echo'; did you mean 'icmp6-echo'?"),
    ("icmp[0] == 256", "give a number from 0 to 255"),
    ("drop", "did you mean 'dropped'?"),
    ("dropp", "did you mean 'dropped'?"),
    ("mptcp", "did you mean 'tcp-option MPTCP'?"),
    ("port 80 or fastopen", "did you mean 'tcp-option TFO'?"),
    ("tcp and hbh", "did you mean 'eh HOP'?"),
    ("ipv6", "did you mean 'ip6'?"),
    ("eh HOP,DST", "or 'chain' for 'eh'"),
    ("chain HOP, DST", "write no blanks"),
    ("chain HOP,6", "for a protocol write 'proto'"),
    ("chain DSTx255,DST", "1 to 255 times"),
    ("chain DST(long)", "is no length"),
    ("chain " + "HOP,DST," * 16 + "RH", "beyond the 32 runs"),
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


ICMP_NAMES = "echoreply unreach sourcequench redirect echo routeradvert routersolicit timxceed " \
    "paramprob tstamp tstampreply ireq ireqreply maskreq maskreply"
ICMP6_NAMES = "destinationunreach packettoobig timeexceeded parameterproblem echo echoreply " \
    "multicastlistenerquery multicastlistenerreportv1 multicastlistenerdone routersolicit " \
    "routeradvert neighborsolicit neighboradvert redirect routerrenum nodeinformationquery " \
    "nodeinformationresponse ineighbordiscoverysolicit ineighbordiscoveryadvert " \
    "multicastlistenerreportv2 homeagentdiscoveryrequest homeagentdiscoveryreply " \
    "mobileprefixsolicit mobileprefixadvert certpathsolicit certpathadvert " \
    "multicastrouteradvert multicastroutersolicit multicastrouterterm"


@pytest.mark.parametrize("expressions", [
    [*(f"tcp[tcpflags] & tcp-{name} != 0" for name in "fin syn rst push ack urg ece cwr".split()),
     "tcp[tcpflags] & (tcp-rst|tcp-ack) == (tcp-rst|tcp-ack)", "tcp[13]&18=2", "tcp[13:1]>=0x80",
     "(tcp[tcpflags] & (tcp-syn | tcp-fin)) != 0 && ip", "tcp[tcpflags] == tcp-syn|tcp-ack",
     "not (tcp[13] & 2 != 0)", "tcp[13]=2||icmp[0]<3", "tcp [ 13 ] <= 010", "!tcp[13] > 4"],
    [*(f"icmp[icmptype] == icmp-{name}" for name in ICMP_NAMES.split()),
     "icmp[icmptype] != icmp-echo and icmp[icmptype] != icmp-echoreply", "icmp[icmpcode] = 4",
     "icmp[0] = 3 and icmp[1] = 3", "icmp6[icmp6code] > 1", "icmp6[0] < 128", "icmp6[icmptype]=2"],
    [f"icmp6[icmp6type] == icmp6-{name}" for name in ICMP6_NAMES.split()],
    ["ip6 proto 43", "proto 0", "ip6 proto 60", "ip6 proto 51", "ip6 protochain 43"],
], ids=["tcp", "icmp", "icmp6", "proto"])
def test_flags_types_and_headers_as_in_tcpdump(tmp_path, expressions):
    packets = [ipv6(chain([kind], udp())) for kind in (HOP, RH, DST, AH)]
    for octet in range(256):
        message = bytes([octet, octet % 5]) + bytes(6)
        packets += [ipv4(tcp(1 + octet, flags=octet)), ipv4(Layer(1, message)),
                    ipv6(Layer(58, message))]
    capture = one_a_second(tmp_path / "capture", map(ethernet, packets))
    for expression, seconds in zip(expressions, kept(tmp_path, capture, expressions)):
        assert seconds and seconds == kept_by_tcpdump(capture, expression), expression


def test_flags_are_those_of_the_whole_flow(tmp_path):
    frames = [ipv6(chain([DST], tcp(port, flags=flags))) for port, flags in
              ((1, 0x02), (1, 0x10), (2, 0x02))]
    capture = one_a_second(tmp_path / "capture", map(ethernet, frames))
    for expression, count in (("tcp[13] & tcp-syn != 0", 2), ("tcp[13] == tcp-syn", 1)):
        assert run(PROGRAM, "read", capture, "--filter", expression).stdout.count("\n") == count


def test_whole_chains_and_other_spellings(tmp_path):
    packets = {"plain": ipv6(udp()), "dst": ipv6(chain([DST], udp())),
               "long": ipv6(chain([DST], udp(), 64)), "two": ipv6(chain([HOP, DST], udp())),
               "three": ipv6(chain([HOP, DST, DST], udp())), "back": ipv6(chain([DST, RH], udp())),
               "tfo": vlan(5, ipv4(tcp(options=bytes([34, 2, 1, 1]))))}
    expected = {
        "chain DST": "dst long", "chain dst(64)": "long", "chain 'DST(8)' and udp": "dst",
        "chain HOP,DST": "two", "chain HOP,DST×2(24)": "three", "chain hbh,60,dstopts": "three",
        "chain HOP,DSTx2 or DST,RH": "three back", "chain RH,DST": "", "chain HOP": "",
        "chain HOP,DST or DST(8)": "dst two", "eh hbh": "two three", "eh routing": "back",
        "eh Hop_By_Hop": "two three", "proto RH": "back", "proto ipv6-route": "back",
        "tcp-option fastopen": "tfo", "tcp-option fast-open": "tfo", "vlan tcp": "tfo",
        "eh (tcp or udp)": "dst long two three back", "not eh udp": "plain tfo",
        "vlan udp or chain DST,RH": "back"}
    capture = one_a_second(tmp_path / "capture", map(ethernet, packets.values()))
    found = [" ".join(list(packets)[second] for second in seconds)
             for seconds in kept(tmp_path, capture, expected)]
    assert dict(zip(expected, found)) == expected


def test_new_words_leave_released_filters_alone(tmp_path):
    capture = Pcapng()
    for second, name in enumerate([b"chain", b"protochain", b"tcp-syn", b"tcp1", b"ipv6"]):
        capture.packet(capture.interface(ETHERNET, name), START + second * SECOND,
                       ethernet(ipv6(chain([DST] * (second % 2), udp()))))
    (tmp_path / "capture").write_bytes(capture.octets)
    expressions = ["interface chain", "interface x or chain or protochain", "interface (chain)",
                   "interface * and not chain", "interface x or tcp-syn or ipv6", "proto 6 or ipv6",
                   "interface x or tcp[13]", "interface tcp[13]&profile=classic", "dropped port",
                   "dropped udp or NO_SOCKET", "eh dst or src host 2001:db8::1", "dropped src",
                   "proto 17 or 50 or 59", "eh esp or dst"]
    assert kept(tmp_path, tmp_path / "capture", expressions) == kept(
        tmp_path, tmp_path / "capture", expressions, LAST_RELEASE)


@pytest.mark.parametrize("flags, words", [
    (["--filter=tcp and udp"], "no flow is 'tcp' and 'udp'; for either, write 'or'"),
    (["--filter=ip6 and icmp"], "write 'icmp6'"),
    (["--filter=port 80 and 443 and 22"], "for either, write 'or'"),
    (["--filter=src 10.0.0.1 and 10.0.0.2"], "no flow is 'src 10.0.0.1' and '10.0.0.2'"),
    (["--filter=eh HOP and not eh"], "no flow is 'eh HOP' and not 'eh'"),
    (["--filter=tcp[13] & tcp-syn == 1"], "check its words and values"),
    (["--filter=dropped udp"], "set --drops"),
    (["--filter=exporter 192.0.2.1"], "only collected records"),
    (["--filter=outbound", "--direction=ingress"], "--direction is ingress"),
    (["--filter=tcp", "-etext:-?filter=udp"], "text:-: the filter can never match what the global"),
    (["--drops", "-etext:-?filter=dropped&drop-records=none"], "drop-records is none"),
    (["--filter=src 10.0.0.1 and 10.0.0.2", "--fields=nat"], None),
    (["--filter=dropped", "--drops"], None),
    (["--filter=port 80 and 443"], None),
    (["--filter=tcp and udp or icmp"], None)], ids=str)
def test_a_filter_that_can_never_match_gets_a_warning(flags, words):
    result = run(RELEASE, "check", "-i", "absent0", *flags, status=1)
    assert result.stderr.count("can never match") == bool(words) and (words or "") in result.stderr
