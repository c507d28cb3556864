"""Sends a frame through an AF_XDP socket, in copy mode."""
import ctypes
import mmap
import socket
import struct

AF_XDP, SOL_XDP, XDP_COPY = 44, 283, 2
MMAP_OFFSETS, TX_RING, UMEM_REG, FILL_RING, COMPLETION_RING = 1, 3, 4, 5, 6
TX_RING_PAGE = 0x80000000


def send_by_xsk(namespace, interface, frame):
    libc, xsk = ctypes.CDLL(None), namespace.socket(AF_XDP, socket.SOCK_RAW)
    memory = mmap.mmap(-1, mmap.PAGESIZE, mmap.MAP_PRIVATE)
    memory.write(frame)
    start = ctypes.addressof(ctypes.c_char.from_buffer(memory))
    xsk.setsockopt(SOL_XDP, UMEM_REG, struct.pack("QQII", start, len(memory), 2048, 0))
    for ring in (FILL_RING, COMPLETION_RING, TX_RING):
        xsk.setsockopt(SOL_XDP, ring, 2)
    producer, _, descriptors = struct.unpack_from(
        "QQQ", xsk.getsockopt(SOL_XDP, MMAP_OFFSETS, 128), 32)
    address = struct.pack("HHIII", AF_XDP, XDP_COPY, namespace.ifindex(interface), 0, 0)
    assert libc.bind(xsk.fileno(), address, len(address)) == 0
    with mmap.mmap(xsk.fileno(), descriptors + 32, offset=TX_RING_PAGE) as ring:
        struct.pack_into("QII", ring, descriptors, 0, len(frame), 0)
        struct.pack_into("I", ring, producer, 1)
        assert libc.send(xsk.fileno(), None, 0, socket.MSG_DONTWAIT) == 0
