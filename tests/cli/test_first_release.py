"""Records, Template IDs and lines are those of the first release's real program."""
import itertools

import pytest

from harness import ipfixdump
from harness.captures import ETHERNET, RAW, START, Pcapng, framed
from harness.packets import (AH, DST, SYN_OPTIONS, Layer, chain, ethernet, host, ipv4, ipv6, tcp,
                             udp, vlan)
from harness.programs import FIRST_RELEASE, PROGRAM, run

TRANSPORTS = [
    Layer(47, bytes(8)), Layer(1, bytes(8)), Layer(58, bytes(8)),
    *(tcp(options=bytes(kinds + exids))
      for kinds in ([], list(SYN_OPTIONS), [30, 2], [200, 2])
      for exids in ([], [253, 4, 0x45, 0x4e], [254, 6, 0xe2, 0xd4, 0xc3, 0xd9])),
    *(udp(options=bytes(kinds + [0]))
      for kinds in ([], [11, 2], [100, 2, 194, 2], [40, 2, 204, 2, 127, 4, 1, 2],
                    [230, 2, 254, 4, 1, 2]))]
CHAINS = [[], [[AH], [DST, DST]]]


def every_shape():
    capture = Pcapng()
    wired, bare = capture.interface(ETHERNET, b"eth0"), capture.interface(RAW, b"tun0")
    for number, (transport, chains, tags) in enumerate(
            itertools.product(TRANSPORTS, [None, *CHAINS], (None, 0, 1, 2))):
        source = f"2001:db8::{host(number)}"
        for packet in ([ipv4(transport, host(number))] if chains is None else
                       [ipv6(chain(kinds, transport), source) for kinds in chains or [[]]]):
            for tag in range(tags or 0):
                packet = vlan(1 + tag, packet)
            if tags is None:
                capture.packet(bare, START, framed(RAW, packet))
            else:
                capture.packet(wired, START, ethernet(packet))
    return capture.octets


def export(program, folder, form):
    folder.mkdir()
    run(program, "read", "-", *form, *(f"-e{kind}:{folder}/{kind}" for kind in
                                       ("file", "json", "text")), input=every_shape())
    return ipfixdump.templates(folder / "file"), *(
        sorted((folder / kind).read_text().splitlines()) for kind in ("json", "text"))


@pytest.mark.parametrize("form", [["--ipv6-eh=flags"], ["--ipv6-eh=chains"], ["--ipv6-eh=lengths"],
                                  ["--profile=classic"]], ids=" ".join)
def test_every_shape_keeps_its_template_id_and_its_lines(tmp_path, form):
    (before, *old_lines), (now, *lines) = (
        export(program, tmp_path / name, form)
        for program, name in ((FIRST_RELEASE, "before"), (PROGRAM, "now")))
    assert lines == old_lines
    assert all(now[number] == before[number] for number in now.keys() & before.keys())
    flows = [{number for number in ids if number >= 512} for ids in (before, now)]
    assert flows[0] == flows[1] and len(flows[0]) >= 24
