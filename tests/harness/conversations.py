"""Healthy traffic from the kernel's own sockets. Each function checks that all of it arrived.

Those for a `Path` yield a `Journey` for each conversation. Those for a `Link` stay on that link.
"""
import contextlib
import ctypes
import itertools
import os
import socket
import struct
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path as File
from typing import NamedTuple

from harness.dual_stack import address_in
from harness.lab import Namespace
from harness.packets import checksum
from harness.programs import PATIENCE
from harness.scheduling import CPUS
from harness.traffic import family_of, tcp_info

ICMP, TCP, UDP, ICMPV6, MPTCP = 1, 6, 17, 58, 262
SO_MAX_PACING_RATE, SOL_MPTCP, MPTCP_SUBFLOW_ADDRS = 47, 284, 3
TCP_CLOSING, TCP_TIME_WAIT, UNPACED_SEGMENTS = 11, 6, 10
SPARE = 100  # added to a host's number, gives its second address
DATA, FRAGMENTED, BULK = b"data", bytes(4000), bytes(1 << 20)
ROUTER_SOLICITATION = 133
new_hosts = itertools.count(1)


class Host(NamedTuple):
    namespace: Namespace
    network: int
    number: int
    interface: str = "host0"

    def address(self, version):
        return address_in(self.network, self.number, version)

    def spare_address(self, version):
        return address_in(self.network, self.number + SPARE, version)


class Path(NamedTuple):
    client: Host
    server: Host
    version: int
    port: int
    dialled: Host  # the server, or who stands for it under DNAT

    def socket(self, host, *kind):
        return host.namespace.socket(family_of(host.address(self.version)), *kind)

    def client_socket(self, *kind):
        client = self.socket(self.client, *kind)
        client.bind((self.client.address(self.version), 0))
        return client

    def server_socket(self, *kind):
        server = self.socket(self.server, *kind)
        server.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        server.bind((self.server.address(self.version), self.port))
        return server

    @property
    def destination(self):
        return self.dialled.address(self.version), self.port


class Link(NamedTuple):
    sender: Host
    receiver: Host
    version: int
    port: int


class Journey(NamedTuple):
    """A source and a destination, each an address and a port, as either end sees them."""
    protocol: int
    sent: tuple
    received: tuple

    def back(self):
        return Journey(self.protocol, self.received[::-1], self.sent[::-1])


def soon(condition):
    """`wait_for`, for what takes a timer tick or two and happens hundreds of times."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.002)
    return value


def proc_net(namespace, name):
    with namespace.entered():
        return File("/proc/thread-self/net", name).read_text().splitlines()


# TCP

@contextlib.contextmanager
def connection(path, protocol=TCP):
    with (path.server_socket(socket.SOCK_STREAM, protocol) as listener,
          path.client_socket(socket.SOCK_STREAM, protocol) as client):
        listener.listen()
        client.connect(path.destination)
        with listener.accept()[0] as server:
            server.settimeout(PATIENCE)
            tell(client, server)
            tell(server, client)
            yield client, server


def journey_of(client, server):
    return Journey(TCP, (client.getsockname()[:2], client.getpeername()[:2]),
                   (server.getpeername()[:2], server.getsockname()[:2]))


def expect(receiver, size):
    while size:
        octets = receiver.recv(size)
        assert octets, "the stream ended early"
        size -= len(octets)


def tell(sender, receiver, data=DATA):
    sender.sendall(data)
    expect(receiver, len(data))


def pour(sender, receiver):
    """From any CPU, so that segments can overtake each other and meet a socket that is in use."""
    with ThreadPoolExecutor(1, initializer=os.sched_setaffinity, initargs=(0, CPUS)) as pool:
        sending = pool.submit(sender.sendall, BULK)
        expect(receiver, len(BULK))
        sending.result()


def expect_end(receiver):
    assert receiver.recv(1) == b""


def expect_reset(receiver):
    with contextlib.suppress(ConnectionResetError):
        raise AssertionError(f"{receiver.recv(1)} instead of a reset")


def from_either_end(steps):
    """Makes traffic of a function of two connected sockets: once each way round."""
    def traffic(path):
        for order in (1, -1):
            with connection(path) as ends:
                yield journey_of(*ends)
                steps(*ends[::order])
    traffic.__name__ = steps.__name__
    return traffic


@from_either_end
def close_in_turn(first, second):
    first.close()
    expect_end(second)


@from_either_end
def half_close(first, second):
    first.shutdown(socket.SHUT_WR)
    expect_end(second)
    tell(second, first)
    second.close()
    expect_end(first)


@from_either_end
def reset_by_linger(first, second):
    first.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    first.close()
    expect_reset(second)


@from_either_end
def close_with_unread_data(first, second):
    second.sendall(DATA)
    assert first.recv(len(DATA), socket.MSG_PEEK) == DATA
    first.close()
    expect_reset(second)


@from_either_end
def bulk_tcp(first, second):
    pour(first, second)
    first.close()
    expect_end(second)


def cross_fins(first, second, delay):
    """A veth has no delay, so pacing holds the first FIN back. Returns whether that sufficed."""
    for _ in range(UNPACED_SEGMENTS):
        tell(first, second)
        tell(second, first)
    first.setsockopt(socket.SOL_SOCKET, SO_MAX_PACING_RATE, int(1000 / delay))
    tell(first, second, bytes(1000))
    first.shutdown(socket.SHUT_WR)
    second.shutdown(socket.SHUT_WR)
    expect_end(first)
    crossed = tcp_info(first)[0] == TCP_CLOSING
    expect_end(second)
    return crossed


def close_at_once(path):
    for order in (1, -1):
        for delay in (0.004 * 2 ** attempt for attempt in range(10)):
            with connection(path) as ends:
                yield journey_of(*ends)
                if cross_fins(*ends[::order], delay):
                    break
        else:
            raise AssertionError("the FINs never crossed")


def subflows(end):
    """The local and the remote address and port of each subflow of an MPTCP socket."""
    head, storage, most = struct.Struct("4I"), 128, 4
    buffer = ctypes.create_string_buffer(head.pack(head.size, 0, 0, 2 * storage),
                                         head.size + most * 2 * storage)
    size = ctypes.c_uint(len(buffer))
    assert not ctypes.CDLL(None).getsockopt(end.fileno(), SOL_MPTCP, MPTCP_SUBFLOW_ADDRS, buffer,
                                            ctypes.byref(size)), "it fell back to TCP"

    def name(at):
        port, ipv4, ipv6 = struct.unpack_from("!2xH4s16s", buffer, head.size + at * storage)
        return socket.inet_ntop(end.family, ipv4 if end.family == socket.AF_INET else ipv6), port
    return [(name(2 * index), name(2 * index + 1)) for index in range(head.unpack_from(buffer)[1])]


def mptcp(path):
    """With a second subflow from the client's spare address, unless the host calls itself.

    Its server would then use that endpoint too, and knock at the client's closed port.
    """
    namespace = path.client.namespace
    count = 1 if path.server.namespace is namespace else 2
    if count > 1:
        namespace.ip(f"mptcp endpoint add {path.client.spare_address(path.version)} subflow")
    with connection(path, MPTCP) as (client, server):
        soon(lambda: len(subflows(client)) == len(subflows(server)) == count)
        for sent, received in zip(subflows(client), subflows(server)):
            yield Journey(TCP, sent, received[::-1])
        pour(client, server)
        tell(server, client)
        client.close()
        expect_end(server)
    wait_until_closed(namespace)
    namespace.ip("mptcp endpoint flush")


def wait_until_closed(namespace):
    soon(lambda: all(int(line.split()[3], 16) == TCP_TIME_WAIT
                     for table in ("tcp", "tcp6") for line in proc_net(namespace, table)[1:]))


# Datagrams

def exchange(path, data=DATA):
    with (path.client_socket(socket.SOCK_DGRAM) as client,
          path.server_socket(socket.SOCK_DGRAM) as server):
        for _ in range(3):
            client.sendto(data, path.destination)
            arrived, peer = server.recvfrom(len(data) + 1)
            server.sendto(arrived, peer)
            assert client.recv(len(data) + 1) == data
        return Journey(UDP, (client.getsockname()[:2], path.destination),
                       (peer[:2], server.getsockname()[:2]))


def echo(path, kind, data=DATA):
    """The kernel answers, and does not say to whom. So UDP first shows how the ends look."""
    seen = exchange(path)
    yield seen
    protocol, request, reply = (ICMP, 8, 0) if path.version == 4 else (ICMPV6, 128, 129)
    skipped = 20 * (kind == socket.SOCK_RAW and path.version == 4)
    with path.client_socket(kind, protocol) as client:
        for sequence in range(3):
            rest = struct.pack("!HH", path.port, sequence) + data
            message = struct.pack("!BxH", request, checksum(bytes([request, 0]) + rest)) + rest
            client.sendto(message, (path.destination[0], 0))
            while (answer := client.recv(len(data) + 99)[skipped:])[0] != reply:
                pass
            assert answer[6:] == message[6:]
    yield Journey(protocol, *(tuple((address, 0) for address, _ in ends) for ends in seen[1:]))


def udp(path):
    yield exchange(path)


def fragments(path):
    yield exchange(path, FRAGMENTED)
    yield from echo(path, socket.SOCK_DGRAM, FRAGMENTED)


def ping_by_raw_socket(path):
    return echo(path, socket.SOCK_RAW)


def ping_by_ping_socket(path):
    return echo(path, socket.SOCK_DGRAM)


# On one link

def link_socket(link, host, *kind):
    made = host.namespace.socket(family_of(host.address(link.version)), *kind)
    made.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, host.interface.encode())
    return made


def listener_on(link, host):
    listener = link_socket(link, host, socket.SOCK_DGRAM)
    listener.bind(("", link.port))
    return listener


def announce(link, destination, *listeners):
    with link_socket(link, link.sender, socket.SOCK_DGRAM) as sender:
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        for data in (DATA, FRAGMENTED):
            sender.sendto(data, (destination, link.port))
            for listener in listeners:
                assert listener.recv(len(data) + 1) == data


def broadcast(link):
    """To all nodes, without a listener on the sender and with one."""
    everybody = ["255.255.255.255", address_in(link.sender.network, 255, 4)]
    for destination in everybody if link.version == 4 else ["ff02::1"]:
        with listener_on(link, link.receiver) as listener:
            announce(link, destination, listener)
            with listener_on(link, link.sender) as own:
                announce(link, destination, listener, own)


def counter(host, name):
    """One of the counters that `nstat` shows for IpExt or IPv6."""
    values = dict(line.split() for line in proc_net(host.namespace, "snmp6"))
    values.update(zip(*(line.split() for line in proc_net(host.namespace, "netstat")
                        if line.startswith("IpExt:"))))
    return int(values[name])


@contextlib.contextmanager
def sending(host, name):
    """Waits at its end until the host's kernel has sent one more of these."""
    before = counter(host, name)
    yield
    soon(lambda: counter(host, name) > before)


@contextlib.contextmanager
def member(link, host, group):
    """A listener whose join and leave are both reported on the link."""
    packed = socket.inet_pton(family_of(group), group)
    index = host.namespace.ifindex(host.interface)
    if link.version == 4:
        reports = "OutMcastPkts"
        join = socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, struct.pack("4s4xi", packed, index)
    else:
        reports = "Icmp6OutMLDv2Reports"
        join = socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, struct.pack("16si", packed, index)
    listener = listener_on(link, host)
    with sending(host, reports):
        listener.setsockopt(*join)
    yield listener
    with sending(host, reports):
        listener.close()


def multicast(link):
    """Without a listener on the sender, and with one."""
    group = "239.1.2.3" if link.version == 4 else "ff05::123"
    with member(link, link.receiver, group) as listener:
        announce(link, group, listener)
        with member(link, link.sender, group) as own:
            announce(link, group, listener, own)


def neighbour_discovery(link):
    """From cold. With IPv6 also what a new host does: it checks its address, and seeks routers."""
    sender, receiver = link.sender, link.receiver
    for host in (sender, receiver):
        host.namespace.ip(f"neighbour flush dev {host.interface}")
    with listener_on(link, receiver) as listener:
        announce(link, receiver.address(link.version), listener)
    if link.version == 4:
        return
    sender.namespace.sysctl(f"ipv6/conf/{sender.interface}/accept_dad", 1)
    with sending(sender, "Icmp6OutNeighborSolicits"):
        sender.namespace.ip(f"address add fe80::{next(new_hosts):x}/64 dev {sender.interface} "
                            "preferred_lft 0")
    with link_socket(link, sender, socket.SOCK_RAW, ICMPV6) as raw:
        raw.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_MULTICAST_HOPS, 255)
        raw.sendto(struct.pack("!B7x", ROUTER_SOLICITATION), ("ff02::2", 0))


ON_A_PATH = [udp, fragments, ping_by_raw_socket, ping_by_ping_socket, close_in_turn, close_at_once,
             half_close, reset_by_linger, close_with_unread_data, bulk_tcp, mptcp]
ON_A_LINK = [neighbour_discovery, broadcast, multicast]
