"""A standard error that takes nothing."""
import contextlib
import json
import os
import re
import signal
import socket
import subprocess

import pytest

from harness.captures import many_flows
from harness.programs import PATIENCE, PROGRAM, json_lines, run, totals, wait_for


def full_log(kind="pipe"):
    """Both ends, as files. What fills it is empty lines."""
    reader, writer = os.pipe() if kind == "pipe" else (end.detach() for end in socket.socketpair())
    os.set_blocking(writer, False)
    with contextlib.suppress(BlockingIOError):
        while True:
            os.write(writer, b"\n" * 4096)
    os.set_blocking(writer, True)
    return open(reader), open(writer, "w")


def start(namespace, writer, *arguments):
    control = namespace.lab.folder / "control"
    with writer:
        process = namespace.start(PROGRAM, *arguments, "--control", control, stderr=writer)

    def ask(*words):
        return run(PROGRAM, *words, "--control", control, status=None)

    wait_for(lambda: ask("status").returncode == 0)
    return process, ask


@pytest.mark.parametrize("kind", ["pipe", "socket"])
def test_metering_targets_reloads_and_sigterm_go_on(lab, kind):
    left, right = lab.pair()
    reader, writer = full_log(kind)
    path = lab.folder / "flows.json"
    with reader:
        process, ask = start(right, writer, "run", "-i", "right0", "--idle-timeout", "50ms",
                             "-e", f"json:{path}", "-e", "tcp://127.0.0.1?queue-size=10")
        left.blast("left0", 100, flows=100)
        assert ask("reload").returncode == 0
        wait_for(lambda: path.exists() and totals(json_lines(path.read_text()))[0] == 100)
        process.send_signal(signal.SIGTERM)
        assert process.wait(PATIENCE) == 0


def test_the_oldest_lines_are_lost_and_counted(lab):
    """Each reload warns of each target, in a line of 3,000 octets."""
    reader, writer = full_log()
    targets = [f"--export=json:{lab.folder}/?{'a=b/' * 750}%Y-{number}" for number in range(30)]
    with reader:
        process, ask = start(lab.namespace(), writer, "collect", "--listen", "udp://127.0.0.1",
                             *targets)
        for _ in range(4):
            assert ask("reload").returncode == 0
        lost = json.loads(ask("status", "--json").stdout)["log_lines_lost"]
        log = ""
        while log.count("reloaded") < 2:
            log += reader.readline()
        process.terminate()
        log += reader.read()
    assert lost == sum(map(int, re.findall(r"(\d+) lines of the log were lost", log))) > 0
    assert log.count("no option's key") + len(re.findall("ready|reloaded", log)) + lost == 5 * 31


def test_the_error_that_ends_a_daemon_comes_out(lab):
    result = lab.namespace().run(PROGRAM, "run", "-i", "absent0", "--control",
                                 lab.folder / "control", status=1)
    assert "absent0" in result.stderr.splitlines()[-1]


def test_read_waits_with_its_lines(lab):
    reader, writer = full_log()
    (lab.folder / "capture").write_bytes(many_flows(1))
    with reader:
        with writer:
            process = lab.namespace().start(PROGRAM, "read", "capture", "-e", "json:out",
                                            stderr=writer, cwd=lab.folder)
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(3)
        assert "read 1 packets" in reader.read()
