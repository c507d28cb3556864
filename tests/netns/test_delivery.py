"""A record that is written to a stream is kept until it is known to be delivered."""
import re
import signal
import time

import pytest

from harness.collect import Collect
from harness.fickle import Fickle, Tally, certificate
from harness.programs import PROGRAM, RELEASE, totals, wait_for
from harness.site import TCP, Site

TLS = "tls://127.0.0.1:4739"
MESSAGE = 260  # more plain records than one message holds


@pytest.fixture
def site(lab):
    return Site(lab)


def waiting(site):
    target = site.target()
    return target["records_queued"] + target["records_spooled"]


def unread(site):
    return int(site.right.run("ss", "-Htn", "sport = :4739").stdout.split()[1])


def sent_again(site):
    return sum(map(int, re.findall(r"(\d+) records may not have arrived", site.agent.log)))


def wait_until_exported(site):
    wait_for(lambda: site.agent.status()["table_entries"]["cache"] == 0)


def assert_all_once(site, collector):
    site.wait_for(records_sent=site.flows, records_dropped=0)
    site.agent.stop()
    tally = collector.tally()
    assert (tally.total, tally.doubled, tally.told) == (site.flows, 0, (0, 0))


@pytest.mark.parametrize("flows, life, tls", [(200, 0, False), (200, 0.3, True), (200, 1.5, False),
                                              (20_000, 4, True)])
def test_a_peer_that_accepts_and_closes_takes_nothing(site, lab, flows, life, tls):
    key = tls and certificate(lab.folder)
    site.start(f"{TLS}?tls-ca={key}" if tls else TCP)
    site.send(flows)
    site.wait_for(records_spooled=flows)
    collector = Fickle(site.right, key=key, life=life)
    wait_for(lambda: len(collector.streams) > 1 + (life < 1))
    collector.life = None
    assert site.target()["records_sent"] == 0
    assert_all_once(site, collector)


def test_the_trial_grows_to_outlast_a_peer_that_resets_late(site):
    collector = Fickle(site.right, life=1.5)
    site.start(TCP)
    site.send(100)
    wait_for(lambda: "but does not keep it" in (site.target()["problem"] or ""))
    collector.life = None
    assert_all_once(site, collector)
    assert sent_again(site) and "as a proxy without a backend does" in site.agent.log


def test_a_young_connection_that_is_reset_has_delivered_nothing(site):
    """Too few records to shut the window, so that only the reset shows them as unread."""
    collector = Fickle(site.right, rate=0)
    site.start(TCP)
    site.send(100)
    site.wait_for(records_sent=100)
    collector.cut()
    wait_for(lambda: collector.streams[0].ended)
    collector.rate = None
    wait_for(lambda: collector.tally().total == 100)
    site.wait_for(records_queued=0, records_spooled=0)
    assert_all_once(site, collector)


def test_a_peer_that_neither_reads_nor_closes_leaves_the_spool_whole(site):
    collector = Fickle(site.right, rate=0)
    site.start(TCP)
    site.send(100)
    site.agent.stop()
    assert "100 records stay in the spool" in site.agent.log and len(collector.streams) == 1


def test_a_reload_returns_to_the_spool_of_a_stuck_target(site, lab):
    collector = Fickle(site.right, rate=0)
    site.start(TCP)
    site.wait_for(up=1)
    site.send(20_000)
    wait_for(lambda: site.target()["problem"] and site.target()["records_spooled"])
    site.reload(TCP, spool=lab.folder / "other")
    site.wait_for(records_spooled=0)
    site.reload(TCP)
    assert site.agent.status()["spool"] == str(site.spool)
    collector.rate = None
    wait_for(lambda: collector.tally().total == 20_000)
    assert collector.tally().doubled <= MESSAGE


def test_what_a_hung_collector_has_not_read_is_sent_again(site):
    collector = Fickle(site.right, rate=0)
    site.start(TCP)
    site.wait_for(up=1)
    site.send(20_000)
    wait_for(lambda: site.target()["problem"])
    assert site.target()["records_sent"] == 0
    collector.cut()
    wait_for(lambda: collector.streams[0].ended)
    collector.rate = None
    assert_all_once(site, collector)


@pytest.mark.parametrize("tls", [False, True])
def test_a_collector_that_closes_in_order_gets_nothing_twice(site, lab, tls):
    key = tls and certificate(lab.folder)
    collector = Fickle(site.right, key=key)
    site.start(f"{TLS}?tls-ca={key}" if tls else TCP)
    for _ in range(2):
        site.send(1000)
        wait_for(lambda: collector.tally().total == site.flows)
        collector.cut()
    assert_all_once(site, collector)


def test_a_large_buffer_that_is_never_read_loses_nothing(site):
    collector = Fickle(site.right, rate=0, buffer=6 << 20)
    site.start(TCP, program=RELEASE)
    site.wait_for(up=1)
    site.send(100_000, rate=100_000)
    wait_for(lambda: unread(site) > 90_000 * 60)
    collector.cut()
    wait_for(lambda: collector.streams[0].ended)
    collector.rate = None
    wait_for(lambda: len(collector.streams) == 2 and site.target()["up"] and not waiting(site))
    assert collector.tally().total == 100_000


def test_a_slow_collector_gets_all_from_the_spool_across_a_restart(site):
    collector = Fickle(site.right, rate=100_000)
    site.start(TCP, queue_size=1000)
    site.wait_for(up=1)
    site.send(60_000)
    wait_for(lambda: site.target()["records_spooled"])
    wait_until_exported(site)
    site.agent.stop()
    assert "stay in the spool" in site.agent.log and "not sent" not in site.agent.log
    collector.rate = None
    site.start(TCP)
    wait_for(lambda: site.target()["up"] and not waiting(site))
    site.agent.stop()
    tally = collector.tally()
    assert (tally.total, tally.told) == (60_000, (0, 0)) and tally.doubled <= 4 * MESSAGE


def test_records_that_wait_long_reach_the_spool_before_the_queue_is_full(site):
    Fickle(site.right, rate=20_000, buffer=4096)
    site.start(TCP, message_size=1024)
    site.send(20_000)
    wait_for(lambda: site.target()["records_spooled"] > 10_000)


@pytest.mark.parametrize("spool", ["none", "spool"])
def test_a_removed_target_that_is_stuck_ends(site, lab, spool):
    collector = Fickle(site.right, rate=0)
    settings = {"spool": spool if spool == "none" else site.spool}
    site.start(TCP, **settings)
    site.wait_for(up=1)
    site.send(20_000)
    wait_until_exported(site)
    site.reload(**settings)
    site.agent.wait_for_log("20000 records " + ("with 20000 packets were not sent"
                                                if spool == "none" else "stay in the spool"))
    wait_for(lambda: not site.right.run("ss", "-Htn", "state", "established").stdout)
    assert len(collector.streams) == 1


def test_a_reload_reaches_a_target_that_is_stuck(site):
    collector = Fickle(site.right, rate=0)
    site.start(TCP, spool="none")
    site.wait_for(up=1)
    site.send(20_000)
    wait_until_exported(site)
    site.reload(TCP)
    wait_for(lambda: site.target()["records_spooled"] and site.target()["problem"])
    site.reload(TCP, source_address="127.0.0.7")
    wait_for(lambda: len(collector.streams) == 2)
    collector.streams[0].cut = True
    wait_for(lambda: collector.streams[0].ended)
    collector.rate = None
    assert_all_once(site, collector)


def test_what_arrived_before_a_path_fell_silent_is_not_sent_again(site):
    collector = Fickle(site.right)
    site.start(TCP, source_address="127.0.0.6")
    site.send(100)
    site.wait_for(records_sent=100)
    site.right.run("nft", "add table ip t; add chain ip t in { type filter hook input priority "
                   "0; }; add rule ip t in ip saddr 127.0.0.6 drop")
    site.send(100)
    wait_for(lambda: site.target()["problem"])
    site.reload(TCP, source_address="127.0.0.7")
    assert_all_once(site, collector)


class Receiver:
    """One `collect` after another at one address."""

    def __init__(self, site, tls):
        self.site, self.all, self.config = site, [], site.config.with_name("collect.conf")
        key = tls and certificate(site.config.parent)
        self.target = f"{TLS}?tls-ca={key}" if tls else TCP
        self.settings = (f"listen = {TLS}\nlisten-cert = {key}\nlisten-key = {key}\n" if tls else
                         f"listen = {TCP}\n")

    def start(self, more=""):
        self.config.write_text(self.settings + more)
        self.all.append(Collect(self.site.right, "-c", self.config))

    def reload(self, more=""):
        self.config.write_text(self.settings + more)
        self.all[-1].ask("reload")

    def sources(self):
        return [record["sourceIPv4Address"] for each in self.all for record in each.records()]


@pytest.mark.parametrize("tls", [False, True])
def test_no_restart_or_refusal_of_collect_or_the_agent_loses_or_doubles_a_record(site, tls):
    def while_records_flow(trouble):
        before = receiver.all[-1].received().get("records", 0)
        blast = site.left.start_blast("left0", 5000, flows=5000, first=site.flows, rate=2500)
        site.flows += 5000
        receiver.all[-1].wait_for(records=before + 1)
        trouble()
        blast.wait()

    def restart_collect_with_records_unread():
        with receiver.all[-1].paused():
            time.sleep(0.2)
            receiver.all[-1].process.terminate()
        receiver.all[-1].process.wait()
        receiver.start()

    def refuse():
        receiver.reload("allow = 192.0.2.0/24\n")
        wait_for(lambda: "does not keep it" in (site.target()["problem"] or "") or
                 "handshake" in (site.target()["problem"] or ""))
        receiver.reload()

    receiver = Receiver(site, tls)
    receiver.start()
    site.start(receiver.target, poll_interval="50ms")
    while_records_flow(restart_collect_with_records_unread)
    while_records_flow(refuse)
    site.agent.stop()
    site.start(receiver.target)
    wait_for(lambda: site.target()["up"] and not waiting(site))
    site.agent.stop()
    receiver.all[-1].stop()
    assert len(receiver.sources()) == len(set(receiver.sources())) == site.flows


def test_a_collect_that_is_killed_gets_its_last_records_again(site):
    receiver = Receiver(site, False)
    receiver.start()
    site.start(TCP)
    site.wait_for(up=1)
    with receiver.all[-1].paused():
        site.send(5000)
        wait_for(lambda: site.target()["problem"])
        receiver.all[-1].process.send_signal(signal.SIGKILL)
    receiver.all[-1].process.wait()
    receiver.start()
    site.wait_for(records_sent=5000)
    assert totals(receiver.all[-1].stop())[0] == 5000 and sent_again(site)


def test_read_fails_if_its_records_were_not_read(site, lab):
    site.start()
    site.send(100)
    site.agent.stop()
    assert Tally(site.witness.read_bytes()).total == 100
    Fickle(site.right, life=0.2)
    result = site.right.run(PROGRAM, "read", site.witness, "-e", TCP, status=1)
    assert "100 records with 100 packets were not sent" in result.stderr
