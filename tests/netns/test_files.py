"""Files that `run` writes: rotated, reopened, continued and repaired."""
import os
import signal

import pytest

from harness import ipfixdump
from harness.packets import ethernet, every_element
from harness.programs import FIRST_RELEASE, LAST_RELEASE, PROGRAM, json_lines, totals, wait_for

QUICK = ["-i", "right0", "--idle-timeout", "50ms"]


def packets_in(path):
    records = json_lines(path.read_text()) if ".json" in path.name else ipfixdump.decode(path)
    return totals(records)[0]


def export_flows(left, agent, count):
    before = agent.status()["targets"][0]["records_sent"]
    left.blast("left0", count, flows=count)
    wait_for(lambda: agent.status()["targets"][0]["records_sent"] == before + count)


both_formats = pytest.mark.parametrize("kind, suffix", [("file", "ipfix"), ("json", "json")])


@both_formats
def test_rotation_by_time(lab, kind, suffix):
    left, right = lab.pair()
    agent = right.agent(*QUICK, "-e", f"{kind}:{lab.folder}/out/%s.{suffix}", export=False)
    left.blast("left0", 2500, flows=2500, rate=1000)
    agent.stop()
    counts = [packets_in(path) for path in (lab.folder / "out").iterdir()]
    assert sum(counts) == 2500 and len([count for count in counts if count]) >= 2


@both_formats
def test_sighup_reopens_a_moved_file(lab, kind, suffix):
    left, right = lab.pair()
    path = lab.folder / f"flows.{suffix}"
    agent = right.agent(*QUICK, "-e", f"{kind}:{path}", export=False)
    export_flows(left, agent, 3)
    moved = path.rename(f"{path}.1")
    agent.process.send_signal(signal.SIGHUP)
    wait_for(path.exists)
    export_flows(left, agent, 4)
    agent.stop()
    assert (packets_in(moved), packets_in(path)) == (3, 4)


@pytest.mark.parametrize("redirected", [False, True])
def test_a_truncated_file_starts_with_its_templates(lab, redirected):
    left, right = lab.pair()
    path = lab.folder / "flows.ipfix"
    with open(path, "ab") as output:
        agent = right.agent(*QUICK, "--poll-interval", "20ms", "-e",
                            f"file:{'-' if redirected else path}", export=False, stdout=output)
    for count in range(1, 6):
        export_flows(left, agent, count)
        assert totals(ipfixdump.decode(path, strict=not redirected))[0] == count
        os.truncate(path, 0)


def test_restarts_continue_a_file_even_after_kill_9(lab):
    left, right = lab.pair()
    path = lab.folder / "flows.ipfix"
    for count, view in enumerate(["flags", "chains", "lengths"], 1):
        agent = right.agent(*QUICK, "-e", f"file:{path}", "--ipv6-eh", view, export=False)
        export_flows(left, agent, 100)
        agent.process.kill()
        agent.process.wait()
        assert packets_in(path) == 100 * count
        with open(path, "ab") as file:
            file.write(path.read_bytes()[:20])  # a message that a power failure cut off


@pytest.mark.parametrize("release", [FIRST_RELEASE, LAST_RELEASE], ids=["first", "last"])
def test_a_file_of_an_earlier_release_is_continued(lab, release):
    left, right = lab.pair()
    path = lab.folder / "flows.ipfix"
    frames = [ethernet(packet) for packet in every_element()]
    for program in (release, PROGRAM):
        agent = right.agent(*QUICK, "-e", f"file:{path}", "--ipv6-eh", "chains", program=program,
                            export=False)
        left.send("left0", *frames)
        agent.stop()
    assert packets_in(path) == 4
    assert len([number for number in ipfixdump.templates(path) if number >= 512]) == 2


def test_a_full_disk_loses_nothing_once_there_is_room(lab):
    left, right = lab.pair()
    disk = lab.folder / "disk"
    disk.mkdir()
    right.run("mount", "-t", "tmpfs", "-o", "size=64k", "small", disk)
    lab.cleanup.callback(right.run, "umount", "--lazy", disk)
    agent = right.agent(*QUICK, "-e", f"file:{disk}/flows.ipfix", export=False)
    left.blast("left0", 3000, flows=3000)
    agent.wait_for_log("No space left")
    right.run("mount", "-o", "remount,size=8m", disk)
    agent.wait_for_log("working again")
    agent.stop()
    assert packets_in(disk / "flows.ipfix") == 3000


def test_a_file_of_another_kind_is_left_alone(lab):
    path = lab.folder / "notes"
    path.write_text("precious")
    result = lab.namespace().run(PROGRAM, "run", "-i", "lo", "-e", f"file:{path}",
                                 "--control", lab.folder / "control", status=1)
    assert "is no IPFIX file" in result.stderr and path.read_text() == "precious"
