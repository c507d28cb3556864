"""Collectors in a namespace: Debian's own, and a plain recorder for ipfixDump to read behind."""
import contextlib
import csv
import ctypes
import json
import os
import re
import signal
import socket
import struct
import subprocess
import threading

from harness import ipfixdump
from harness.programs import PATIENCE, RELEASE, run, wait_for
from harness.traffic import family_of

IPFIX_PORT = 4739
SO_RCVBUFFORCE, SO_TIMESTAMPNS, PIDFD_GETFD, ETHERTYPE_IPV4 = 33, 35, 438, 0x0800


def make_room(receiver):
    """For all that a test sends, so that nothing is lost while the reader is kept from running."""
    receiver.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 26)


def hosts_file(path):
    """A wrapper under which names are looked up in this file."""
    return ["unshare", "--mount", "sh", "-c", f'mount --bind {path} /etc/hosts && exec "$@"', "-"]


def sets_of(message):
    """The ID and the content of each Set."""
    at = 16
    while at < len(message):
        number, size = struct.unpack_from("!HH", message, at)
        yield number, message[at + 4:at + size]
        at += size


def flow_octets(stream):
    """The Flow Records in a run of messages, with nothing between them."""
    parts, at = [], 0
    while at < len(stream):
        size, = struct.unpack_from("!H", stream, at + 2)
        parts += (content for number, content in sets_of(stream[at:at + size]) if number >= 512)
        at += size
    return b"".join(parts)


class Daemon:
    def start(self, namespace, port, *command):
        self.namespace, self.port = namespace, port
        self.log = namespace.lab.folder / f"{command[0]}.log"
        with open(self.log, "w") as log:
            self.process = namespace.start(*command, stdout=log, stderr=subprocess.STDOUT)
        namespace.wait_for_port(port)

    def make_room(self):
        """What a daemon can ask for by itself ends at the host's `rmem_max`."""
        listed = self.namespace.run("ss", "-Hlnup", f"sport = :{self.port}").stdout
        number = int(re.search(rf"pid={self.process.pid},fd=(\d+)", listed)[1])
        with open(os.pidfd_open(self.process.pid)) as process:
            copy = ctypes.CDLL(None).syscall(PIDFD_GETFD, process.fileno(), number, 0)
        with socket.socket(fileno=copy) as receiver:
            make_room(receiver)

    def stop(self):
        wait_for(lambda: self.namespace.sockets(self.port)[2] == "0")
        self.process.send_signal(signal.SIGINT)
        self.process.wait(PATIENCE)
        return self.log.read_text()


class Nfcapd(Daemon):
    def __init__(self, namespace, port=IPFIX_PORT, name="nfcapd", host="127.0.0.1"):
        self.folder = namespace.lab.folder / name
        self.folder.mkdir()
        self.start(namespace, port, "nfcapd", "-b", host, "-p", port, "-w", self.folder)

    def nfdump(self, *arguments):
        return run("nfdump", "-R", self.folder, *arguments).stdout

    def flows(self):
        return json.loads(self.nfdump("-o", "json"))


class Nfacctd(Daemon):
    def __init__(self, namespace, aggregate, port=IPFIX_PORT, more="", more_primitives=""):
        folder = namespace.lab.folder
        self.output = folder / "nfacctd.csv"
        primitives = run(RELEASE, "elements", "--format", "pmacct").stdout
        (folder / "primitives.lst").write_text(primitives + more_primitives)
        (folder / "nfacctd.conf").write_text(f"""
            nfacctd_ip: 127.0.0.1
            nfacctd_port: {port}
            nfacctd_stitching: true
            aggregate_primitives: {folder}/primitives.lst
            plugins: print
            aggregate: {aggregate}
            print_output: csv
            print_output_file: {self.output}
            print_output_file_append: true
            print_refresh_time: 1
            {more}
        """)
        self.start(namespace, port, "nfacctd", "-f", folder / "nfacctd.conf")
        wait_for(lambda: "Purging cache - END" in self.log.read_text())

    def rows(self):
        lines = self.output.read_text().split("\n")[:-1] if self.output.exists() else []
        return list(csv.DictReader(lines))


class FastNetMon(Daemon):
    def __init__(self, namespace, port=IPFIX_PORT):
        folder = namespace.lab.folder
        (folder / "networks").write_text("192.0.2.0/24\n")
        settings = {
            "disable_usage_report": "on", "enable_ban": "off", "enable_ban_ipv6": "off",
            "enable_api": "off", "prometheus": "off", "monitor_local_ip_addresses": "off",
            "netflow": "on", "netflow_host": "127.0.0.1", "netflow_port": port,
            "dump_all_traffic": "on", "networks_list_path": folder / "networks",
            "white_list_path": "/dev/null", "cli_stats_file_path": folder / "stats",
            "cli_stats_ipv6_file_path": folder / "stats6"}
        (folder / "fastnetmon.conf").write_text(
            "".join(f"{key} = {value}\n" for key, value in settings.items()))
        self.start(namespace, port, "fastnetmon", "--configuration_file",
                   folder / "fastnetmon.conf", "--log_to_console", "--disable_pid_logic")

    def flows(self):
        """The destination port of each record so far, and its packets times the sampling rate."""
        return [(int(port), int(packets) * int(rate)) for port, packets, rate in re.findall(
            r"Dump: .* > \S+:(\d+) .* packets: (\d+) .* ratio: (\d+)", self.log.read_text())]


class Arrivals:
    """When the kernel got each IPv4 packet on `lo`."""

    def __init__(self, namespace):
        self.socket = namespace.socket(socket.AF_PACKET, socket.SOCK_DGRAM)
        self.socket.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        self.socket.setblocking(False)
        make_room(self.socket)
        self.socket.bind(("lo", ETHERTYPE_IPV4))

    def shortest_span(self, packets):
        """The least time that so many in a row took, in seconds."""
        times = []
        with contextlib.suppress(BlockingIOError):
            while True:
                (_, _, stamp), = self.socket.recvmsg(1, 64)[1]
                seconds, nanoseconds = struct.unpack("2q", stamp)
                times.append(seconds + nanoseconds / 1e9)
        return min(last - first for first, last in zip(times, times[packets - 1:]))


class Recorder:
    """Keeps each datagram, or the octets of each connection."""

    def __init__(self, namespace, kind=socket.SOCK_DGRAM, host="127.0.0.1", port=IPFIX_PORT,
                 protocol=0):
        self.folder = namespace.lab.folder
        self.socket = namespace.socket(family_of(host), kind, protocol)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self.socket.bind((host, port))
        self.socket.settimeout(0.05)
        self.received, self.peers, self.closing = [], set(), False
        if kind == socket.SOCK_STREAM:
            self.socket.listen()
        else:
            make_room(self.socket)
        self.thread = threading.Thread(target=self.serve)
        self.thread.start()
        namespace.lab.cleanup.callback(self.close)

    def patiently(self, receive, *arguments):
        """Yields what arrives, until it is closing and nothing more does."""
        while True:
            was_closing = self.closing  # more can arrive between a timeout and a later look
            try:
                yield receive(*arguments)
            except TimeoutError:
                if was_closing:
                    return

    def serve(self):
        if self.socket.type == socket.SOCK_DGRAM:
            for datagram, peer in self.patiently(self.socket.recvfrom, 65535):
                self.peers.add(peer[0])
                self.received.append(datagram)
            return
        for connection, peer in self.patiently(self.socket.accept):
            self.peers.add(peer[0])
            connection.settimeout(0.05)
            with connection, contextlib.suppress(ConnectionError):
                for octets in self.patiently(connection.recv, 65535):
                    if not octets:
                        break
                    self.received.append(octets)

    def close(self):
        self.closing = True
        self.thread.join()
        self.socket.close()

    def records(self, strict=True):
        self.close()
        path = self.folder / "recorded.ipfix"
        path.write_bytes(b"".join(self.received))
        return ipfixdump.decode(path, strict)
