"""`keep`, which deletes the old files of a rotating target."""
import fcntl
import os
import re
import time

import pytest

from harness import ipfixdump
from harness.captures import many_flows
from harness.collect import UDP, Collect
from harness.programs import PROGRAM, run, totals, wait_for

DAY = 86400
QUICK = ["-i", "right0", "--idle-timeout", "50ms"]


def old_file(path, days, size=100):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(bytes(size))
    os.utime(path, 2 * (time.time() - days * DAY,))
    return path


def collect(lab, target):
    """Returns once the target has opened its file."""
    daemon = Collect(lab.namespace(), "--listen", UDP, "-e", target, export=False)
    wait_for(lambda: daemon.status()["targets"][0]["up"])
    return daemon


@pytest.mark.parametrize("kind", ["file", "json", "text"])
def test_a_span_deletes_only_the_targets_own_old_files(lab, kind):
    real, elsewhere = lab.folder / "real", lab.folder / "elsewhere"
    gone = [old_file(real / name, 8) for name in ("2020-01-01/00.x", "2020-01-02/23.x")]
    stay = [old_file(real / "2020-01-03/00.x", 6), old_file(elsewhere / "05.x", 9),
            *(old_file(real / name, 9) for name in (
                "2020-01-02/24.x", "2020-01-02/01.x.gz", "2020-01-02/02.x/03.x", "2020-02-30/00.x",
                "notes/00.x", "00.x", "2020-01-04/00.x")),
            real / "2020-01-05", real / "2020-01-02/05.x", real / "2020-01-02/06.x",
            real / "2020-01-06"]
    (real / "2020-01-05").symlink_to(elsewhere)
    (real / "2020-01-02/05.x").symlink_to(elsewhere / "05.x")
    os.mkfifo(real / "2020-01-02/06.x")
    (real / "2020-01-06").mkdir()
    (lab.folder / "link").symlink_to(real)
    with open(real / "2020-01-04/00.x") as being_written:
        fcntl.flock(being_written, fcntl.LOCK_EX)
        daemon = collect(lab, f"{kind}:{lab.folder}/link/%Y-%m-%d/%H.x?keep=7d")
    assert [path for path in gone + stay if path.exists()] == stay
    assert not gone[0].parent.exists()
    assert "deleted the oldest files: 2, with 200 octets" in daemon.log


def test_nothing_is_deleted_unless_asked_for(lab):
    path = old_file(lab.folder / "2001.json", 9000)
    collect(lab, f"json:{lab.folder}/%Y.json").stop()
    assert path.exists()


def test_read_deletes_nothing_and_says_so(tmp_path):
    path = old_file(tmp_path / "2001.json", 9000)
    log = run(PROGRAM, "read", "-", "-e", "json:%Y.json?keep=1s", input=many_flows(1),
              cwd=tmp_path).stderr
    assert path.exists() and b"read deletes no files" in log


def test_the_file_that_is_continued_stays_however_old_and_large(lab):
    for keep in ("1s", "1B"):
        path = old_file(lab.folder / keep / time.strftime("%C.json"), 9)
        collect(lab, f"json:{path.parent}/%C.json?keep={keep}").stop()
        assert path.read_bytes().startswith(bytes(100))


def test_files_expire_while_no_records_come(lab):
    collect(lab, f"json:{lab.folder}/out/%s?keep=1s")
    first = min(wait_for(lambda: list((lab.folder / "out").iterdir())))
    wait_for(lambda: not first.exists())


def test_a_size_makes_room_as_the_open_file_grows(lab):
    left, right = lab.pair()
    old = [old_file(lab.folder / f"out/{2010 - age}", 10 - age, 20_000) for age in range(10)]
    agent = right.agent(*QUICK, "-e", f"file:{lab.folder}/out/%Y?keep=190kB", export=False)
    wait_for(lambda: not old[0].exists())
    assert old[1].exists()
    left.blast("left0", 1000, flows=1000)
    wait_for(lambda: agent.status()["targets"][0]["records_sent"] == 1000)

    def size():
        return sum(map(int, run("find", old[0].parent, "-type", "f", "-printf", "%s\n",
                                status=None).stdout.split()))

    wait_for(lambda: size() <= 190_000)
    left_over = [path.exists() for path in old]
    assert size() > 170_000 and left_over == sorted(left_over) and not left_over[2]


def test_more_files_than_one_round_takes(lab):
    paths = [old_file(lab.folder / f"out/{1_500_000_000 + number}", 20 - number / 1000, 1)
             for number in range(9000)]
    daemon = collect(lab, f"json:{lab.folder}/out/%s?keep=10B")
    wait_for(lambda: sum(map(int, re.findall(r"oldest files: (\d+)", daemon.log))) >= 8990)
    assert [path for path in paths if path.exists()] == paths[-10:]
    assert "oldest files: 4096," in daemon.log


@pytest.mark.parametrize("limit", ["size=128k", "nr_inodes=3"])
def test_room_is_made_on_a_disk_that_is_full_already(lab, limit):
    left, right = lab.pair()
    disk = lab.folder / "disk"
    disk.mkdir()
    right.run("mount", "-t", "tmpfs", "-o", limit, "small", disk)
    lab.cleanup.callback(right.run, "umount", "--lazy", disk)
    old_file(disk / "2001/flows", 9, 128 << 10)
    with pytest.raises(OSError, match="No space"):
        old_file(disk / "2001/more", 0)
    agent = right.agent(*QUICK, "-e", f"file:{disk}/%Y/flows?keep=7d", export=False)
    left.blast("left0", 500, flows=500)
    agent.stop()
    assert sum(totals(ipfixdump.decode(path))[0] for path in disk.glob("*/flows")) == 500


def test_a_file_that_cannot_be_deleted_is_named(lab):
    busy, other = (old_file(lab.folder / f"out/{year}", 9) for year in (2001, 2002))
    run("mount", "--bind", busy, busy)
    lab.cleanup.callback(run, "umount", "--lazy", busy)
    assert f"cannot delete {busy}: " in collect(lab, f"json:{busy.parent}/%Y?keep=1d").log
    assert not other.exists()


@pytest.mark.parametrize("arguments, words", [
    ("json:%H?keep=5m", "'5m' could be a span or a size; write 5min or 5MiB"),
    ("json:%H?keep=6M", "write 6min or 6MiB"),
    ("json:%H?keep=7", "write 7d or 7GiB"),
    ("json:%H?keep=2w", "neither a span nor a size"),
    ("json:%H?keep=-1d", "neither a span nor a size"),
    ("json:%H?keep=0d", "out of range"),
    ("json:%H?keep=", "the value is empty"),
    ("json:%H?keep=1d&keep=1G", "'keep' is set twice"),
    ("json:flows?keep=1d", "the path does not rotate"),
    ("json:-?keep=1d", "the path does not rotate"),
    ("json:100%%-%Z?keep=1d", "the path does not rotate"),
    ("json:%H%Q?keep=1d", "cannot tell which names '%Q' gives"),
    ("json:%6Y?keep=1d", "cannot tell which names '%6Y' gives"),
    ("json:%H/../x?keep=1d", "has .. after a field"),
    ("udp://127.0.0.1?keep=1d", "'keep' is only for file:"),
    ("json:%H --keep 1d", "'keep' is an option of one target"),
    ("json:%H?keep=1d -e text:%d", "could delete the files of text:%d"),
    ("json:out/%Y?keep=1d -e text:./out//2001", "could delete the files of"),
    ("json:%d/%H?keep=1d -e text:here/07/%M", "could delete the files of"),
])
def test_what_is_unclear_is_refused(tmp_path, arguments, words):
    (tmp_path / "here").symlink_to(".")
    assert words in run(PROGRAM, "read", "-", "-e", *arguments.split(), input="", status=2,
                        cwd=tmp_path).stderr


def test_targets_with_names_of_their_own_share_a_folder(tmp_path):
    run(PROGRAM, "read", "-", "-e", "json:%F.json?keep=1.5 GiB", "-e", "file:%F.ipfix?KEEP=36h",
        "-e", "json:%F-%H.json", input=many_flows(1), cwd=tmp_path)
    assert len(list(tmp_path.iterdir())) == 3
