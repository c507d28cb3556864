"""An agent with a spool, and the traffic and the collector around it."""
import socket

from harness.collectors import Recorder, flow_octets
from harness.programs import PROGRAM, wait_for

TCP, UDP = "tcp://127.0.0.1", "udp://127.0.0.1"


class Site:
    """left ---- right, where agents come and go with one spool and one config file."""

    def __init__(self, lab):
        self.left, self.right = lab.pair()
        self.spool, self.config, self.witness = (
            lab.folder / name for name in ("spool", "conf", "witness.ipfix"))
        self.flows = 0

    def configure(self, *targets, witness=True, **settings):
        """The witness is a target that is always up."""
        settings = {"interface": "right*", "idle-timeout": "50ms", "reconnect-interval": "200ms",
                    "spool": self.spool, **{key.replace("_", "-"): value
                                            for key, value in settings.items()}}
        targets += (f"file:{self.witness}?queue-size=1000000",) * witness
        self.config.write_text("".join(f"{key} = {value}\n" for key, value in [
            *settings.items(), *(("export", each) for each in targets)]))

    def start(self, *targets, program=PROGRAM, **settings):
        self.configure(*targets, **settings)
        self.agent = self.right.agent("-c", self.config, program=program, export=False)
        return self.agent

    def reload(self, *targets, **settings):
        self.configure(*targets, **settings)
        self.agent.ask("reload")

    def kill(self):
        self.agent.process.kill()
        self.agent.process.wait()

    def send(self, count, rate=0):
        self.left.blast("left0", count, flows=count, first=self.flows, rate=rate)
        self.flows += count

    def target(self):
        return self.agent.status()["targets"][0]

    def wait_for(self, **figures):
        wait_for(lambda: figures.items() <= self.target().items())

    def files(self):
        return sorted(self.spool.glob("*/*"))

    def recorder(self):
        return Recorder(self.right, socket.SOCK_STREAM)

    def assert_delivered(self, recorder):
        """Every record came once, in the order in which they were made, and the spool is empty."""
        self.wait_for(records_spooled=0, records_queued=0)
        self.agent.stop()
        recorder.close()
        assert flow_octets(b"".join(recorder.received)) == flow_octets(self.witness.read_bytes())
        assert not any(self.spool.iterdir())
