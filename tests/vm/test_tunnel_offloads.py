"""GSO in tunnels that need a full kernel. The receiver sees the packets one by one."""
import socket
import threading

import pytest

from harness.packets import PORT
from harness.programs import run, totals
from harness.traffic import swallow, tcp_transfer

KEY = "aead rfc4106(gcm(aes)) 0x" + 20 * "42" + " 128"
ESP_TRAILERS = range(2 + 16, 2 + 16 + 4)  # with up to three octets of padding


def metered_pair(lab):
    """The sender's meter comes before segmentation, and the receiver's after it."""
    left, right = lab.pair(addresses=True)
    left.run("ethtool", "-K", "left0", "tso", "off", "tx-sctp-segmentation", "off",
             "tx-udp_tnl-segmentation", "off", "tx-udp_tnl-csum-segmentation", "off")
    return left, right, left.agent("-i", "left0"), right.agent("-i", "right0")


def test_sctp_in_geneve(lab):
    run("modprobe", "sctp")
    left, right, sender, receiver = metered_pair(lab)
    for namespace, number in ((left, 1), (right, 2)):
        namespace.ip(f"link add tunnel up type geneve id 1 remote 192.0.2.{3 - number}",
                     f"address add 198.51.100.{number}/24 dev tunnel")
    listener, connection = (namespace.socket(socket.AF_INET, socket.SOCK_STREAM,
                                             socket.IPPROTO_SCTP) for namespace in (right, left))
    listener.bind(("198.51.100.2", PORT))
    listener.listen()
    thread = threading.Thread(target=swallow, args=[listener], daemon=True)
    thread.start()
    connection.bind(("198.51.100.1", 0))
    connection.connect(("198.51.100.2", PORT))
    for _ in range(20):
        connection.sendall(bytes(50_000))
    connection.close()
    thread.join()
    left.ip("link delete tunnel")
    assert (totals(sender.stop(), flowDirection=1, protocolIdentifier=17) ==
            totals(receiver.stop(), flowDirection=0, protocolIdentifier=17) > (700, 1_000_000))


@pytest.mark.parametrize("offload", [False, True])
def test_esp_lacks_only_its_trailers_and_only_with_offload(lab, offload):
    run("modprobe", "--remove", "esp4_offload")
    if offload:
        run("modprobe", "esp4_offload")
    left, right, sender, receiver = metered_pair(lab)
    for namespace, number in ((left, 1), (right, 2)):
        namespace.ip(f"address add 198.51.100.{number}/32 dev lo",
                     f"route add 198.51.100.{3 - number} via 192.0.2.{3 - number} "
                     f"src 198.51.100.{number}")
        for one, other in ((1, 2), (2, 1)):
            ends = f"src 192.0.2.{one} dst 192.0.2.{other} proto esp spi {one} mode tunnel"
            namespace.ip(f"xfrm state add {ends} {KEY}",
                         f"xfrm policy add src 198.51.100.{one} dst 198.51.100.{other} "
                         f"dir {'out' if one == number else 'in'} tmpl {ends}")
    tcp_transfer(left, right, "198.51.100.2", 1_000_000)
    left.ip("link set left0 down")
    remarked = sender.status()["irregular"]["gso_octets_low"]
    packets, octets = totals(sender.stop(), flowDirection=1, protocolIdentifier=50)
    on_wire = totals(receiver.stop(), flowDirection=0, protocolIdentifier=50)
    assert packets == on_wire[0] > 700 and bool(remarked) == offload
    assert (on_wire[1] - octets) // packets in ESP_TRAILERS if offload else octets == on_wire[1]
