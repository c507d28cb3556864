"""What outlives an agent in the descriptor store.

source (left0) ---- (right0) host
"""
import signal

from harness.programs import totals
from harness.store import Store


def test_the_programs_count_between_two_agents(lab):
    source, host = lab.pair()
    store = Store(lab)
    host.agent("-i", "right0", store=store).stop(signal.SIGUSR2)
    source.blast("left0", 30)
    assert totals(host.agent("-i", "right0", store=store).stop())[0] == 30
