"""The packaged service's spool, and what a power failure leaves of a spool."""
import json
import re
import shutil
import socket
import subprocess
import time
from pathlib import Path

import pytest

from harness.collectors import Recorder
from harness.programs import BUILD, EMULATED, run, totals, wait_for

CONFIG = Path("/etc/ipfixmeter/ipfixmeter.conf")

pytestmark = pytest.mark.skipif(not EMULATED, reason="installs a package: use `make test-vm`")


def test_a_power_failure_keeps_what_was_spooled_2_s_before(lab):
    left, right = lab.pair()
    image, copy, disk = (lab.folder / name for name in ("image", "copy", "disk"))
    disk.mkdir()
    run("mkfs.ext4", "-q", image, "16m")
    run("mount", "-o", "loop,commit=600", image, disk)
    lab.cleanup.callback(run, "umount", "--lazy", disk)
    flags = ["-i", "right0", "--idle-timeout", "50ms", "-e", "tcp://127.0.0.1", "--spool", disk]
    agent = right.agent(*flags, export=False)
    left.blast("left0", 1000, flows=1000)
    wait_for(lambda: agent.status()["targets"][0]["records_spooled"] == 1000)
    time.sleep(2)
    shutil.copy(image, copy)  # has only what reached the device
    agent.stop()
    run("umount", disk)
    run("mount", "-o", "loop", copy, disk)
    recorder = Recorder(right, socket.SOCK_STREAM)
    agent = right.agent(*flags, export=False)
    wait_for(lambda: agent.status()["targets"][0]["records_sent"] == 1000)
    assert totals(recorder.records())[0] == 1000
