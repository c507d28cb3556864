"""Where the built programs are, and how to run and wait for them."""
import json
import os
import subprocess
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("IPFIXMETER_BUILD", ROOT / "build"))
BIN = BUILD / "tests/bin"
RELEASE = BUILD / "ipfixmeter"
FIRST_RELEASE, LAST_RELEASE = (BUILD / "released" / version / "ipfixmeter"
                               for version in ("0.1.0", "0.2.0"))
KERNEL = tuple(map(int, os.uname().release.split(".")[:2]))
EMULATED = "IPFIXMETER_VM" in os.environ
# Built with ASan and UBSan, which are too slow under emulation.
PROGRAM = RELEASE if EMULATED else BIN / "ipfixmeter"
PATIENCE = 180 if EMULATED else 30

os.environ["PATH"] += ":/usr/sbin:/sbin"
os.environ["TZ"] = "UTC"
# No test may take a sanitizer's report for the program's own failure.
os.environ["ASAN_OPTIONS"] = os.environ["UBSAN_OPTIONS"] = "exitcode=99"


def run(*command, status=0, timeout=4 * PATIENCE, **options):
    """Runs a command to its end, and checks its exit status unless that is None."""
    options.setdefault("errors", None if isinstance(options.get("input"), bytes) else "replace")
    result = subprocess.run([str(word) for word in command], capture_output=True,
                            timeout=timeout, **options)
    assert status in (None, result.returncode), f"{command}: {result.returncode} {result.stderr}"
    return result


def json_lines(text):
    """The whole lines only: the file may be growing."""
    return [json.loads(line) for line in text.split("\n")[:-1]]


def read(*arguments, **options):
    """The records of `ipfixmeter read`."""
    output = run(PROGRAM, "read", *arguments, "-e", "json:-", **options).stdout
    return json_lines(output if isinstance(output, str) else output.decode())


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)
    return value


def select(records, **wanted):
    return [record for record in records
            if all(record.get(name) == value for name, value in wanted.items())]


def totals(records, **wanted):
    """Packets and octets of the records that have the wanted values."""
    chosen = select(records, **wanted)
    return tuple(sum(record.get(name, 0) for record in chosen)
                 for name in ("packetDeltaCount", "octetDeltaCount"))
