"""Clocks, memory gauges, and the form in which figures are printed."""
import os
import re
import statistics
import subprocess
from pathlib import Path

ROUNDS = int(os.environ.get("ROUNDS", 7))
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


def spread(values, digits=0):
    """The median, then the lowest and the highest."""
    low, median, high = min(values), statistics.median(values), max(values)
    return f"{median:.{digits}f} ({low:.{digits}f} to {high:.{digits}f})"


def ratios(numerators, denominators):
    return [a / b for a, b in zip(numerators, denominators)]


def process_seconds(pid):
    """CPU time of a process's living threads and children."""
    seconds = 0
    for task in Path(f"/proc/{pid}/task").iterdir():
        seconds += int((task / "schedstat").read_text().split()[0]) / 1e9
        seconds += sum(map(process_seconds, (task / "children").read_text().split()))
    return seconds


def memory(pid):
    """Octets that the daemon has resident, and that the kernel charges for maps and programs."""
    resident = re.search(r"VmRSS:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())
    # The daemon maps the front tables into its memory, and they must not count twice.
    shared = re.findall(r"bpf-map\n(?:.*\n)*?Rss:\s+(\d+)", Path(f"/proc/{pid}/smaps").read_text())
    charged = [re.search(r"memlock:\s+(\d+)", info.read_text())
               for info in Path(f"/proc/{pid}/fdinfo").iterdir()]
    return (int(resident[1]) - sum(map(int, shared)) << 10,
            sum(int(match[1]) for match in charged if match))
