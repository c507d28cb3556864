"""Sockets of every kind that get copies of a host's packets."""
import contextlib
import ctypes
import socket
import struct
from concurrent.futures import ThreadPoolExecutor

ETH_P_ALL, ETH_P_IP, ETH_P_IPV6 = 0x0003, 0x0800, 0x86dd
SOCK_PACKET, SO_ATTACH_FILTER, SO_RCVBUFFORCE, BPF_RETURN = 10, 26, 33, 6
SOL_PACKET, PACKET_RX_RING, PACKET_FANOUT = 263, 5, 18
PAGE, SNAP_LENGTH = 1 << 16, 64

PLAIN = [(socket.AF_PACKET, kind, socket.htons(protocol))
         for kind in (socket.SOCK_RAW, socket.SOCK_DGRAM, SOCK_PACKET)
         for protocol in (ETH_P_ALL, ETH_P_IP, ETH_P_IPV6)]
PLAIN += [(family, socket.SOCK_RAW, protocol)
          for family, icmp in ((socket.AF_INET, 1), (socket.AF_INET6, 58))
          for protocol in (icmp, socket.IPPROTO_TCP, socket.IPPROTO_UDP)]


def keep_octets(sniffer, count):
    """A filter that cuts each packet short, or with 0 refuses it."""
    program = ctypes.create_string_buffer(struct.pack("HBBI", BPF_RETURN, 0, 0, count))
    sniffer.setsockopt(socket.SOL_SOCKET, SO_ATTACH_FILTER,
                       struct.pack("HP", 1, ctypes.addressof(program)))


class Sniffers:
    """Some read what they get. The others fill up, and are closed with their queues unread."""

    def __init__(self, namespace):
        self.namespace, self.sockets, self.copies = namespace, [], 0
        self.readers = [self.open(*kind, room=1 << 24) for kind in PLAIN]
        for kind in PLAIN:
            self.open(*kind)
            keep_octets(self.open(*kind), 0)
        self.readers.append(self.tap(room=1 << 24))
        keep_octets(self.readers[-1], SNAP_LENGTH)
        self.tap().setsockopt(SOL_PACKET, PACKET_RX_RING, struct.pack("4I", PAGE, 1, PAGE // 8, 8))
        for _ in range(2):
            self.tap().setsockopt(SOL_PACKET, PACKET_FANOUT, 1)

    def open(self, *kind, room=0):
        sniffer = self.namespace.socket(*kind)
        sniffer.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, room)
        sniffer.setblocking(False)
        self.sockets.append(sniffer)
        return sniffer

    def tap(self, **options):
        return self.open(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(ETH_P_ALL), **options)

    def read(self):
        for reader in self.readers:
            with contextlib.suppress(BlockingIOError):
                while True:
                    reader.recv(1)
                    self.copies += 1

    def close(self):
        # Closing a packet socket waits for a grace period, so let them all wait at once.
        with ThreadPoolExecutor(len(self.sockets)) as pool:
            list(pool.map(socket.socket.close, self.sockets))
        assert self.copies, "the sniffers saw nothing"
