"""Takes the host's scheduling out of what the agent concludes from conntrack's events."""
import contextlib
import os
import re
from pathlib import Path

from harness.programs import wait_for

CPUS = os.sched_getaffinity(0)


@contextlib.contextmanager
def on_one_cpu():
    """This thread, and all that it starts. A veth receives on the CPU that sends.

    A virtual CPU can stand still between a packet's metering and the birth of its connection. An
    agent that runs meanwhile takes the connection for a later one. On the same CPU it cannot.
    """
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(CPUS)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)


def wait_for_lookups(agent):
    """Until the agent has done the lookups that wait, and has read conntrack's events once more."""
    thread, = (task for task in Path(f"/proc/{agent.process.pid}/task").iterdir()
               if (task / "comm").read_text() == "lookups\n")

    def sleeps():
        return int(re.search(r"^voluntary\D+(\d+)", (thread / "status").read_text(), re.M)[1])

    # It sleeps when it has no work, and at most twice between two readings.
    before = sleeps()
    wait_for(lambda: sleeps() > before + 2)
