"""Network namespaces and the processes in them, all removed on any exit."""
import contextlib
import ctypes
import fcntl
import itertools
import os
import signal
import socket
import struct
import subprocess

from harness.agent import Agent
from harness.packets import SMALL_FRAME
from harness.programs import BIN, PATIENCE, run, wait_for

CLONE_NEWNET = 0x40000000
TUNSETIFF, IFF_TUN, IFF_TAP, IFF_NO_PI, IFF_VNET_HDR = 0x400454ca, 0x1, 0x2, 0x1000, 0x4000
serial = itertools.count()


def enter(namespace_file):
    if ctypes.CDLL(None, use_errno=True).setns(namespace_file.fileno(), CLONE_NEWNET):
        raise OSError(ctypes.get_errno(), "setns")


class Namespace:
    def __init__(self, lab):
        self.lab = lab
        self.name = f"ipfixmeter-{os.getpid()}-{next(serial)}"
        run("ip", "netns", "add", self.name)
        lab.cleanup.callback(run, "ip", "netns", "delete", self.name)
        self.ip("link set lo up")
        # Until an interface gets an address, the only packets on it are the test's.
        self.sysctl("ipv6/conf/default/disable_ipv6", 1)
        self.sysctl("ipv6/conf/default/accept_dad", 0)

    @contextlib.contextmanager
    def entered(self):
        with open("/proc/thread-self/ns/net") as home, open(f"/run/netns/{self.name}") as there:
            enter(there)
            try:
                yield
            finally:
                enter(home)

    def run(self, *command, **options):
        with self.entered():
            return run(*command, **options)

    def start(self, *command, **options):
        with self.entered():
            process = subprocess.Popen([str(word) for word in command], start_new_session=True,
                                       **options)
        self.lab.cleanup.enter_context(process)
        self.lab.cleanup.callback(self.kill, process)
        return process

    @staticmethod
    def kill(process):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)

    def ip(self, *commands):
        return self.run("ip", "-batch", "-", input="\n".join(commands) + "\n").stdout

    def sysctl(self, name, value):
        with self.entered(), open(f"/proc/sys/net/{name}", "w") as setting:
            setting.write(str(value))

    def add_addresses(self, interface, *addresses):
        if any(":" in address for address in addresses):
            self.sysctl(f"ipv6/conf/{interface}/disable_ipv6", 0)
        self.ip(*(f"address add {address} dev {interface}" for address in addresses))

    def ifindex(self, interface):
        with self.entered():
            return socket.if_nametoindex(interface)

    def socket(self, *arguments):
        with self.entered():
            made = self.lab.cleanup.enter_context(socket.socket(*arguments))
        made.settimeout(PATIENCE)
        return made

    def tun(self, name, flags=IFF_TUN):
        with self.entered():
            device = self.lab.cleanup.enter_context(open("/dev/net/tun", "r+b", buffering=0))
        fcntl.ioctl(device, TUNSETIFF, struct.pack("16sH22x", name.encode(), flags | IFF_NO_PI))
        self.ip(f"link set {name} up")
        return device

    def send(self, interface, *frames):
        with self.entered(), socket.socket(socket.AF_PACKET, socket.SOCK_RAW) as sender:
            sender.bind((interface, 0))
            for frame in frames:
                sender.send(frame)

    def start_blast(self, interface, packets, flows=1, first=0, rate=0, frame=SMALL_FRAME,
                    cpu=None, at_random=False):
        pin = [] if cpu is None else ["taskset", "-c", cpu]
        process = self.start(*pin, BIN / "blast", interface, packets, flows, first, rate,
                             *at_random * ["random"], stdin=subprocess.PIPE)
        process.stdin.write(frame)
        process.stdin.close()
        return process

    def blast(self, *arguments, **options):
        assert self.start_blast(*arguments, **options).wait() == 0

    def sockets(self, port):
        return self.run("ss", "-Hlntu", f"sport = :{port}").stdout.split()

    def wait_for_port(self, port):
        wait_for(lambda: self.sockets(port))

    def agent(self, *arguments, name=None, **options):
        """Agents of one `name` have the same control socket and JSON file."""
        return Agent(self, self.lab.folder / (name or f"agent{next(serial)}"), arguments, **options)


class Lab:
    def __init__(self, folder):
        self.folder = folder
        self.cleanup = contextlib.ExitStack()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.cleanup.close()

    def namespace(self):
        return Namespace(self)

    @staticmethod
    def connect(one, one_name, other, other_name, options=""):
        one.ip(f"link add {one_name} {options} type veth "
               f"peer name {other_name} {options} netns {other.name}", f"link set {one_name} up")
        other.ip(f"link set {other_name} up")
        wait_for(lambda: "state UP" in one.ip(f"link show {one_name}") and
                 "state UP" in other.ip(f"link show {other_name}"))

    def pair(self, options="", addresses=False):
        """left (left0) ---- (right0) right, with the addresses that end in 1 and 2."""
        left, right = self.namespace(), self.namespace()
        self.connect(left, "left0", right, "right0", options)
        if addresses:
            left.add_addresses("left0", "192.0.2.1/24", "2001:db8::1/64")
            right.add_addresses("right0", "192.0.2.2/24", "2001:db8::2/64")
        return left, right
