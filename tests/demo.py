"""Meters traffic between two network namespaces, prints the records, and cleans up."""
import os
import socket
import sys
import tempfile
from pathlib import Path

from harness import packets
from harness.lab import Lab
from harness.packets import DST, HOP, PORT
from harness.programs import RELEASE
from harness.traffic import tcp_transfer

UDP_OPTIONS = bytes([4, 4, 5, 220, 127, 4, 0x98, 0x58, 0])  # MDS, EXP, EOL


def demonstrate(lab):
    left, right = lab.pair()
    right.ip("link set right0 address 02:00:00:00:00:02")
    left.add_addresses("left0", "192.0.2.1/24")
    right.add_addresses("right0", "192.0.2.2/24", "2001:db8::2/64")
    listener = right.socket(socket.AF_INET, socket.SOCK_DGRAM)
    listener.bind(("", PORT + 2))
    print("Metering right0, one end of a veth pair between two new namespaces. Sending 1 MB over\n"
          "TCP, UDP with options, and IPv6 with more Destination options than Linux takes.\n",
          flush=True)
    agent = right.agent("-i", "right0", "--direction", "ingress", "--drops", program=RELEASE,
                        export=False)
    tcp_transfer(left, right, "192.0.2.2", 1_000_000)
    nine_options = packets.with_options(DST, 9 * [packets.SKIPPED_OPTION], packets.udp(PORT + 1))
    chained = packets.ipv6(packets.chain([HOP], nine_options))
    with_options = packets.ipv4(packets.udp(PORT + 2, options=UDP_OPTIONS), "192.0.2.1")
    left.send("left0", *3 * [packets.ethernet(with_options), packets.ethernet(chained)])
    agent.stop()


if __name__ == "__main__":
    if os.geteuid() != 0:
        sys.exit("The demo makes network namespaces and loads BPF programs: run `sudo make demo`.")
    with tempfile.TemporaryDirectory() as folder, Lab(Path(folder)) as made:
        demonstrate(made)
