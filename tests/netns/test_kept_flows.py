"""What outlives an agent in the descriptor store.

source (left0) ---- (right0) host
"""
import signal
from collections import Counter

import pytest

from harness import ipfixdump
from harness.programs import FIRST_RELEASE, LAST_RELEASE, PROGRAM, totals
from harness.store import Store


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
