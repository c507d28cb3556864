"""run.py [BENCHMARK...]: prints the figures of docs/performance.md. Rivals take turns in rounds."""
import collections
import json
import platform
import random
import signal
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measure import machine_seconds, memory, process_seconds, ratios, spread

from harness import captures, ipfixdump
from harness.collectors import IPFIX_PORT, Recorder
from harness.lab import Lab
from harness.packets import ethernet, host, ipv4, ipv6, tcp, udp
from harness.programs import BIN, RELEASE, run, totals, wait_for

SO_RCVBUFFORCE = 33
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def start_agent(namespace, *arguments):
    return namespace.agent("-i", "right0", *arguments, program=RELEASE, export=False)


def per_packet(lab):
    times = collections.defaultdict(list)
    for line in run(BIN / "per_packet", BIN / "baseline.bpf.o", timeout=None).stdout.splitlines():
        work, hook, meter, baseline = line.split("\t")
        times[work, hook].append((float(meter), float(baseline)))
    for (work, hook), rounds in times.items():
        meter, baseline = zip(*rounds)
        print(f"{work:28} {hook:3} {spread(meter):26} ns; baseline {spread(baseline):17} ns; "
              f"ratio {spread(ratios(meter, baseline), 2)}")


def start_rival(namespace, name):
    folder = namespace.lab.folder
    if name == "ipfixmeter":
        return start_agent(namespace, "-e", "udp://127.0.0.1").process
    if name == "softflowd":
        return namespace.start("softflowd", "-d", "-i", "right0", "-v", 10, "-m", 65536,
                               "-n", f"127.0.0.1:{IPFIX_PORT}", "-c", folder / "softflowd", **QUIET)
    (folder / "pmacctd.conf").write_text(f"""
        pcap_interface: right0
        aggregate: src_host, dst_host, src_port, dst_port, proto, tos
        plugins: nfprobe
        plugin_buffer_size: 102400
        plugin_pipe_size: 102400000
        nfprobe_receiver: 127.0.0.1:{IPFIX_PORT}
        nfprobe_version: 10
        nfprobe_maxflows: 65536
    """)
    return namespace.start("pmacctd", "-f", folder / "pmacctd.conf", **QUIET)


def live_round(folder, name, packets):
    """The machine's nanoseconds for each packet, and the packets that were exported."""
    with Lab(folder) as lab:
        left, right = lab.pair()
        recorder = Recorder(right)
        recorder.socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 26)
        meter = start_rival(right, name) if name != "none" else None
        time.sleep(2)
        before = machine_seconds()
        left.blast("left0", packets, flows=10_000, rate=300_000, cpu=0)
        time.sleep(1.2)  # for the last poll, and for what waits in a ring
        cost = (machine_seconds() - before) * 1e9 / packets
        if not meter:
            return cost, packets
        meter.send_signal(signal.SIGINT)
        meter.wait()
        recorder.close()
        (folder / "out").write_bytes(b"".join(recorder.received))
        return cost, totals(ipfixdump.decode(folder / "out", strict=False))[0]


def live(lab, packets=3_000_000):
    added, lost = collections.defaultdict(list), collections.defaultdict(list)
    for _ in range(5):
        alone, _ = live_round(lab.folder, "none", packets)
        for name in ("ipfixmeter", "softflowd", "pmacctd"):
            cost, exported = live_round(lab.folder, name, packets)
            added[name].append(cost - alone)
            lost[name].append(packets - exported)
    for name in added:
        print(f"{name:10} adds {spread(added[name])} ns a packet; lost {spread(lost[name])}")
    better = map(min, added["softflowd"], added["pmacctd"])
    print(f"ratio to the better rival {spread(ratios(added['ipfixmeter'], better), 3)}")


def iperf3(lab):
    left, right = lab.pair(addresses=True)
    right.start("iperf3", "-s", **QUIET)
    right.wait_for_port(5201)

    def gigabits():
        report = json.loads(left.run("iperf3", "-c", "192.0.2.2", "-t", 2, "-J").stdout)
        return report["end"]["sum_received"]["bits_per_second"] / 1e9

    alone, metered = [], []
    for _ in range(21):
        alone.append(gigabits())
        agent = start_agent(right, "-e", "file:/dev/null")
        metered.append(gigabits())
        agent.stop()
        time.sleep(0.5)  # while the kernel frees the maps
    print(f"no meter {spread(alone, 1)} Gbit/s; metered {spread(metered, 1)} Gbit/s; "
          f"ratio {spread(ratios(metered, alone), 3)}")


def small_packets(count, flows):
    frames = []
    for flow in range(flows):
        transport = udp() if flow % 4 < 2 else tcp()
        frames.append(ethernet(ipv4(transport, host(flow)) if flow % 2 else
                               ipv6(transport, f"2001:db8::{host(flow)}")))
    order = count // flows * frames
    random.Random(1).shuffle(order)
    return captures.pcap((captures.START + 1000 * number, frame)
                         for number, frame in enumerate(order))


def seconds_of(*command):
    start = time.perf_counter()
    subprocess.run(command, check=True, **QUIET)
    return time.perf_counter() - start


def read(lab):
    capture, out = lab.folder / "capture.pcap", lab.folder / "out"
    capture.write_bytes(small_packets(3_000_000, 100_000))
    ours, theirs = [], []
    for _ in range(7):
        ours.append(seconds_of(RELEASE, "read", capture, "-e", f"file:{out}"))
        theirs.append(seconds_of("nfpcapd", "-r", capture, "-w", tempfile.mkdtemp(dir=lab.folder)))
    assert totals(ipfixdump.decode(out))[0] == 3_000_000
    print(f"ipfixmeter {spread(ours, 2)} s; nfpcapd {spread(theirs, 2)} s; "
          f"ratio {spread(ratios(ours, theirs), 3)}")


def many_flows_round(left, right, flows):
    """The daemon's nanoseconds for each flow from first packet to export, and its peak memory."""
    agent = start_agent(right, "--max-flows", flows, "--idle-timeout", 6, "-e", "file:/dev/null")
    pid = agent.process.pid
    before = process_seconds(pid)
    left.blast("left0", flows, flows=flows, rate=flows // 4)
    held = agent.status()
    assert held["table_entries"]["cache"] == flows, held
    time.sleep(7.5)
    wait_for(lambda: agent.status()["targets"][0]["records_sent"] == flows)
    cost, octets = process_seconds(pid) - before, sum(memory(pid))
    agent.stop()
    return cost * 1e9 / flows, octets / flows


def many_flows(lab):
    left, right = lab.pair()
    rounds = [many_flows_round(left, right, 100_000) + many_flows_round(left, right, 1_000_000)
              for _ in range(5)]
    few, _, many, octets = zip(*rounds)
    print(f"100,000 flows {spread(few)} ns a flow; 1,000,000 flows {spread(many)} ns a flow; "
          f"ratio {spread(ratios(many, few), 2)}; {spread(octets)} octets a flow")


def idle(lab):
    _, right = lab.pair()
    pid = start_agent(right, "-e", "udp://127.0.0.1").process.pid
    shares = []
    for _ in range(3):
        before = process_seconds(pid)
        time.sleep(10)
        shares.append((process_seconds(pid) - before) / 10 * 100)
    daemon, kernel = (octets / 2**20 for octets in memory(pid))
    print(f"{spread(shares, 3)} % of a core; daemon {daemon:.1f} MiB, kernel {kernel:.1f} MiB")


BENCHMARKS = {each.__name__: each for each in (per_packet, live, iperf3, read, many_flows, idle)}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(BENCHMARKS):
        sys.exit(f"The benchmarks are: {' '.join(BENCHMARKS)}")
    print(f"Linux {platform.release()}. Each figure is a median (lowest to highest).")
    for chosen in sys.argv[1:] or BENCHMARKS:
        print(f"\n{chosen}", flush=True)
        with tempfile.TemporaryDirectory() as scratch, Lab(Path(scratch)) as made:
            BENCHMARKS[chosen](made)
