"""Real traffic from the kernel's own TCP."""
import socket
import struct
import threading

from harness.packets import PORT

TCP_INFO_RETRANSMISSIONS, TCP_INFO_SEGMENTS_OUT, TCP_INFO_OCTETS_SENT = 100, 136, 200
HEADER_WITH_TIMESTAMPS, SYN_EXTRA = 32, 8


def family_of(address):
    return socket.AF_INET6 if ":" in address else socket.AF_INET


def swallow(listener):
    with listener, listener.accept()[0] as connection:
        while connection.recv(1 << 20):
            pass


def tcp_transfer(sender, receiver, address, size):
    """Returns the packets and IP octets that the sender's TCP says it sent."""
    listener = receiver.socket(family_of(address))
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    listener.bind((address, PORT))
    listener.listen()
    thread = threading.Thread(target=swallow, args=[listener], daemon=True)
    thread.start()
    with sender.socket(family_of(address)) as connection:
        connection.connect((address, PORT))
        syns = 1 + struct.unpack_from("I", tcp_info(connection), TCP_INFO_RETRANSMISSIONS)[0]
        connection.sendall(bytes(size))
        connection.shutdown(socket.SHUT_WR)
        connection.recv(1)
        thread.join()
        info = tcp_info(connection)
    segments, = struct.unpack_from("I", info, TCP_INFO_SEGMENTS_OUT)
    payload, = struct.unpack_from("Q", info, TCP_INFO_OCTETS_SENT)
    headers = (40 if ":" in address else 20) + HEADER_WITH_TIMESTAMPS
    return segments, payload + segments * headers + syns * SYN_EXTRA


def tcp_info(connection):
    return connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, 256)
