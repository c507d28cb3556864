"""What a million records into ClickHouse cost."""
import os
import time

from export import RECORDS
from measure import QUIET, process_seconds, ratios, spread

from harness.captures import many_flows
from harness.clickhouse import ClickHouse
from harness.programs import RELEASE

ROUNDS = 3


def cost_of_read(namespace, capture, target):
    """Seconds, seconds of CPU, and the most MiB resident."""
    start, peak = time.perf_counter(), 0
    process = namespace.start(RELEASE, "read", capture, "-e", target, **QUIET)
    # The kernel's figure at exit would include the Python that was forked.
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        with open(f"/proc/{process.pid}/status") as status:
            peak = next((int(line.split()[1]) for line in status if line.startswith("VmHWM")), peak)
        time.sleep(0.01)
    assert ended[1] == 0
    return time.perf_counter() - start, ended[2].ru_utime + ended[2].ru_stime, peak / 1024


def clickhouse(lab):
    capture, namespace = lab.folder / "capture.pcap", lab.namespace()
    capture.write_bytes(many_flows(RECORDS))
    server, rounds = ClickHouse(namespace), []
    for number in range(ROUNDS):
        before = process_seconds(server.process.pid)
        ours = cost_of_read(namespace, capture, f"clickhouse://localhost/bench.flows{number}")
        rounds.append((*ours, process_seconds(server.process.pid) - before,
                       *cost_of_read(namespace, capture, "json:/dev/null")[1:]))
        assert server.value(f"SELECT count() FROM bench.flows{number}") == RECORDS
    seconds, cpu, memory, theirs, json_cpu, json_memory = zip(*rounds)
    stored = server.value("SELECT sum(data_compressed_bytes) FROM system.parts WHERE active")
    print(f"{spread(seconds, 1)} s; {spread(cpu, 2)} s of CPU, which is "
          f"{spread(ratios(cpu, json_cpu), 2)} of json:/dev/null's; {spread(memory)} MiB against "
          f"{spread(json_memory)}; the server {spread(theirs, 1)} s of CPU, and "
          f"{stored / ROUNDS / RECORDS:.0f} octets a record")
