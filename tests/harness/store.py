"""A stand-in for systemd's file descriptor store, which is quicker than a container."""
import ctypes
import os
import platform
import queue
import socket
import sys
import threading

from harness.programs import PATIENCE

SYS_KCMP = {"x86_64": 312, "aarch64": 272}[platform.machine()]

# Moves the descriptors to 3, 4…, as sd_listen_fds() expects them, and becomes the program.
HAND_OVER = """
import fcntl, os, signal, sys
given = [int(word) for word in sys.argv[1].split()]
high = [fcntl.fcntl(fd, fcntl.F_DUPFD_CLOEXEC, 3 + len(given)) for fd in given]
for fd in given:
    os.close(fd)
for place, fd in enumerate(high, 3):
    os.dup2(fd, place)
os.environ.update(LISTEN_PID=str(os.getpid()), LISTEN_FDS=str(len(given)))
signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
os.execvp(sys.argv[2], sys.argv[2:])
"""


def same_file(one, other):
    return ctypes.CDLL(None).syscall(SYS_KCMP, os.getpid(), os.getpid(), 0, one, other) == 0


class Store:
    """Give it to each agent in turn, as `store=`. SIGUSR2 is then a restart's signal."""

    def __init__(self, lab, name="notify"):
        self.path = str(lab.folder / name)
        self.entries, self.caught_up = [], queue.Queue()
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.socket.bind(self.path)
        self.thread = threading.Thread(target=self.listen, daemon=True)
        self.thread.start()
        lab.cleanup.callback(self.close)

    def listen(self):
        while True:
            text, fds, _, _ = socket.recv_fds(self.socket, 4096, 16)
            if text == b"end":
                return
            if text == b"catch up":
                self.caught_up.put(True)
            said = dict(line.partition("=")[::2] for line in text.decode().splitlines())
            if "FDSTOREREMOVE" in said:
                self.remove(said["FDNAME"])
            for fd in fds:
                if "FDSTORE" in said and not any(same_file(fd, held) for _, held in self.entries):
                    self.entries.append((said["FDNAME"], fd))
                else:
                    os.close(fd)

    def remove(self, name=None):
        for entry in [entry for entry in self.entries if name in (None, entry[0])]:
            self.entries.remove(entry)
            os.close(entry[1])

    def fds(self, prefix=""):
        """The descriptors whose names start so, after all that was sent until now."""
        self.socket.sendto(b"catch up", self.path)
        self.caught_up.get(timeout=PATIENCE)
        return [fd for name, fd in self.entries if name.startswith(prefix)]

    def release(self):
        """As systemd does when the service has stopped or failed for good."""
        self.fds()
        self.remove()

    def hand_over(self):
        """The words before a command, and the descriptors that it must inherit."""
        fds = self.fds()
        return ["env", f"NOTIFY_SOCKET={self.path}", sys.executable, "-ISc", HAND_OVER,
                " ".join(map(str, fds))], fds

    def close(self):
        self.socket.sendto(b"end", self.path)
        self.thread.join()
        self.remove()
        self.socket.close()
