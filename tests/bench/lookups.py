"""`--fields nat,route` on a masquerading router with a large table, against the same without."""
import time

from live import children_seconds
from measure import memory, process_seconds, spread

from harness.packets import ethernet, ipv4, udp
from harness.programs import RELEASE
from harness.router import LEFT, RIGHT, firewall, routed, translate

ROUTES, RATE, SECONDS, ROUNDS = 500_000, 50_000, 20, 3
FLOWS = RATE * SECONDS
TARGETS = 40  # that take turns; a masqueraded flow needs a port of its own towards each


def prefix(number):
    return f"{32 + (number >> 16)}.{number >> 8 & 255}.{number & 255}"


def make_router(lab):
    left, router, right = routed(lab)
    translate(router)
    firewall(right, "prerouting", "ip protocol udp drop")
    # The size of conntrack's table is the host's setting, so connections must leave it soon.
    router.sysctl("netfilter/nf_conntrack_udp_timeout", 2)
    router.ip(f"route add 10.0.0.0/8 via {LEFT[4]}",
              f"neighbour replace {RIGHT[4]} dev far lladdr 02:00:00:00:00:09",
              *(f"route add {prefix(number)}.0/24 via {RIGHT[4]}" for number in range(ROUTES)))
    return left, router


def one_round(left, router, number, *arguments):
    """The agent's status, and what was measured. A veth forwards in its sender's time."""
    agent = router.agent("-i", "near", "--direction", "ingress", "-e", "file:/dev/null", *arguments,
                         program=RELEASE, export=False)
    pid, peak, each = agent.process.pid, 0, FLOWS // TARGETS
    before, senders_before, start = process_seconds(pid), children_seconds(), time.monotonic()
    for target in range(TARGETS):
        frame = ethernet(ipv4(udp(1 + number), destination=f"{prefix(target * 9973)}.1"))
        # A little faster, to make up for the gaps between senders.
        sender = left.start_blast("left0", each, each, 1 + target * each, RATE + 6000, frame)
        peak = max(peak, sum(memory(pid)))
        assert sender.wait() == 0
    seconds, senders = time.monotonic() - start, children_seconds() - senders_before
    time.sleep(2.5)  # for the last poll, and its answers
    status, cpu = agent.status(), process_seconds(pid) - before
    agent.stop()
    assert status["packets_seen"] >= FLOWS
    return status | {"rate": FLOWS / seconds, "daemon": cpu * 1e6 / FLOWS,
                     "forwarding": senders * 1e6 / FLOWS, "memory": peak / 2**20}


def lookups(lab):
    left, router = make_router(lab)
    off, on = zip(*((one_round(left, router, 2 * number),
                     one_round(left, router, 2 * number + 1, "--fields", "nat,route"))
                    for number in range(ROUNDS)))
    print(f"{spread([each['rate'] for each in on])} new flows a second; "
          f"{sum(each['packets']['ignored'] for each in on)} packets ignored")
    for group, found in (("nat", "translated"), ("route", "routed")):
        shares = [100 * each[f"{group}_lookups"][found] / FLOWS for each in on]
        print(f"{found}: {spread(shares, 3)} % of the flows")
    for figure, unit in (("daemon", "µs a flow"), ("forwarding", "µs a flow"), ("memory", "MiB")):
        added = [one[figure] - other[figure] for one, other in zip(on, off)]
        print(f"{figure}: {spread([each[figure] for each in off], 1)} {unit} without; "
              f"{spread(added, 1)} more with")
