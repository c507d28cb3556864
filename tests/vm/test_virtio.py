"""Native XDP on a real driver: the guest's two virtio-net cards, which only reach each other.

source (source0) ---- QEMU's hub ---- (metered0) host

A hub merges no packets and leaves no checksum undone, so the cards lack those offloads.
"""
import json
import shutil

import pytest

from harness.background import steady
from harness.hooks import TC_APIS
from harness.packets import PORT, SMALL_FRAME, SMALL_OCTETS
from harness.programs import EMULATED, json_lines, run, totals, wait_for
from harness.traffic import tcp_transfer
from service import DROP_INS, RECORDS, configure, journal, status, systemctl

MIRROR = ["--promiscuous", "--direction", "ingress"]
COST = "XDP turns off this card's rx-gro-hw"

pytestmark = pytest.mark.skipif(not EMULATED, reason="needs QEMU's cards: use `make test-vm`")


@pytest.fixture
def cards(lab):
    """They have the addresses of the harness's frames, as a card takes no others."""
    run("modprobe", "virtio_net")
    lab.cleanup.callback(run, "modprobe", "-r", "virtio_net")
    names = {link.get("address"): link["ifname"]
             for link in json.loads(run("ip", "-j", "link").stdout)}
    source, host = lab.namespace(), lab.namespace()
    for number, namespace, name in ((1, source, "source0"), (2, host, "metered0")):
        run("ip", "link", "set", names[f"02:00:00:00:00:0{number}"], "netns", namespace.name,
            "name", name)
        namespace.ip(f"link set {name} up", f"address add 192.0.2.{number}/24 dev {name}",
                     f"neighbour add 192.0.2.{3 - number} dev {name} "
                     f"lladdr 02:00:00:00:00:0{3 - number}")
        wait_for(lambda: "state UP" in namespace.ip(f"link show {name}"))
    return source, host


def link_of(host):
    return json.loads(host.run("ip", "-j", "-d", "-s", "-s", "link", "show", "metered0").stdout)[0]


def state_of(host):
    """What an agent must leave as it found it."""
    link = link_of(host)
    return ([host.run("ethtool", option, "metered0").stdout for option in ("-k", "-l")],
            link["stats64"]["tx"]["carrier_changes"], link["stats64"]["rx"]["errors"],
            [link.get(key) for key in ("operstate", "mtu", "max_mtu", "promiscuity", "xdp")])


def received(host):
    return link_of(host)["stats64"]["rx"]["packets"]


def assert_exact(cards, flags, hook):
    """Returns the agent's log."""
    source, host = cards
    before = state_of(host)
    agent = host.agent("-i", "metered0", *flags)
    assert agent.interfaces()["metered0"]["ingress"] == hook
    assert link_of(host).get("xdp", {}).get("mode") == (1 if hook == "xdp" else None)  # native
    sent = tcp_transfer(source, host, "192.0.2.2", 300_000)
    expected = received(host) + 200
    source.blast("source0", 200, flows=20, rate=1000)
    wait_for(lambda: received(host) >= expected)
    records = agent.stop()
    assert totals(records, protocolIdentifier=6, destinationTransportPort=PORT) == sent
    assert totals(records, protocolIdentifier=17) == (200, 200 * SMALL_OCTETS)
    assert state_of(host) == before and "warning" not in agent.log
    return agent.log


def test_xdp_is_exact(cards):
    assert COST in assert_exact(cards, ["--hook", "xdp"], "xdp")


@pytest.mark.parametrize("flags, hook, reason", [
    (["--promiscuous"], TC_APIS[0], "no mirror port"), (MIRROR, "xdp", f"on xdp ({COST}")],
    ids=["host", "mirror"])
def test_auto_takes_xdp_only_on_a_mirror_port(cards, flags, hook, reason):
    cards[1].run("ethtool", "-K", "metered0", "gro", "off")
    assert reason in assert_exact(cards, flags, hook)


def test_auto_leaves_xdp_when_the_port_is_a_mirror_no_more(lab, cards):
    host, config = cards[1], lab.folder / "conf"
    host.run("ethtool", "-K", "metered0", "gro", "off")
    config.write_text("interface = metered0\npromiscuous = yes\ndirection = ingress")
    agent = host.agent("-c", config)
    assert agent.interfaces()["metered0"]["ingress"] == "xdp"
    config.write_text("interface = metered0")
    agent.ask("reload")
    assert agent.interfaces()["metered0"]["ingress"] == TC_APIS[0] and "xdp" not in link_of(host)


@pytest.fixture
def service(packaged, cards):
    """The service runs in the host's namespace."""
    DROP_INS.mkdir()
    (DROP_INS / "namespace.conf").write_text(
        f"[Service]\nNetworkNamespacePath=/run/netns/{cards[1].name}\n")
    run("systemctl", "daemon-reload")
    yield
    print(journal())
    systemctl("stop")
    shutil.rmtree(DROP_INS)
    run("systemctl", "daemon-reload")
    RECORDS.unlink(missing_ok=True)


def test_a_restart_keeps_the_link_up(packaged, cards, service):
    source, host = cards
    before = state_of(host)
    for setting, hook in (("xdp", "xdp"), ("auto", TC_APIS[0])):
        earlier = received(host)
        configure(packaged, f"hook = {setting}")
        systemctl("start")
        with steady(source, ["source0"], SMALL_FRAME, pause=0.01) as rounds:
            systemctl("restart")
            assert status()["interfaces"][0]["ingress"] == hook
        wait_for(lambda: received(host) >= earlier + rounds.count)
        systemctl("stop")
        assert totals(json_lines(RECORDS.read_text()), protocolIdentifier=17) == (
            rounds.count, rounds.count * SMALL_OCTETS)
        assert state_of(host) == before
        RECORDS.unlink()
