"""Adding or removing a clsact qdisc empties the queues, so the agent picks its moment."""
import json
import re
import socket

import pytest

from harness.container import Container
from harness.hooks import HAS_TCX, attached
from harness.packets import SMALL_FRAME
from harness.programs import RELEASE, ROOT, totals, wait_for

SO_SNDBUFFORCE = 32
CLSACT = ["--tc-api", "clsact"]
STALLED = "tbf rate 8bit burst 100 limit 1000000"  # lets the first frame or two through
SHAPERS = {
    "root": [f"root {STALLED}"],
    "leaf": ["root handle 1: htb default 1", f"parent 1:1 {STALLED}"],
    "mq": ["root handle 1: mq", *(f"parent 1:{queue} {STALLED}" for queue in (1, 2, 3, 4))],
}


def tc(namespace, *commands):
    return namespace.run("tc", "-batch", "-", input="\n".join(commands) + "\n").stdout


def qdiscs(namespace, interface):
    return json.loads(namespace.run("tc", "-s", "-j", "qdisc", "show", "dev", interface).stdout)


def has_clsact(namespace, interface="left0"):
    return any(qdisc["kind"] == "clsact" for qdisc in qdiscs(namespace, interface))


def held(namespace, interface="left0"):
    """Packets that the root qdisc has sent or still has."""
    root, = (qdisc for qdisc in qdiscs(namespace, interface) if qdisc.get("root"))
    return root["packets"] + root["qlen"]


def send(namespace, count, *interfaces):
    sender = namespace.socket(socket.AF_PACKET, socket.SOCK_RAW)
    sender.setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, 16 << 20)
    for interface in count * interfaces:
        sender.sendto(SMALL_FRAME, (interface, 0))


def stall(namespace, shaper="root", interface="left0"):
    """Leaves 100 packets with the shaper."""
    for qdisc in SHAPERS[shaper]:
        tc(namespace, f"qdisc add dev {interface} {qdisc}")
        if "htb" in qdisc:
            tc(namespace, f"class add dev {interface} parent 1: classid 1:1 htb rate 1mbit")
    send(namespace, 100, interface)


def warned(agent):
    """The interfaces that the log warns of, with their counts."""
    return {name: int(count) for name, count in
            re.findall(r"warning: (\S+): .* dropped the (\d+) packets in its queue", agent.log)}


def configure(config, *lines):
    config.write_text("\n".join(["tc-api = clsact", *lines]))
    return config


@pytest.mark.parametrize("shaper", SHAPERS)
def test_a_start_warns_of_a_standing_queue_and_a_stop_spares_it(lab, shaper):
    left, _ = lab.pair("numtxqueues 4 numrxqueues 4")
    stall(left, shaper)
    agent = left.agent("-i", "left0", *CLSACT)
    assert 90 <= warned(agent)["left0"] <= 100
    send(left, 100, "left0")
    before = held(left)
    assert totals(agent.stop())[0] == 100
    assert held(left) == before >= 100
    assert "clsact qdisc stays" in agent.log and attached(left, "left0") == 0


def test_the_agent_waits_for_a_queue_that_drains(lab):
    """A new interface, whose queue takes a fifth of a second."""
    left, _ = lab.pair()
    agent = left.agent("-i", "new*", *CLSACT)
    left.ip("link set left0 down")
    with agent.paused():
        left.ip("link set left0 name new0", "link set new0 up")
        wait_for(lambda: "state UP" in left.ip("link show new0"))
        tc(left, "qdisc add dev new0 root tbf rate 200kbit burst 100 limit 1000000")
        send(left, 100, "new0")
    agent.wait_for_log("new0: ingress on clsact")
    assert held(left, "new0") == 100 and not warned(agent)


def test_a_qdisc_that_is_there_costs_no_packet(lab):
    left, _ = lab.pair()
    tc(left, "qdisc add dev left0 clsact")
    stall(left)
    agent = left.agent("-i", "left0", *CLSACT)
    agent.stop()
    assert held(left) == 100 and "queue" not in agent.log
    tc(left, "qdisc delete dev left0 root")
    left.agent("-i", "left0", *CLSACT).stop()
    assert has_clsact(left)


@pytest.mark.parametrize("lines", [
    ["interface = lo"], ["interface = l*", "exclude-interface = left0"],
    ["interface = left0", "direction = egress"],
    ["interface = left0", "direction = ingress", "hook = xdp"]])
def test_a_reload_spares_the_queue(lab, lines):
    left, _ = lab.pair()
    agent = left.agent("-c", configure(lab.folder / "conf", "interface = left0"))
    stall(left)
    for settings in (lines, ["interface = left0"]):
        configure(lab.folder / "conf", *settings)
        agent.ask("reload")
        assert held(left) == 100
    assert attached(left, "left0") == 2 and not warned(agent)
    tc(left, "qdisc delete dev left0 root")
    agent.stop()
    assert not has_clsact(left)


def test_a_reload_warns_of_an_interface_that_it_adds(lab):
    left, _ = lab.pair()
    agent = left.agent("-c", configure(lab.folder / "conf", "interface = lo"))
    stall(left)
    configure(lab.folder / "conf", "interface = lo left0")
    agent.ask("reload")
    assert list(warned(agent)) == ["left0"]


@pytest.mark.parametrize("end", ["terminate", "kill"])
@pytest.mark.parametrize("later", [["-i", "left0", *CLSACT], ["-i", "lo"]] +
                         HAS_TCX * [["-i", "left0", "--tc-api", "tcx"]])
def test_a_later_agent_removes_the_qdisc_once_the_queue_is_empty(lab, end, later):
    left, _ = lab.pair()
    first = left.agent("-i", "left0", *CLSACT)
    stall(left)
    getattr(first.process, end)()
    first.process.wait()
    left.agent(*later).stop()
    assert held(left) == 100 and has_clsact(left) and attached(left, "left0") == 0
    tc(left, "qdisc delete dev left0 root")
    left.agent(*later).stop()
    assert not has_clsact(left)


def test_a_leftover_that_another_tool_has_come_to_use_stays(lab):
    left, _ = lab.pair()
    agent = left.agent("-i", "left0", *CLSACT)
    stall(left)
    agent.stop()
    tc(left, "qdisc delete dev left0 root",
       "filter add dev left0 ingress prio 1 protocol ip u32 match u32 0 0")
    left.agent("-i", "lo").stop()
    assert "u32" in tc(left, "filter show dev left0 ingress")


def test_hundreds_of_standing_queues_share_one_wait(lab):
    """Half a second for each would outlast the harness's patience."""
    host = lab.namespace()
    names = [f"{end}{number}" for number in range(100) for end in "ab"]
    host.ip(*(f"link add a{number} type veth peer name b{number}" for number in range(100)),
            *(f"link set {name} up" for name in names))
    tc(host, *(f"qdisc add dev {name} root {STALLED}" for name in names))
    wait_for(lambda: host.ip("link show").count("state UP") == len(names))
    send(host, 5, *names)
    agent = host.agent("-i", "[ab]*", *CLSACT)
    assert sorted(warned(agent)) == sorted(names)
    send(host, 5, *names)
    agent.stop()
    assert agent.log.count("clsact qdisc stays") == len(names)


def test_a_restart_under_systemd_spares_the_queue(lab):
    left, _ = lab.pair()
    container = Container(left)
    container.install(RELEASE, (ROOT / "packaging/ipfixmeter.service.in").read_text())
    container.configure("interface = left0", "tc-api = clsact")
    container.systemctl("start")
    stall(left)
    container.systemctl("restart")
    assert held(left) == 100 and "queue" not in container.log
    container.systemctl("stop")
    assert held(left) == 100 and attached(left, "left0") == 0
