"""A target that waits still heeds a reload and the exit."""
import contextlib
import fcntl
import os
import pty
import select
import socket
import time
import tty

import pytest

from harness import ipfixdump
from harness.programs import json_lines, totals, wait_for

FLOWS = 3000


class Stuck:
    """An agent with more records for one target than that takes."""

    def __init__(self, lab, pair, target, *flags, **options):
        left, right = pair
        self.config = lab.folder / "conf"
        self.configure(target)
        self.agent = right.agent("-i", "right0", "--idle-timeout", "50ms", "-c", self.config,
                                 *flags, export=False, **options)
        left.blast("left0", FLOWS, flows=FLOWS)
        wait_for(lambda: self.count("sent", "queued", "spooled") == FLOWS)

    def configure(self, target):
        self.config.write_text(f"export = {target}\n")

    def reload(self, target):
        self.configure(target)
        self.agent.ask("reload")

    def count(self, *fates):
        target, = self.agent.status()["targets"]
        return sum(target[f"records_{fate}"] for fate in fates)


def is_full(end):
    return not select.select([], [end], [], 0)[1]


def ends(lab, kind):
    """The reader's and the writer's."""
    if kind == "socket":
        reader, writer = socket.socketpair()
        writer.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 8192)
        made = reader.detach(), writer.detach()
    else:
        made = os.pipe() if kind == "pipe" else pty.openpty()
    if kind == "terminal":
        tty.setraw(made[1])
    for end in made:
        lab.cleanup.callback(os.close, end)
    os.set_blocking(made[0], False)
    return made


def drain(reader, octets):
    with contextlib.suppress(BlockingIOError):
        while part := os.read(reader, 1 << 16):
            octets += part
    return octets


@pytest.mark.parametrize("kind", ["pipe", "socket", "terminal"])
def test_reloads_cut_and_double_no_line_of_standard_output(lab, kind):
    reader, writer = ends(lab, kind)
    stuck = Stuck(lab, lab.pair(), "json:-", stdout=writer)
    wait_for(lambda: is_full(writer))
    for domain in range(2, 5):
        stuck.reload(f"json:-?observation-domain={domain}")
        time.sleep(0.3)  # in which the wait is interrupted; it is no failure if not
    assert os.get_blocking(writer)
    octets = bytearray()

    def has_all():
        while select.select([reader], [], [], 0.05)[0]:
            drain(reader, octets)
        return octets.count(b"\n") >= FLOWS

    wait_for(has_all)
    stuck.agent.stop()
    assert totals(json_lines(drain(reader, octets).decode()))[0] == FLOWS


@pytest.mark.parametrize("kind", ["json", "file"])
def test_a_stuck_fifo_ends_whole_and_the_rest_is_counted(lab, kind):
    path = lab.folder / "fifo"
    os.mkfifo(path)
    reader = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    lab.cleanup.callback(os.close, reader)
    fcntl.fcntl(reader, fcntl.F_SETPIPE_SZ, 8192)
    stuck = Stuck(lab, lab.pair(), f"{kind}:{path}")
    stuck.agent.stop()
    path = lab.folder / "taken"
    path.write_bytes(drain(reader, bytearray()))
    assert kind == "file" or path.read_text().endswith("\n")
    taken = totals(ipfixdump.decode(path) if kind == "file" else json_lines(path.read_text()))[0]
    assert taken and f": {FLOWS - taken} records with" in stuck.agent.log


@pytest.mark.parametrize("target", [
    "json:fifo", "udp://127.0.0.1:9?udp-rate=1", "clickhouse://127.0.0.1:4740/db.flows",
    "tls://127.0.0.1", "dtls://127.0.0.1"])
def test_a_removed_target_ends(lab, target):
    """Nobody opens the FIFO, and the servers never answer."""
    os.mkfifo(lab.folder / "fifo")
    pair = lab.pair()
    listener = pair[1].socket()
    listener.bind(("127.0.0.1", 4740))
    listener.listen()
    for port in (9, 4740):
        pair[1].socket(socket.AF_INET, socket.SOCK_DGRAM).bind(("127.0.0.1", port))
    stuck = Stuck(lab, pair, target, "--spool", "spool", cwd=lab.folder)
    threads = set(os.listdir(f"/proc/{stuck.agent.process.pid}/task"))
    stuck.reload("json:/dev/null")
    stuck.agent.wait_for_log("records stay in the spool")
    wait_for(lambda: len(os.listdir(f"/proc/{stuck.agent.process.pid}/task")) <= len(threads))
