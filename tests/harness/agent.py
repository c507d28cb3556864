"""One `ipfixmeter run` in a namespace."""
import contextlib
import json
import signal
from pathlib import Path

from harness.programs import PATIENCE, PROGRAM, json_lines, run, wait_for


class Agent:
    def __init__(self, namespace, stem, arguments, program=PROGRAM, export=True, wrapper=(),
                 store=None, wait=True, **options):
        """With `export`, records go to a JSON file, besides any targets in `arguments`."""
        if store:
            words, options["pass_fds"] = store.hand_over()
            wrapper = [*wrapper, *words]
        self.program = program
        self.control, self.log_path, self.json = (
            stem.with_suffix(suffix) for suffix in (".sock", ".log", ".json"))
        targets = ["-e", f"json:{self.json}"] if export else []
        with open(self.log_path, "w") as log:
            self.process = namespace.start(*wrapper, program, "run", "--control", self.control,
                                           *targets, *arguments, stderr=log, **options)
        if wait:
            self.wait_for_log("ready\n")

    @property
    def log(self):
        return self.log_path.read_text(errors="replace")

    def wait_for_log(self, text, count=1):
        wait_for(lambda: self.log.count(text) >= count or self.process.poll() is not None)
        assert self.log.count(text) >= count, self.log

    def ask(self, *arguments, **options):
        return run(self.program, *arguments, "--control", self.control, **options)

    def status(self):
        """Also makes the agent poll."""
        return json.loads(self.ask("status", "--json").stdout)

    def interfaces(self):
        return {entry["name"]: entry for entry in self.status()["interfaces"]}

    def target(self, name):
        return next(entry for entry in self.status()["targets"] if entry["name"] == name)

    def wait_for_packets(self, count):
        wait_for(lambda: self.status()["packets_seen"] >= count)

    def records(self):
        return json_lines(self.json.read_text()) if self.json.exists() else []

    @contextlib.contextmanager
    def paused(self):
        """The programs count on, but the daemon neither polls nor reads events."""
        self.process.send_signal(signal.SIGSTOP)
        stat = Path(f"/proc/{self.process.pid}/stat")
        wait_for(lambda: stat.read_text().rpartition(")")[2].split()[0] == "T")
        yield
        self.process.send_signal(signal.SIGCONT)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        assert self.process.wait(4 * PATIENCE) == 0, f"{self.process.returncode}: {self.log}"
        return self.records()

    def memory(self):
        """The daemon's resident octets, without the maps that it has mapped."""
        with open(f"/proc/{self.process.pid}/status") as status:
            return next(int(line.split()[1]) << 10 for line in status if line.startswith("RssAnon"))
