"""What is lost reaches the collector in elements 166 to 168, whichever process lost it."""
import shutil
import struct
import time
import zlib

import pytest

from harness.agent import Agent
from harness.fickle import Fickle
from harness.packets import SMALL_OCTETS
from harness.programs import PROGRAM, run, wait_for
from harness.site import TCP, Site


class SteadySite(Site):
    """Its agents have one control socket, as those of a service do."""

    def start(self, *targets, **settings):
        self.configure(*targets, **settings)
        self.agent = Agent(self.right, self.config.with_name("agent"), ["-c", self.config],
                           export=False)
        self.accounts = self.agent.control.with_suffix(".sock.accounts")

    def send_twice(self, count):
        """So that records and packets differ. The agent sees both packets in one poll."""
        with self.agent.paused():
            self.left.blast("left0", 2 * count, flows=count, first=self.flows)
        self.flows += count
        wait_for(lambda: self.agent.status()["table_entries"]["cache"] == 0)

    def deliver(self, **settings):
        collector = Fickle(self.right)
        self.start(TCP, **settings)
        wait_for(lambda: self.target()["up"] and not self.target()["records_spooled"])
        self.agent.stop()
        collector.close()
        return collector.tally()


@pytest.fixture
def site(lab):
    return SteadySite(lab)


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_the_next_agent_tells_what_the_queue_held_and_dropped(site, end):
    site.start(TCP, spool="none", queue_size=300)
    site.send_twice(1000)
    getattr(site.agent, end)()
    site.start(TCP, spool="none")
    assert site.target()["records_lost_earlier"] == 1000
    assert "1000 records with 2000 packets were lost before this start" in site.agent.log
    site.agent.kill()
    assert site.deliver(spool="none").told == (1000, 2000)
    assert site.deliver(spool="none").told == (0, 0)
    assert not site.accounts.exists()


def test_a_report_to_a_stuck_collector_is_made_again(site):
    site.start(TCP, spool_size="64KiB", queue_size=300)
    site.send_twice(3000)
    stuck = Fickle(site.right, rate=0, buffer=4096)
    site.agent.wait_for_log("working again")
    site.agent.stop()
    stuck.close()
    tally = site.deliver()
    assert 0 < tally.total < 6000 and tally.told == (3000 - tally.total // 2, 6000 - tally.total)


def test_the_totals_go_on_when_a_target_is_set_again(site):
    site.start(TCP, spool="none", queue_size=300)
    site.send_twice(1000)
    collector = Fickle(site.right)
    site.wait_for(records_sent=300)
    site.reload(spool="none")
    site.agent.wait_for_log("700 records with 1400 packets were not sent")
    site.reload(TCP, spool="none")
    site.wait_for(up=1, records_lost_earlier=0)
    site.agent.stop()
    assert len(collector.streams) == 2 and collector.tally().told == (700, 1400)


def test_a_kill_tells_of_records_that_a_silent_host_never_acknowledged(site):
    collector = Fickle(site.right)
    site.start(TCP, spool="none")
    site.wait_for(up=1)
    site.right.run("nft", "add table ip t; add chain ip t in { type filter hook input priority "
                   "0; }; add rule ip t in tcp dport 4739 drop")
    time.sleep(0.2)  # so that the next message is the first after a pause
    site.send_twice(100)
    site.agent.kill()
    site.start(TCP, spool="none")
    assert site.target()["records_lost_earlier"] == 100 and not collector.tally().total


def test_the_spool_carries_the_count_over_a_reboot(site):
    site.start(TCP, spool_size="64KiB", queue_size=300)
    site.send_twice(3000)
    site.agent.stop()
    site.accounts.unlink(missing_ok=True)
    tally = site.deliver()
    assert 0 < tally.total < 6000 and tally.told == (3000 - tally.total // 2, 6000 - tally.total)


@pytest.mark.parametrize("end", ["stop", "kill"])
@pytest.mark.parametrize("harm", ["flip", "empty", "delete"])
def test_spooled_records_that_are_gone_are_told_with_their_packets(site, end, harm):
    site.start(TCP, spool_size="1MiB")
    site.send_twice(3000)
    site.wait_for(records_spooled=3000)
    getattr(site.agent, end)()
    path = site.files()[1]
    octets = bytearray(path.read_bytes())
    octets[100] ^= 1
    path.write_bytes(octets if harm == "flip" else b"")
    if harm == "delete":
        path.unlink()
    tally = site.deliver()
    assert 0 < tally.total < 6000 and tally.told == (3000 - tally.total // 2, 6000 - tally.total)
    assert "spooled records are" in site.agent.log


@pytest.mark.parametrize("harm", ["delete", "empty"])
def test_records_after_the_loss_of_the_open_file_are_safe(site, harm):
    site.start(TCP)
    site.send_twice(100)
    wait_for(lambda: site.target()["records_spooled"] == 100)
    if harm == "delete":
        shutil.rmtree(site.files()[0].parent)
    else:
        site.files()[0].write_bytes(b"")
    site.send_twice(1000)
    site.agent.stop()
    tally = site.deliver()
    assert tally.total == 2000
    assert tally.told == (100, 200)


def test_a_spool_that_turns_read_only_keeps_its_records_and_lets_new_ones_pass(site, lab):
    site.spool.mkdir()
    run("mkfs.ext4", "-q", lab.folder / "image", "16m")
    run("mount", "-o", "loop", lab.folder / "image", site.spool)
    lab.cleanup.callback(run, "umount", "--lazy", site.spool)
    site.start(TCP)
    site.send(3000)
    site.wait_for(records_spooled=3000)
    site.agent.stop()
    site.start(TCP)
    site.wait_for(records_spooled=3000)
    run("chattr", "-R", "+i", site.spool)
    collector = Fickle(site.right)
    assert "its records stay until" in wait_for(lambda: site.target()["spool_problem"])
    site.send(1000)
    wait_for(lambda: site.target()["records_sent"] >= 1000 and site.target()["records_spooled"])
    run("chattr", "-R", "-i", site.spool)
    site.wait_for(records_sent=4000, records_damaged=0, spool_problem=None)
    site.agent.stop()
    collector.close()
    tally = collector.tally()
    assert (tally.total, tally.doubled, tally.told) == (4000, 0, (0, 0))
    assert site.deliver().total == 0


def account(key, lost):
    return struct.pack("=II120x3Q16x48x", zlib.crc32(key) | 2, 0, lost, 2 * lost,
                       2 * lost * SMALL_OCTETS)


def test_version_1_is_read_as_documented(site):
    """Stored accounts must keep opening: add a version instead of changing this."""
    key = b"tcp://127.0.0.1:4739"
    site.start()
    site.agent.stop()
    page = struct.pack("=16sII120x", b"ipfixmeter sums", 1, 0) + account(key, 7)
    site.accounts.write_bytes(page.ljust(27792, b"\0"))
    (site.spool / f"tcp-127.0.0.1-4739-{zlib.crc32(key):08x}.account").write_bytes(
        struct.pack("=16sII", b"ipfixmeter sums", 1, zlib.crc32(account(key, 30))) +
        account(key, 30))
    assert site.deliver().told == (37, 74)


@pytest.mark.parametrize("content", [b"\xff" * 30000, b"short"], ids=["long", "short"])
def test_damaged_accounts_are_not_believed(site, content):
    site.start(TCP)
    site.send(10)
    site.agent.stop()
    site.accounts.write_bytes(content)
    next(site.spool.glob("*.account")).write_bytes(content)
    tally = site.deliver()
    assert (tally.total, tally.told) == (10, (0, 0)) and site.agent.log.count("is not known") == 2


def test_agents_in_two_pid_namespaces_cannot_share_a_spool(site, lab):
    alone = ["unshare", "--pid", "--fork", "--kill-child", "--mount-proc"]
    site.configure(TCP)
    site.right.agent("-c", site.config, wrapper=alone, export=False)
    second = site.right.run(*alone, PROGRAM, "run", "-i", "lo", "--spool", site.spool, "--control",
                            lab.folder / "second", status=1)
    assert "process 1 of another PID namespace spools to" in second.stderr
