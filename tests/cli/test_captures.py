"""`ipfixmeter read` on captures as people have them."""
import gzip
import os
import pty
import struct
import subprocess
import time

import pytest

from harness import captures, ipfixdump
from harness.captures import ETHERNET, SECOND, START, Pcapng, framed, pcap
from harness.packets import (DST, FRAG, HOP, SMALL_FRAME, SYN, SYN_OPTIONS, chain, ethernet,
                             every_element, ipv4, ipv6, tcp, udp)
from harness.programs import PROGRAM, RELEASE, read, run, select, totals

PACKETS = [ipv4(udp(payload=bytes(500))), ipv6(tcp(payload=bytes(500)))]
TOTALS = (2, 528 + 560)
TIME = START + 123_456_789


def capture_of(link_type=ETHERNET, **options):
    return pcap([(TIME, framed(link_type, packet)) for packet in PACKETS], link_type, **options)


def check(records):
    assert totals(records, flowStartMilliseconds=TIME // 10**6, sourceTransportPort=40000) == TOTALS


def failure(octets):
    return run(PROGRAM, "read", "-", input=octets, status=1).stderr.decode()


def zstd(octets, *flags):
    return run("zstd", "-c", *flags, input=octets).stdout


def section(*names):
    """The same packet once on each of these interfaces."""
    file = Pcapng()
    for name in names:
        file.packet(file.interface(ETHERNET, name), TIME, SMALL_FRAME)
    return file.octets


def cooked(*indexes):
    file = Pcapng()
    interface = file.interface(captures.SLL2, b"any")
    for index in indexes:
        file.packet(interface, TIME, framed(captures.SLL2, ipv4(udp()), index))
    return file.octets


def by_interface(records):
    return sorted((r["ingressInterface"], r.get("interfaceName"), r["packetDeltaCount"])
                  for r in records)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("nanoseconds", [False, True])
def test_pcap(order, nanoseconds):
    check(read("-", input=capture_of(order=order, nanoseconds=nanoseconds)))


@pytest.mark.parametrize("name", ["RAW", "SLL", "SLL2", "NULL", "LOOP"])
def test_link_types(name):
    check(read("-", input=capture_of(getattr(captures, name))))


@pytest.mark.parametrize("family", [b"\x0a\0\0\0", b"\0\0\0\x1c", b"\x0f\0\x08\0"])
def test_any_address_family_in_a_null_header(family):
    check(read("-", input=pcap([(TIME, family + p.octets) for p in PACKETS], captures.NULL)))


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("resolution", [3, 6, 9, 128 + 20])
def test_pcapng_with_mixed_link_types(order, resolution):
    file = Pcapng(order)
    for link_type, name, packet in zip((ETHERNET, captures.SLL), (b"eth0", b"any"), PACKETS):
        file.packet(file.interface(link_type, name, resolution), TIME, framed(link_type, packet))
        file.block(0xbad, b"a block of no interest")
    records = read("-", input=file.octets)
    check(records)
    assert {(r["ingressInterface"], r["interfaceName"]) for r in records} == {
        (1, "eth0"), (2, "any")}


@pytest.mark.parametrize("sections, expected", [
    ([section(b"wan0"), section(b"lan0"), section(b"wan0")], [(1, "wan0", 2), (2, "lan0", 1)]),
    ([section(b"a", b"b"), section(b"b", b"c", b"a")], [(1, "a", 2), (2, "b", 2), (3, "c", 1)]),
    (2 * [section(b"eth0", b"eth0")], [(1, "eth0", 2), (2, "eth0", 2)]),
    ([section(b"wan0"), section(b"", b""), section(b"")],
     [(1, "wan0", 1), (2, None, 2), (3, None, 1)]),
    ([section(70 * b"x" + b"1"), section(70 * b"x" + b"2")], [(1, 63 * "x", 1), (2, 63 * "x", 1)]),
    ([cooked(1, 2, 1), cooked(2)], [(1, None, 2), (2, None, 2)]),
    ([cooked(1, 2), section(b"eth0")], [(1, None, 1), (2, None, 1), (3, "eth0", 1)]),
    ([section(b"eth0"), cooked(1, 2)], [(1, "eth0", 1), (2, None, 1), (2**31 + 1, "if1", 1)]),
], ids=["names", "order", "namesakes", "unnamed", "long names", "SLL2",
        "after SLL2", "before SLL2"])
def test_interfaces_stay_apart_across_files_and_sections(tmp_path, sections, expected):
    paths = [tmp_path / str(number) for number in range(len(sections))]
    for path, octets in zip(paths, sections):
        path.write_bytes(octets)
    assert by_interface(read(*paths)) == expected
    assert by_interface(read("-", input=b"".join(sections))) == expected


def test_a_pcap_does_not_take_the_name_of_another_files_interface(tmp_path):
    (tmp_path / "named").write_bytes(section(b"wan0"))
    records = read("-", tmp_path / "named", input=pcap([(TIME, SMALL_FRAME)]))
    assert by_interface(records) == [(1, None, 1), (2, "wan0", 1)]


# With an IP length of zero, as under TSO, the frame's length counts.
UNSIZED = bytearray(ethernet(ipv4(tcp(payload=bytes(100)))))
UNSIZED[16:18] = bytes(2)
UNSIZED = bytes(UNSIZED)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("if_fcslen, in_flags, size",
                         [(4, 0, 4), (32, 0, 4), (16, 0, 2), (0, 0, 0), (0, 4, 4), (4, 2, 2)])
def test_a_frame_check_sequence_in_pcapng_is_no_payload(order, if_fcslen, in_flags, size):
    file = Pcapng(order)
    frame = UNSIZED + bytes(size)
    interface = file.interface(ETHERNET, options=file.option(13, bytes([if_fcslen])))
    file.packet(interface, TIME, frame, file.option(2, file.pack("I", in_flags << 5)))
    if not in_flags:
        file.block(3, file.pack("I", len(frame)) + frame)
    count = 1 if in_flags else 2
    assert totals(read("-", input=file.octets)) == (count, count * 140)


@pytest.mark.parametrize("snap", [60, 156, 1000])
@pytest.mark.parametrize("bits, octets", [(0x24000000, 140), (0x20000000, 144)])
def test_a_frame_check_sequence_in_pcap_is_no_payload(snap, bits, octets):
    packets = [(TIME, UNSIZED + b"FCS!"), (TIME, b"!")]
    assert totals(read("-", input=pcap(packets, ETHERNET | bits, snap=snap))) == (1, octets)


def test_a_section_of_a_later_version_ends_the_read():
    octets = Pcapng(version=(1, 2)).octets + section(b"a") + Pcapng(">", (2, 1)).octets
    result = run(PROGRAM, "read", "-", input=octets + section(b"b"), status=1)
    assert result.stdout.count(b"\n") == 1 and b"pcapng version 2.1" in result.stderr


@pytest.mark.parametrize("pack", [gzip.compress, zstd])
def test_compressed_members_that_end_anywhere(pack):
    octets = pcap((START, SMALL_FRAME + os.urandom(number % 100)) for number in range(20_000))
    parts = [octets[:2], b"", octets[2:1_000_001], octets[1_000_001:]]
    result = run(PROGRAM, "read", "-", input=b"".join(map(pack, parts)))
    assert b"packets=20000 " in result.stdout and b"warning" not in result.stderr


def test_zstd_behind_a_skippable_frame_and_with_a_long_window():
    skippable = struct.pack("<III", 0x184d2a50, 4, 0)
    check(read("-", input=skippable + zstd(capture_of(), "--long=27")))
    assert "zstd -dc --long=31" in failure(zstd(capture_of(), "--long=28"))


def test_a_short_snap_length_keeps_the_octets():
    check(read("-", input=capture_of(snap=74)))


def test_gzip_and_several_files_in_turn(tmp_path):
    (tmp_path / "a").write_bytes(capture_of())
    (tmp_path / "b").write_bytes(gzip.compress(capture_of(captures.RAW)))
    records = read(tmp_path / "a", tmp_path / "b", "-", input=gzip.compress(capture_of()))
    assert [record["packetDeltaCount"] for record in records] == [3, 3]


def test_times_that_go_backwards():
    offsets = [100, 99, 101, 0, 102, 50]
    records = read("-", input=pcap((START + offset * SECOND, SMALL_FRAME) for offset in offsets))
    assert totals(records)[0] == len(offsets)
    assert all(0 <= record["flowEndMilliseconds"] - record["flowStartMilliseconds"] <= 3000
               for record in records)


def test_a_capture_that_spans_50_days(tmp_path):
    times = [START + day * 86400 * SECOND for day in range(51)]
    run(PROGRAM, "read", "-", "-e", f"file:{tmp_path}/out",
        input=pcap((moment, SMALL_FRAME) for moment in times))
    assert [record["flowStartMilliseconds"] * 10**6
            for record in ipfixdump.flows(ipfixdump.decode(tmp_path / "out"))] == times


@pytest.mark.parametrize("pack", [bytes, gzip.compress, zstd])
def test_a_cut_off_file_yields_its_flows_and_a_warning(pack):
    octets = pack(pcap([(START, SMALL_FRAME), (START, SMALL_FRAME + os.urandom(200_000))]))
    result = run(PROGRAM, "read", "-", input=octets[:-100])
    assert b"packets=1 " in result.stdout and b"is cut off" in result.stderr


@pytest.mark.parametrize("octets, words", [
    (pcap([], 127), "link type 127 (IEEE802_11_RADIOTAP"),
    (b"Dear operator, this is no capture", "standard input: not a pcap or pcapng capture"),
    (b"", "empty"),
    (b"\xfd7zXZ\0", "xzcat"),
    (Pcapng(version=(2, 0)).octets, "pcapng version 2.0"),
    (pcap([]).replace(b"\2\0\4\0", b"\3\0\0\0", 1), "pcap version 3.0"),
    (b"\x28\xb5\x2f\xfd" + 20 * b"\xff", "the zstd data is damaged"),
    (b"\x1f\x8b" + 20 * b"\xff", "the gzip data is damaged"),
], ids=["link type", "text", "empty", "xz", "pcapng 2", "pcap 3", "zstd", "gzip"])
def test_refusals_name_the_cause(octets, words):
    assert words in failure(octets)


@pytest.mark.parametrize("start", [pcap([]) + struct.pack("<IIII", 0, 0, 1 << 30, 1 << 30),
                                   Pcapng().octets + struct.pack("<III", 6, 1 << 30, 0)],
                         ids=["pcap", "pcapng"])
def test_a_length_past_the_limit_is_refused_without_waiting_for_the_data(start):
    with subprocess.Popen([PROGRAM, "read", "-"], stdin=subprocess.PIPE,
                          stderr=subprocess.PIPE) as process:
        process.stdin.write(start)
        process.stdin.flush()
        assert b"past the limit" in process.stderr.read()
        assert process.wait() == 1


def test_progress_on_a_terminal_and_a_closing_summary():
    screen, terminal = pty.openpty()
    batch = pcap(5000 * [(START, SMALL_FRAME)])
    with subprocess.Popen([PROGRAM, "read", "-", "-e", "file:/dev/null"], stdin=subprocess.PIPE,
                          stderr=terminal) as process:
        process.stdin.write(batch)
        time.sleep(1.5)
        process.communicate(batch[24:])
    os.close(terminal)
    shown = os.read(screen, 10000).decode()
    os.close(screen)
    progress, summary = shown.split("ipfixmeter: read ")
    assert "standard input" in progress
    assert summary.startswith("10000 packets in") and summary.count("\n") == 1


def test_no_privileges_are_needed():
    unprivileged = ["setpriv", "--bounding-set=-all"] if os.geteuid() == 0 else []
    assert run(*unprivileged, RELEASE, "read", "-", input=capture_of()).stdout.count(b"\n") == 2


def test_text_and_summary_name_headers_and_options():
    packet = ipv6(chain([HOP, DST, DST, FRAG], tcp(flags=SYN, options=SYN_OPTIONS)))
    octets = pcap([(START, ethernet(packet)), (START, ethernet(ipv6(udp())))])
    text = run(PROGRAM, "read", "-", input=octets).stdout.decode()
    assert "flags=SYN eh=HOP,DST×2,FRAG(32) options=NOP,MSS,WS,SACK_PERM,TS" in text
    summary = run(PROGRAM, "read", "-", "--summary", input=octets).stdout.decode()
    assert "50.0% HOP,DST×2,FRAG" in summary and "100% MSS" in summary
    assert max(map(len, summary.splitlines())) <= 80


def test_json_has_the_values_of_the_ipfix_record(tmp_path):
    octets = pcap((START, ethernet(packet)) for packet in every_element())
    objects = read("-", "-e", f"file:{tmp_path}/out", input=octets)
    for record, line in zip(ipfixdump.flows(ipfixdump.decode(tmp_path / "out")), objects):
        for name in (name for name in record if "Address" not in name):
            value = line[name]
            assert record[name] == (int(value, 16) if isinstance(value, str) else value), name
    assert objects[0]["ipv6ExtensionHeadersFullNames"] == ["DST", "HOP", "FRA0", "AH"]


def test_a_further_exid_and_sampling():
    octets = pcap(20_000 * [(START, ethernet(ipv4(tcp(options=bytes([253, 4, 0x12, 0x34])))))])
    assert "tcpSharedOptionExID16List" not in read("-", input=octets)[0]
    records = read("-", "--tcp-exid", "0x1234", "--sample", 10, input=octets)
    assert 1700 < totals(select(records, tcpSharedOptionExID16List=[0x1234]))[0] < 2300


def test_rotated_files_each_decode_alone(tmp_path):
    run(PROGRAM, "read", "-", "-e", f"file:{tmp_path}/%d/%H.ipfix",
        input=pcap((START + hour * 3600 * SECOND, SMALL_FRAME) for hour in range(30)))
    files = list(tmp_path.glob("*/*.ipfix"))
    assert len(files) >= 29
    assert sum(totals(ipfixdump.decode(path))[0] for path in files) == 30


def test_a_failed_read_destroys_nothing(tmp_path):
    path = tmp_path / "kept"
    path.write_bytes(capture_of())
    for target in (f"file:{path}", f"file:{path}?profile=classic"):
        assert "overwrite" in run(PROGRAM, "read", path, "-e", target, status=1).stderr
    run(PROGRAM, "read", "-", "-e", f"file:{path}", input=b"no capture", status=1)
    assert path.read_bytes() == capture_of()
    full = run(PROGRAM, "read", path, "-e", "json:/dev/full", status=1)
    assert "No space left" in full.stderr
    assert "2 records with 2 packets were not sent" in full.stderr
