"""What outlives an agent in the descriptor store.

source (left0) ---- (right0) host
"""
import mmap
import os
import random
import signal
import struct
import time
from collections import Counter

import pytest

from harness import ipfixdump
from harness.hooks import TC_APIS, attached
from harness.packets import (DST, HOP, RH, Layer, address, chain, ethernet, every_element, ipv6,
                             udp)
from harness.programs import FIRST_RELEASE, LAST_RELEASE, PROGRAM, select, totals, wait_for
from harness.router import FAR, LEFT, RIGHT, drops, masquerading, udp_exchange
from harness.store import Store

HOLDING = ["--idle-timeout", "10m", "--active-timeout", "10m", "--poll-interval", "10s"]
# Offsets in the header of the file of kept flows.
VERSION, TRAFFIC_ARRAY, MOVE_SOURCE, STAGED_TABLES = 8, 24, 208, 304
WHEEL_SIZE = 512
SEEDS = range(int(os.environ.get("IPFIXMETER_KILLS", 2)))


def holding(host, store, *arguments, **options):
    """An agent that exports nothing before it stops. All have one control socket."""
    return host.agent("-i", "right0", *HOLDING, *arguments, store=store, name="agent", **options)


def test_the_programs_count_between_two_agents(lab):
    source, host = lab.pair()
    store = Store(lab)
    host.agent("-i", "right0", store=store).stop(signal.SIGUSR2)
    source.blast("left0", 30)
    assert totals(host.agent("-i", "right0", store=store).stop())[0] == 30


def by_rate(path):
    """The packets in an IPFIX file, by the sampling rate that was announced for them."""
    packets, rate = Counter(), None
    for record in ipfixdump.decode(path):
        rate = record.get("samplingInterval", rate)
        if "packetDeltaCount" in record:
            packets[rate] += record["packetDeltaCount"]
    return packets


@pytest.mark.parametrize("before, after", [(1, 100), (4, 1), (4, 100)])
@pytest.mark.parametrize("program", [FIRST_RELEASE, LAST_RELEASE, PROGRAM],
                         ids=["first", "last", "today"])
def test_counts_keep_the_rate_that_they_were_made_at(lab, program, before, after):
    source, host = lab.pair()
    store, path = Store(lab), lab.folder / "flows.ipfix"
    host.agent("-i", "right0", "--sample", before, store=store, program=program).stop(
        signal.SIGUSR2)
    source.blast("left0", 50_000, flows=10)
    host.agent("-i", "right0", "--sample", after, "-e", f"file:{path}", store=store).stop()
    (rate, packets), = by_rate(path).items()
    assert rate == before and packets * rate == pytest.approx(50_000, rel=0.05)


def timeless(records):
    return sorted(str({name: value for name, value in record.items() if "Milli" not in name})
                  for record in records)


def test_kills_lose_no_detail_no_drop_and_no_name(lab):
    source, host = lab.pair()
    options = ["--ipv6-eh", "chains", "--fields", "srv6,ttl", "--drops"]
    srh = Layer(RH, bytes([17, 60, 4, 0, 29, 0, 0, 0]) + 30 * address("2001:db8::9") + udp().octets)
    frames = [*map(ethernet, every_element()), ethernet(ipv6(srh))]
    frames += [ethernet(ipv6(chain(kinds, udp(9)))) for kinds in ([HOP], [HOP, DST])]
    store, witness = Store(lab), host.agent("-i", "right0", *HOLDING, *options)
    for _ in range(2):
        agent = holding(host, store, *options)
        source.send("left0", *frames)
        wait_for(lambda: agent.status()["drops"]["metered"] == len(frames))
        agent.kill()
    expected = witness.stop()
    host.ip("link set right0 down", "link set right0 name other0")
    agent = holding(host, store, *options)
    assert agent.status()["recovered_flows"] == len(expected)
    records = agent.stop()
    assert timeless(records) == timeless(expected)
    assert drops(records) == {"OTHERHOST": 2 * len(frames)}
    assert all(word in str(records) for word in ("srhSegmentIPv6", "ExID", "TypeCountList"))
    assert not store.fds("flows")


@pytest.mark.parametrize("polls", [1, 3], ids=["waiting", "cached"])
def test_a_kill_loses_no_translation(lab, polls):
    """The answers to one poll's lookups are taken in the next."""
    left, router, right = masquerading(lab)
    store, arguments = Store(lab), ["-i", "near", "--fields", "nat", *HOLDING]
    agent = router.agent(*arguments, store=store)
    _, outside = udp_exchange(left, right, LEFT[4], RIGHT[4])
    agent.status()
    if polls > 1:
        wait_for(lambda: agent.status()["table_entries"]["cache"] >= 2)
        router.run("conntrack", "-F")
    agent.kill()
    records = router.agent(*arguments, store=store).stop()
    assert totals(records, postNATSourceIPv4Address=FAR[4],
                  postNAPTSourceTransportPort=outside[1])[0] == 2
    assert totals(records, protocolIdentifier=17)[0] == 3


def kill_on_change(agent, store, offset, changes):
    """Wakes a stopped agent, and kills it once a word in its file has changed so often."""
    with mmap.mmap(store.fds("flows")[-1], mmap.PAGESIZE) as header:
        last, deadline = header[offset:offset + 8], time.monotonic() + 0.5
        agent.process.send_signal(signal.SIGCONT)
        while changes and time.monotonic() < deadline:
            changes -= last != (last := header[offset:offset + 8])
        agent.kill()


@pytest.mark.parametrize("seed", SEEDS)
def test_kills_amid_drains_and_recoveries_lose_and_double_nothing(lab, seed):
    """Half of the flows find no room in the front table, and go to the hash map."""
    source, host = lab.pair()
    store, flows, rounds = Store(lab), 4000, 0
    options = ["--max-flows", 4096, "--ipv6-eh", "chains", *seed % 2 * ["--fields", "route"]]
    for offset, changes in [(MOVE_SOURCE, 1 + seed * 37 % 500), (STAGED_TABLES, 1)]:
        agent = holding(host, store, *options)
        agent.process.send_signal(signal.SIGSTOP)
        source.blast("left0", flows, flows=flows, cpu=min(os.sched_getaffinity(0)),
                     frame=ethernet(ipv6(chain([HOP, DST], udp()))))
        rounds += 1
        kill_on_change(agent, store, offset, changes)

        files = len(store.fds("flows"))
        agent = holding(host, store, *options, wait=False)
        while len(store.fds("flows")) == files and "ready" not in agent.log:
            assert agent.process.poll() is None, agent.log
        kill_on_change(agent, store, MOVE_SOURCE, changes)
    agent = holding(host, store, *options)
    records = agent.stop()
    assert [record["packetDeltaCount"] for record in records] == flows * [rounds]
    assert all(len(record["ipv6ExtensionHeaderTypeCountList"][0]) == 2 for record in records)
    assert "warning" not in agent.log and not store.fds("map") and not store.fds("flows")


def test_a_kill_after_a_resize_loses_nothing(lab):
    source, host = lab.pair()
    store, config = Store(lab), lab.folder / "config"
    config.write_text("max-flows = 100\n")
    agent = holding(host, store, "-c", config)
    source.blast("left0", 50, flows=50)
    config.write_text("max-flows = 200\ndrops = yes\n")
    agent.ask("reload")
    wait_for(lambda: len(agent.records()) == 50)
    source.blast("left0", 150, flows=150)
    agent.wait_for_packets(200)
    agent.kill()
    assert len(store.fds("flows")) == 1
    assert totals(holding(host, store, "--max-flows", 10).stop())[0] == 200


def test_maps_that_a_kill_left_half_stored_are_let_go(lab):
    _, host = lab.pair()
    store = Store(lab)
    holding(host, store).kill()
    store.fds()
    store.remove(max(name for name, _ in store.entries if name.startswith("map")))
    agent = holding(host, store)
    agent.stop()
    assert "warning" not in agent.log and not store.fds("map")


def test_an_agent_that_can_make_no_file_meters_all_the_same(lab):
    source, host = lab.pair()
    agent = holding(host, Store(lab), wrapper=["prlimit", "--fsize=1000000"])
    source.blast("left0", 5)
    assert totals(agent.stop())[0] == 5 and "a crash would lose the cached flows" in agent.log


def test_kept_flows_keep_their_rate(lab):
    source, host = lab.pair()
    store, path = Store(lab), lab.folder / "flows.ipfix"
    agent = holding(host, store)
    source.blast("left0", 500, flows=10)
    agent.wait_for_packets(500)
    agent.kill()
    holding(host, store, "--sample", 100, "-e", f"file:{path}").stop()
    assert by_rate(path) == {1: 500}


def test_the_count_of_ignored_packets_outlives_a_kill(lab):
    source, host = lab.pair()
    store, path = Store(lab), lab.folder / "flows.ipfix"
    agent = holding(host, store, "--max-flows", 64)
    with agent.paused():
        source.blast("left0", 1000, flows=1000)
    ignored = agent.status()["packets"]["ignored"]
    agent.kill()
    holding(host, store, "-e", f"file:{path}").stop()
    assert ipfixdump.last(ipfixdump.decode(path), "ignoredPacketTotalCount") == ignored > 0


def entry_offset(file, number):
    offset, stride = struct.unpack("QI", os.pread(file, 12, TRAFFIC_ARRAY))
    return offset + stride * (WHEEL_SIZE + number)


DAMAGE = {
    "one flow": (1, lambda file: os.pwrite(file, b"?", entry_offset(file, 3) + 1)),
    "wiped flow": (1, lambda file: os.pwrite(file, bytes(152), entry_offset(file, 3))),
    "header": (10, lambda file: os.pwrite(file, b"?", TRAFFIC_ARRAY)),
    "later version": (10, lambda file: os.pwrite(file, b"\x63", VERSION)),
    "emptied": (10, lambda file: os.ftruncate(file, 0)),
    "no store": (10, None),
}


@pytest.mark.parametrize("kind", DAMAGE)
def test_what_cannot_be_recovered_is_counted_logged_and_told(lab, kind):
    source, host = lab.pair()
    lost, damage = DAMAGE[kind]
    store, path = damage and Store(lab), lab.folder / "flows.ipfix"
    agent = holding(host, store, "-e", f"file:{path}")
    source.blast("left0", 50, flows=10)
    agent.wait_for_packets(50)
    agent.kill()
    if damage:
        damage(*store.fds("flows"))
    agent = holding(host, store, "-e", f"file:{path}")
    status = agent.status()
    assert (status["damaged_states"], status["recovered_flows"], status["unrecovered_flows"],
            status["unrecovered_packets"]) == (bool(damage), 10 - lost, lost, 5 * lost)
    assert totals(agent.stop())[0] == 50 - 5 * lost
    assert f"{lost} flows with {5 * lost} packets" in agent.log
    told = ipfixdump.decode(path)
    assert [ipfixdump.last(told, f"notSent{unit}TotalCount") for unit in ("Flow", "Packet")] == [
        lost, 5 * lost]
    assert "lost" not in holding(host, store).log


@pytest.mark.parametrize("seed", SEEDS)
def test_noise_in_place_of_the_last_poll_does_not_stop_the_next_agent(lab, seed):
    """The kernel writes those flows, so they have no checksum."""
    source, host = lab.pair()
    store, draw = Store(lab), random.Random(seed)
    options = ["--max-flows", 4096, "--fields", "srv6,ttl,mpls", "-e", f"file:{lab.folder}/flows"]
    agent = holding(host, store, *options)
    agent.process.send_signal(signal.SIGSTOP)
    source.blast("left0", 3000, flows=3000, cpu=min(os.sched_getaffinity(0)),
                 frame=ethernet(ipv6(udp())))
    agent.kill()
    file, = store.fds("flows")
    tables = next(int(name.split(".")[2]) for name, _ in store.entries if name.startswith("map"))
    noise = bytes(draw.randrange(256) * (draw.random() < 0.08) for _ in range(100_000))
    os.pwrite(file, struct.pack("QQ", tables, 0) + noise, STAGED_TABLES)
    agent = holding(host, store, *options)
    assert agent.status()["damaged_states"] == 1
    assert totals(agent.stop(), destinationIPv6Address="2001:db8::2")[0] == 3000


@pytest.mark.parametrize("tc_api", TC_APIS)
@pytest.mark.parametrize("program", [FIRST_RELEASE, PROGRAM], ids=["first", "today"])
def test_failed_starts_keep_the_counts_also_beyond_the_store(lab, program, tc_api):
    source, host = lab.pair()
    store, sent = Store(lab), 0
    options = {"wrapper": ["env", f"RUNTIME_DIRECTORY={lab.folder}"]}
    agent = host.agent("-i", "right0", "--tc-api", tc_api, store=store, program=program, **options)
    if program == PROGRAM:
        source.blast("left0", 7)
        agent.wait_for_packets(sent := 7)
        agent.kill()
    else:
        agent.stop(signal.SIGUSR2)
    for number, (bad, status) in enumerate([(["--typo"], 2), (["-e", "json:/proc/none/x"], 1),
                                            (["--exclude-interface", "right0"], 1)]):
        source.blast("left0", 100, flows=10)
        sent += 100 * (tc_api == "tcx" or not number)  # a failed start removes filters
        failed = holding(host, store, *bad, wait=False, **options)
        assert failed.process.wait() == status and "warning" not in failed.log
    store.release()
    wait_for(lambda: attached(host, "right0") == 0)
    assert totals(select(holding(host, store, **options).stop(), interfaceName="right0"))[0] == sent
    assert not list(lab.folder.glob("flows.*"))


@pytest.mark.parametrize("change", ["max-flows = 30000", "sample = 2", "fields = route",
                                    "idle-timeout = 100ms", "rename", "kill"])
def test_a_flush_passes_the_bound_of_the_queue(lab, change):
    source, host = lab.pair()
    store, config = Store(lab), lab.folder / "config"
    config.write_text("idle-timeout = 10m\n")
    arguments = ["-i", "right0", "-c", config, "--queue-size", 100, "--active-timeout", "10m"]
    agent = host.agent(*arguments, store=store)
    source.blast("left0", 5000, flows=5000)
    agent.wait_for_packets(5000)
    if change == "rename":
        host.ip("link set right0 down", "link set right0 name other0")
    elif change == "kill":
        agent.kill()
        agent = host.agent(*arguments, "--max-flows", 10, store=store)
    else:
        time.sleep(0.1 * ("idle" in change))  # until all flows are due
        config.write_text(change + "\nidle-timeout = 10m\n" * ("idle" not in change))
        agent.ask("reload")
    wait_for(lambda: sum(agent.status()["records"].values()) >= 4990)
    assert len(agent.stop()) == 5000
