"""Two senders on one CPU. Under PREEMPT_RT, the second one's packets interrupt the programs."""
import os

from harness.packets import DST, HOP, RH, chain, ethernet, ipv4, ipv6, udp
from harness.programs import totals


def test_a_real_time_sender_preempts_another(lab):
    left, right = lab.pair()
    agents = left.agent("-i", "left0"), right.agent("-i", "right0")
    slow, urgent = ipv6(chain(10 * [HOP, DST, RH], udp(1))), ipv4(udp(2))
    cpu = min(os.sched_getaffinity(0))
    senders = [left.start_blast("left0", 100_000, frame=ethernet(slow), cpu=cpu)]
    policy = os.sched_getscheduler(0), os.sched_getparam(0)
    os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(50))
    try:
        senders.append(left.start_blast("left0", 10_000, rate=2000, frame=ethernet(urgent),
                                        cpu=cpu))
    finally:
        os.sched_setscheduler(0, *policy)
    assert [sender.wait() for sender in senders] == [0, 0]
    for agent in agents:
        records = agent.stop()
        assert totals(records)[0] == 110_000
        assert totals(records, destinationTransportPort=1, ipv6ExtensionHeadersFull="0x23") == (
            100_000, 100_000 * len(slow.octets))
        assert totals(records, destinationTransportPort=2) == (10_000, 10_000 * len(urgent.octets))
