"""A flood of new flows, with default settings and a UDP collector that never reads."""
import socket
import time

from live import start_agent
from measure import memory, process_seconds

from harness.collectors import IPFIX_PORT
from harness.programs import FIRST_RELEASE, RELEASE, wait_for

SECONDS = 10
PACKETS_A_CALL = 200_000


def flood_round(lab, program, rate):
    left, right = lab.pair()
    right.socket(socket.AF_INET, socket.SOCK_DGRAM).bind(("127.0.0.1", IPFIX_PORT))
    agent = start_agent(right, "-e", "udp://127.0.0.1", program=program)
    pid = agent.process.pid
    sent, peak, start = 0, 0, time.perf_counter()
    while time.perf_counter() - start < SECONDS:
        left.blast("left0", PACKETS_A_CALL, flows=PACKETS_A_CALL, first=sent, rate=rate, cpu=0)
        sent += PACKETS_A_CALL
        peak = max(peak, sum(memory(pid)))
    seconds = time.perf_counter() - start
    cores = process_seconds(pid) / seconds
    time.sleep(16)  # until the last flows are idle
    wait_for(lambda: not agent.status()["table_entries"]["cache"])
    status = agent.status()
    agent.process.kill()
    return (f"{sent / seconds:,.0f} flows a second; {status['packets']['ignored']} ignored; "
            f"{status['targets'][0]['records_dropped']:,} of {sent:,} records lost; "
            f"daemon {cores:.2f} of a core; at most {peak >> 20} MiB")


def flood(lab):
    for rate in 0, 100_000:
        for name, program in ("ours", RELEASE), ("0.1.0", FIRST_RELEASE):
            print(f"{name:5} {flood_round(lab, program, rate)}", flush=True)
