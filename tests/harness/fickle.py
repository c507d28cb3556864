"""A TCP or TLS collector that misbehaves on request, and a count of what collectors have got."""
import collections
import contextlib
import dataclasses
import socket
import ssl
import struct
import threading
import time

from harness.collectors import IPFIX_PORT, SO_RCVBUFFORCE, sets_of
from harness.programs import run

PACKETS, SOURCE, PROCESS, START, END = 2, 8, 144, 152, 153
NOT_SENT_FLOWS, NOT_SENT_PACKETS = 166, 167
TICK = 0.02


def certificate(folder):
    """Returns a file with a key, and its own certificate for 127.0.0.1."""
    path = folder / "collector.pem"
    run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes",
        "-subj", "/CN=collector", "-addext", "subjectAltName=IP:127.0.0.1", "-keyout", path,
        "-out", path)
    return path


@dataclasses.dataclass
class Stream:
    octets: bytearray = dataclasses.field(default_factory=bytearray)
    cut: bool = False  # by the collector
    ended: bool = False


class Fickle:
    """`rate` is the octets that it reads a second, and `life` the seconds of a new connection."""

    def __init__(self, namespace, port=IPFIX_PORT, key=None, rate=None, life=None, buffer=None):
        self.rate, self.life, self.streams, self.threads = rate, life, [], []
        self.tls = key and ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        if key:
            self.tls.load_cert_chain(key)
        self.socket = namespace.socket()
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        if buffer:
            self.socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, buffer)
        self.socket.bind(("127.0.0.1", port))
        self.socket.listen()
        self.socket.settimeout(TICK)
        self.closing = False
        self.acceptor = threading.Thread(target=self.accept)
        self.acceptor.start()
        namespace.lab.cleanup.callback(self.close)

    def accept(self):
        while not self.closing:
            with contextlib.suppress(TimeoutError):
                connection = self.socket.accept()[0]
                self.streams.append(Stream())
                self.threads.append(threading.Thread(
                    target=self.serve, args=(connection, self.streams[-1], self.life)))
                self.threads[-1].start()

    def serve(self, connection, stream, life):
        """One with a `life` is never read, like that of a proxy whose backend is down."""
        with contextlib.suppress(OSError):
            connection.settimeout(5)
            if self.tls:
                connection = self.tls.wrap_socket(connection, server_side=True)
            connection.settimeout(TICK)
            if life is None:
                self.read(connection, stream)
            else:
                time.sleep(life)
        connection.close()
        stream.ended = True

    def read(self, connection, stream):
        while not stream.cut and not self.closing:
            rate = self.rate
            if rate is not None:
                time.sleep(TICK)
            with contextlib.suppress(TimeoutError):
                if rate != 0:
                    octets = connection.recv(int(rate * TICK) if rate else 1 << 20)
                    if not octets:
                        return
                    stream.octets += octets

    def cut(self):
        """Closes its connections. The kernel resets those that have something unread."""
        for stream in self.streams:
            stream.cut |= not stream.ended

    def is_idle(self):
        return all(stream.ended for stream in self.streams)

    def close(self):
        self.closing = True
        for thread in [self.acceptor, *self.threads]:
            thread.join()
        self.socket.close()

    def tally(self):
        return Tally(*(stream.octets for stream in self.streams))


def read_templates(content, scoped, templates):
    at = 0
    while at + 4 <= len(content):
        number, count = struct.unpack_from("!HH", content, at)
        at += 4 + 2 * scoped
        templates[number] = list(struct.iter_unpack("!HH", content[at:at + 4 * count]))
        at += 4 * count


def read_records(content, fields):
    at = 0
    while at < len(content):
        record = {}
        for element, size in fields:
            if size == 0xffff:
                size, at = content[at], at + 1
                if size == 0xff:
                    size, at = int.from_bytes(content[at:at + 2], "big"), at + 2
            record[element] = int.from_bytes(content[at:at + size], "big")
            at += size
        yield record


def records_of(stream):
    """Of its whole messages, as numbers by element. It keeps up with millions of them."""
    templates, at = {}, 0
    while at + 4 <= len(stream):
        end = at + struct.unpack_from("!H", stream, at + 2)[0]
        assert stream[at:at + 2] == b"\0\x0a"
        if end > len(stream):
            return
        for number, content in sets_of(bytes(stream[at:end])):
            if number in (2, 3):
                read_templates(content, number == 3, templates)
            else:
                yield from read_records(content, templates[number])
        at = end


class Tally:
    """A record that has come before counts as doubled, and not in `packets`."""

    def __init__(self, *streams):
        self.packets, self.doubled, self.reports, seen = collections.Counter(), 0, {}, set()
        for record in (record for stream in streams for record in records_of(stream)):
            if NOT_SENT_FLOWS in record:
                self.reports[record[PROCESS]] = record[NOT_SENT_FLOWS], record[NOT_SENT_PACKETS]
            elif SOURCE in record:
                identity = record[SOURCE], record[START], record[END], record[PACKETS]
                if identity in seen:
                    self.doubled += 1
                else:
                    self.packets[record[SOURCE]] += record[PACKETS]
                seen.add(identity)

    @property
    def total(self):
        return sum(self.packets.values())

    @property
    def told(self):
        """The records and packets that were not sent, of all Exporting Processes."""
        return tuple(sum(report[part] for report in self.reports.values()) for part in (0, 1))
