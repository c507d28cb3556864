"""One `ipfixmeter collect` in a namespace, and senders to it."""
import socket

from harness.agent import Agent
from harness.collectors import IPFIX_PORT
from harness.lab import serial
from harness.programs import PROGRAM, wait_for
from harness.traffic import family_of

UDP, TCP = "udp://127.0.0.1", "tcp://127.0.0.1"


class Collect(Agent):
    def __init__(self, namespace, *arguments, program=PROGRAM, export=True, wrapper=(), **options):
        """With `export`, records go to a JSON file, besides any targets in `arguments`."""
        self.namespace, self.program = namespace, program
        self.control, self.log_path, self.json = (
            namespace.lab.folder / f"collect{next(serial)}{suffix}"
            for suffix in (".sock", ".log", ".json"))
        targets = ["-e", f"json:{self.json}"] if export else []
        with open(self.log_path, "w") as log:
            self.process = namespace.start(*wrapper, program, "collect", "--control", self.control,
                                           *targets, *arguments, stderr=log, **options)
        self.wait_for_log("ready\n")

    def received(self):
        """The counters that are above zero."""
        return {key: count for key, count in self.status()["received"].items() if count}

    def exporters(self):
        return {entry["address"]: entry for entry in self.status()["exporters"]}

    def wait_for(self, **counts):
        wait_for(lambda: all(self.received().get(key, 0) >= count for key, count in counts.items()))

    def sender(self, source="127.0.0.1", kind=socket.SOCK_DGRAM, port=IPFIX_PORT):
        """A connected socket from that address of the loopback interface."""
        made = self.namespace.socket(family_of(source), kind)
        made.bind((source, 0))
        made.connect(("::1" if ":" in source else "127.0.0.1", port))
        return made

    def connection(self, source="127.0.0.1", **options):
        return self.sender(source, socket.SOCK_STREAM, **options)


def is_closed(connection):
    """Waits until the other side closes it."""
    try:
        return not connection.recv(1)
    except ConnectionError:
        return True
