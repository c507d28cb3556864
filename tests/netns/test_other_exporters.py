"""The IPFIX of Debian's softflowd and pmacct, into `ipfixmeter collect`."""
import pytest

from harness.captures import SECOND, START, pcap
from harness.collect import TCP, UDP, Collect
from harness.packets import ACK, SYN, Layer, ethernet, host, ipv4, ipv6, tcp, udp, vlan
from harness.programs import read, select, totals

KEYS = ("sourceIPv4Address", "sourceIPv6Address", "destinationIPv4Address",
        "destinationIPv6Address", "protocolIdentifier", "sourceTransportPort",
        "destinationTransportPort", "icmpTypeCodeIPv4", "tcpControlBits", "packetDeltaCount",
        "octetDeltaCount")
LINK_KEYS = ("vlanId", "sourceMacAddress", "destinationMacAddress")
TIMES = ("flowStartMilliseconds", "flowEndMilliseconds")
FILLER = bytes(40)  # softflowd would count a frame's padding
PACKETS = [ipv4(tcp(flags=SYN | ACK, payload=FILLER)), ipv6(udp()),
           ipv4(Layer(1, b"\x08\0" + FILLER)), vlan(7, ipv4(udp(9, FILLER)))] * 10 + [
    ipv4(udp(payload=FILLER), host(number)) for number in range(100, 200)]


@pytest.fixture
def capture(tmp_path):
    path = tmp_path / "in.pcap"
    path.write_bytes(pcap((START + number * 137 * SECOND // 1000, ethernet(packet))
                          for number, packet in enumerate(PACKETS)))
    return path


def flows(records, keys, unit_ms=1):
    return sorted(str([*(record.get(key) for key in keys),
                       *(record[key] // unit_ms * unit_ms for key in TIMES)]) for record in records)


def finish(collect):
    received = collect.received()
    assert received.keys() <= {"messages", "records", "options_records", "values_skipped"}, received
    records = collect.stop()
    assert not any("Options" in key or "Extension" in key for record in records for key in record)
    return records


def softflowd(collect, capture, *arguments, version=10):
    collect.namespace.run("softflowd", "-d", "-r", capture.name, "-a", "-6", "-v", version,
                          "-c", "none", "-p", "pid", "-n", "127.0.0.1:4739", *arguments,
                          cwd=capture.parent)


@pytest.mark.parametrize("arguments", [
    [], ["-A", "sec"], ["-A", "milli", "-P", "tcp"], ["-A", "micro", "-T", "ether"],
    ["-A", "nano"]], ids=" ".join)
def test_softflowd(lab, capture, arguments):
    collect = Collect(lab.namespace(), "--listen", UDP, "--listen", TCP)
    softflowd(collect, capture, *arguments)
    records, keys = finish(collect), KEYS + LINK_KEYS * ("ether" in arguments)
    assert flows(records, keys) == flows(read(capture), keys, 1000 if "sec" in arguments else 1)
    assert select(records, interfaceName="in.pcap", samplingInterval=1) == records


def test_softflowd_with_sampling_and_netflow(lab, capture):
    collect = Collect(lab.namespace(), "--listen", UDP)
    softflowd(collect, capture, "-s", 5)
    records = finish(collect)
    assert totals(records, samplingInterval=5)[0] == len(PACKETS) // 5
    collect = Collect(lab.namespace(), "--listen", UDP)
    softflowd(collect, capture, version=9)
    collect.wait_for_log("127.0.0.1: this is NetFlow v9")


def test_pmacct(lab, capture):
    """All at once, because each takes four seconds."""
    def start(name, settings):
        collect, config = Collect(lab.namespace(), "--listen", UDP), lab.folder / name
        config.write_text(f"pcap_savefile: {capture}\nplugins: nfprobe[p]\nnfprobe_version: 10\n"
                          f"nfprobe_receiver: 127.0.0.1:4739\n{settings}\n")
        return collect, collect.namespace.start("pmacctd", "-f", config)

    lanes = [start("plain", ""), start("sampled", "sampling_rate: 4"), start("fine", """
        nfprobe_tstamp_usec: true
        nfprobe_direction[p]: out
        nfprobe_ifindex[p]: 5
        aggregate: src_host, dst_host, src_port, dst_port, proto, tos, vlan, src_mac, dst_mac""")]
    assert [process.wait(120) for _, process in lanes] == [0, 0, 0]
    plain, sampled, fine = (finish(collect) for collect, _ in lanes)
    assert flows(plain, KEYS) == flows(read(capture), KEYS)
    assert flows(fine, KEYS + LINK_KEYS) == flows(read(capture), KEYS + LINK_KEYS)
    assert select(fine, flowDirection=1, egressInterface=5) == fine
    assert sampled and select(sampled, samplingInterval=4) == sampled
