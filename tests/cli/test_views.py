"""The three views of the extension headers."""
import pytest

from harness import ipfixdump
from harness.captures import START, pcap
from harness.packets import DST, RH, chain, ethernet, fragments, ipv6, udp
from harness.programs import read

LENGTHS = "ipv6ExtensionHeaderChainLengthList"
BITS, LENGTH = "ipv6ExtensionHeadersFull", "ipv6ExtensionHeadersChainLength"


def lengths(tmp_path, packets):
    """The bits and length in each 519 of the one record, on which JSON and IPFIX must agree."""
    record, = read("-", "--ipv6-eh", "lengths", "-e", f"file:{tmp_path}/out",
                   input=pcap((START, ethernet(packet)) for packet in packets))
    listed = [(int(entry[BITS], 16), entry[LENGTH]) for entry, in record[LENGTHS]]
    stored, = ipfixdump.flows(ipfixdump.decode(tmp_path / "out"))
    assert [value for _, value in stored[LENGTHS]] == [value for pair in listed for value in pair]
    return listed


def test_chains_that_differ_only_in_order_each_have_a_length(tmp_path):
    packets = [ipv6(chain(kinds, udp())) for kinds in ([DST, RH], [RH, DST], [DST, RH])]
    assert lengths(tmp_path, packets) == [(0x21, 16), (0x21, 16)]


def test_first_and_later_fragments_each_have_a_length(tmp_path):
    assert lengths(tmp_path, fragments(6, udp(payload=bytes(40)))) == [(0x10, 8), (0x40, 8)]


@pytest.mark.parametrize("view", ["chains", "lengths"])
@pytest.mark.parametrize("pairs, complete", [(15, True), (16, False)])
def test_chains_that_differ_in_their_last_header_are_two_or_incomplete(view, pairs, complete):
    packets = [ipv6(chain([DST, RH] * pairs + [DST, last], udp())) for last in (RH, DST)]
    record, = read("-", "--ipv6-eh", view, "--max-eh", 64,
                   input=pcap((START, ethernet(packet)) for packet in packets))
    assert record["ipv6ExtensionHeadersLimit"] == complete
    assert len(record.get(LENGTHS) or record[LENGTH]) == 1 + complete
