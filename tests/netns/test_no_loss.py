"""Whatever goes wrong, each target gets every packet, or is told how many it did not get.

IPFIXMETER_SEED chooses other troubles, and IPFIXMETER_SECONDS goes on for longer.
"""
import collections
import contextlib
import os
import random
import re
import shutil
import signal
import socket
import threading
import time

from harness.agent import Agent
from harness.collect import Collect
from harness.collectors import Recorder
from harness.fickle import Fickle, Tally, certificate
from harness.packets import SMALL_FRAME
from harness.programs import run, wait_for
from harness.store import Store

SEED = int(os.environ.get("IPFIXMETER_SEED", 7011))
SECONDS = int(os.environ.get("IPFIXMETER_SECONDS", 0))
FIRST_SOURCE, LONG_FLOWS, FLOWS_PER_SECOND = 10 << 24, 20, 1000
MESSAGE, BATCH = 260, 512  # records, at most
PORTS = {"tcp": 5001, "tls": 5002, "udp": 5003, "collect": 5004}


class Traffic:
    """Many flows of one packet, and a few that go on all the time."""

    def __init__(self, namespace):
        self.socket = namespace.socket(socket.AF_PACKET, socket.SOCK_RAW)
        self.socket.bind(("left0", 0))
        self.sent, self.ending = collections.Counter(), False
        self.thread = threading.Thread(target=self.send)
        self.thread.start()
        namespace.lab.cleanup.callback(self.stop)

    def send(self):
        step = FLOWS_PER_SECOND // 20
        for first in range(LONG_FLOWS, 1 << 23, step):
            if self.ending:
                return
            for number in [*range(LONG_FLOWS), *range(first, first + step)]:
                source = FIRST_SOURCE + number
                self.socket.send(SMALL_FRAME[:26] + source.to_bytes(4, "big") + SMALL_FRAME[30:])
                self.sent[source] += 1
            time.sleep(0.05)

    def stop(self):
        self.ending = True
        self.thread.join()


class World:
    """An agent as systemd runs it, with five targets. A trouble lasts as long as its context."""

    def __init__(self, lab, chance):
        self.lab, self.chance, self.store = lab, chance, Store(lab)
        self.left, self.right = lab.pair()
        self.spool, self.disk = self.new_disk("spool"), self.new_disk("disk")
        key = certificate(lab.folder)
        self.streams = {"tcp": Fickle(self.right, PORTS["tcp"], buffer=8192),
                        "tls": Fickle(self.right, PORTS["tls"], key, buffer=8192)}
        self.recorder = Recorder(self.right, port=PORTS["udp"])
        self.targets = {"tcp": f"tcp://127.0.0.1:{PORTS['tcp']}",
                        "tls": f"tls://127.0.0.1:{PORTS['tls']}?tls-ca={key}",
                        "udp": f"udp://127.0.0.1:{PORTS['udp']}",
                        "collect": f"tcp://127.0.0.1:{PORTS['collect']}",
                        "file": f"file:{self.disk}/out.ipfix"}
        self.logs, self.happened = [], collections.Counter()
        self.connections_ended = 0  # by the agent
        self.start_collect()
        self.start_agent()

    def new_disk(self, name):
        path, image = self.lab.folder / name, self.lab.folder / f"{name}.img"
        path.mkdir()
        run("mkfs.ext4", "-q", "-m0", image, f"{32 + SECONDS // 8}m")
        run("mount", "-o", "loop", image, path)
        self.lab.cleanup.callback(run, "umount", "--lazy", path)
        return path

    def configure(self, more=""):
        (self.lab.folder / "conf").write_text(f"""
            interface = right0
            spool = {self.spool}/spool
            idle-timeout = 1s
            active-timeout = 2s
            poll-interval = 200ms
            reconnect-interval = 200ms
            queue-size = 1000
            max-flows = {self.chance.choice([50_000, 60_000])}
            message-size = {self.chance.choice([1400, 8000])}
            {more}
        """ + "".join(f"export = {target}\n" for target in self.targets.values()))

    def start_agent(self, more="", **options):
        self.configure(more)
        self.agent = Agent(self.right, self.lab.folder / "agent", ["-c", self.lab.folder / "conf"],
                           export=False, store=self.store, **options)

    def end_agent(self, how, status=0):
        self.connections_ended += 1
        self.agent.process.send_signal(how)
        assert self.agent.process.wait(120) == status, self.agent.log
        self.logs.append(self.agent.log)

    def start_collect(self):
        (self.lab.folder / "collect.conf").write_text("")
        self.collect = Collect(self.right, "--listen", self.targets["collect"], "-c",
                               self.lab.folder / "collect.conf", "-e",
                               f"file:{self.lab.folder}/collected.ipfix", export=False)

    @contextlib.contextmanager
    def slow(self, name):
        self.streams[name].rate = 20_000
        yield
        self.streams[name].rate = None

    @contextlib.contextmanager
    def stuck(self, name):
        """It is killed or wakes up. What it holds of a closed connection is beyond any sender."""
        collector, ended_before = self.streams[name], self.connections_ended
        is_killed = self.chance.random() < 0.5 and sum(
            not stream.ended for stream in collector.streams) == 1
        collector.rate = 0
        yield
        if is_killed and ended_before == self.connections_ended:
            collector.cut()
            wait_for(lambda: all(stream.ended for stream in collector.streams if stream.cut))
        collector.rate = None

    @contextlib.contextmanager
    def flapping(self, name):
        self.streams[name].life = self.chance.choice([0, 0.1, 0.5])
        self.streams[name].cut()
        yield
        self.streams[name].life = None

    @contextlib.contextmanager
    def refusing(self, _):
        self.right.run("nft", "add table ip t; add chain ip t in { type filter hook input priority "
                       f"0; }}; add rule ip t in udp dport {PORTS['udp']} reject")
        yield
        self.right.run("nft", "delete table ip t")

    @contextlib.contextmanager
    def away(self, _):
        self.collect.stop()
        yield
        self.start_collect()

    @contextlib.contextmanager
    def barring(self, _):
        (self.lab.folder / "collect.conf").write_text("allow = 192.0.2.0/24\n")
        self.collect.ask("reload")
        yield
        (self.lab.folder / "collect.conf").write_text("")
        self.collect.ask("reload")

    @contextlib.contextmanager
    def full(self, name):
        filler = (self.spool if name == "spool" else self.disk) / "filler"
        with open(filler, "wb") as file:
            for power in range(30, 9, -1):
                with contextlib.suppress(OSError):
                    while True:
                        os.posix_fallocate(file.fileno(), filler.stat().st_size, 1 << power)
        yield
        filler.unlink()

    @contextlib.contextmanager
    def read_only(self, _):
        folder = self.spool / "spool"
        run("chattr", "-R", "+i", folder, status=None)
        yield
        wait_for(lambda: not run("chattr", "-R", "-i", folder, status=None).returncode)

    @contextlib.contextmanager
    def emptied(self, _):
        for folder in (self.spool / "spool").glob("*/"):
            shutil.rmtree(folder, ignore_errors=True)
        yield

    def reload(self):
        self.connections_ended += 1
        self.configure()
        self.agent.ask("reload", status=None)

    def restart(self):
        self.end_agent(signal.SIGUSR2)
        self.start_again()

    def fail_to_restart(self):
        self.end_agent(signal.SIGUSR2)
        self.start_agent(self.chance.choice(["idle-timout = 1s", "export = json:/proc/none/x"]),
                         wait=False)
        assert self.agent.process.wait(60) in (1, 2)
        self.logs.append(self.agent.log)
        self.start_again()

    def kill(self):
        self.end_agent(signal.SIGKILL, -signal.SIGKILL)
        self.start_again()

    def start_again(self):
        """An agent does not start with a spool that it cannot write in."""
        run("chattr", "-i", self.spool / "spool")
        self.start_agent()

    def draw(self, lasting, sudden):
        """One round: some troubles last for some seconds, and something befalls the agent."""
        with contextlib.ExitStack() as stack:
            for name, trouble in lasting.items():
                stack.enter_context(getattr(self, trouble)(name))
            time.sleep(self.chance.uniform(1, 4))
            if sudden:
                getattr(self, sudden)()
            time.sleep(self.chance.uniform(0, 1))
        print(time.strftime("%T"), lasting, sudden)
        self.happened.update([*lasting.values(), sudden])
        time.sleep(self.chance.uniform(0, 2))

    def finish(self):
        def has_settled():
            status = self.agent.status()
            return not status["table_entries"]["cache"] and all(
                target["up"] and not target["records_queued"] + target["records_spooled"]
                for target in status["targets"])

        wait_for(has_settled)
        self.end_agent(signal.SIGTERM)
        self.collect.stop()
        wait_for(lambda: all(collector.is_idle() for collector in self.streams.values()))
        self.recorder.close()

    def logged(self, name, pattern):
        label = re.escape(self.targets[name].split("?")[0])
        return sum(map(int, re.findall(f"{label}: {pattern}", "".join(self.logs))))

    def tally(self, name):
        if name in self.streams:
            return self.streams[name].tally()
        if name == "udp":
            return Tally(b"".join(self.recorder.received))
        return Tally((self.disk / "out.ipfix" if name == "file" else
                      self.lab.folder / "collected.ipfix").read_bytes())


def deck(chance, cards):
    """Each comes up before any comes again."""
    while True:
        yield from chance.sample(cards, len(cards))


def suffer(lab, spool_troubles, agent_troubles):
    chance = random.Random(SEED)
    world = World(lab, chance)
    traffic, end = Traffic(world.left), time.monotonic() + SECONDS
    decks = {name: deck(chance, cards) for name, cards in {
        "tcp": ["slow", "stuck", "flapping", None], "tls": ["slow", "stuck", "flapping", None],
        "udp": ["refusing", None], "collect": ["away", "barring", None], "file": ["full", None],
        "spool": spool_troubles}.items()}
    for number, sudden in enumerate(deck(chance, agent_troubles)):
        if number >= len(agent_troubles) and time.monotonic() >= end:
            break
        drawn = {name: next(cards) for name, cards in decks.items()}
        world.draw({name: trouble for name, trouble in drawn.items() if trouble}, sudden)
    traffic.stop()
    world.finish()
    print(*world.logs, dict(world.happened), sep="\n")
    return world, traffic.sent


def allowed_doubles(world, name):
    """As docs/delivery.md lists them."""
    happened = world.happened
    exits = happened["restart"] + happened["fail_to_restart"] + happened["reload"]
    messages = happened["kill"] + happened["read_only"] + {
        "file": 0, "udp": happened["refusing"]}.get(name, 4 * exits)
    return (MESSAGE * messages + BATCH * happened["kill"] +
            world.logged(name, r"(\d+) records may not have arrived"))


def test_with_a_sound_spool_no_trouble_loses_a_record(lab):
    world, sent = suffer(lab, [None], ["reload", "restart", "fail_to_restart", None])
    for name in world.targets:
        tally = world.tally(name)
        print(name, f"sent {sum(sent.values())}, doubled {tally.doubled}")
        assert (tally.packets - sent, sent - tally.packets, tally.told) == ({}, {}, (0, 0)), name
        assert tally.doubled <= allowed_doubles(world, name), name


def test_what_kills_and_a_bad_spool_lose_is_told(lab):
    world, sent = suffer(lab, ["full", "read_only", "emptied", None],
                         ["reload", "restart", "fail_to_restart", "kill", "kill", None])
    for name in ("tcp", "tls", "udp", "file"):
        tally = world.tally(name)
        missing, slack = sum((sent - tally.packets).values()), allowed_doubles(world, name)
        # A report on a connection that the collector cut can come again from the next agent.
        surely_told = Tally(*(stream.octets for stream in world.streams[name].streams
                              if not stream.cut)).told if name in world.streams else tally.told
        print(name, f"sent {sum(sent.values())}, missing {missing}, told {tally.told[1]}, "
              f"doubled {tally.doubled}")
        assert not tally.packets - sent, name
        assert surely_told[1] - 2 * slack <= missing <= tally.told[1], name
        assert tally.doubled <= slack, name
