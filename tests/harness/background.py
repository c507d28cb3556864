"""Traffic that lasts exactly as long as the steps of a test, however slow those are."""
import socket
import threading

MAX_ROUNDS = 20_000


class Rounds:
    """Calls `send_round` with 0, 1, 2… in a thread. `count` is how many have been sent."""

    def __init__(self, send_round, pause=0.002):
        self.send_round, self.pause, self.count = send_round, pause, 0
        self.done = threading.Event()
        self.thread = threading.Thread(target=self.loop)

    def loop(self):
        while self.count < MAX_ROUNDS and not self.done.wait(self.pause):
            self.send_round(self.count)
            self.count += 1

    def __enter__(self):
        self.thread.start()
        return self

    def __exit__(self, failure, *_):
        lasted = self.thread.is_alive()
        self.done.set()
        self.thread.join()
        assert failure or (lasted and self.count), "the traffic ended early"


def frame_sender(namespace):
    """A function of an interface's name and a frame."""
    sender = namespace.socket(socket.AF_PACKET, socket.SOCK_RAW)
    return lambda interface, frame: sender.sendto(frame, (interface, 0))


def steady(namespace, interfaces, frame, pause=0.002):
    """The frame once on each interface in each round."""
    send = frame_sender(namespace)
    return Rounds(lambda _: [send(interface, frame) for interface in interfaces], pause)
