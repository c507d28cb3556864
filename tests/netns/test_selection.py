"""Which interfaces are metered, and what becomes of those that cannot be."""
import itertools

import pytest

from harness.background import Rounds, steady
from harness.hooks import TC_APIS, attached
from harness.packets import SMALL_FRAME
from harness.programs import PROGRAM, RELEASE, totals, wait_for


def three_links(lab):
    """e1 takes no egress filter and no XDP program. It stands between two that do."""
    left, right = lab.namespace(), lab.namespace()
    lab.connect(left, "e0", right, "e0")
    right.ip("link add e1 up type ifb")
    right.run("tc", "qdisc", "add", "dev", "e1", "ingress")
    lab.connect(left, "e2", right, "e2")
    return left, right


def reload(agent, config, *lines, status=0):
    config.write_text("\n".join([*lines, f"export = json:{agent.json}"]))
    return agent.ask("reload", status=status).stderr


def agent_with(namespace, config, *lines):
    config.write_text("\n".join(lines))
    return namespace.agent("-c", config)


@pytest.mark.parametrize("names", ["e*", "e0 e1 e2"])
@pytest.mark.parametrize("hook", ["tc-api = clsact", "hook = xdp"])
def test_one_bad_interface_stops_no_other(lab, names, hook):
    left, right = three_links(lab)
    config, lines = lab.folder / "conf", [f"interface = {names}", hook]
    agent = agent_with(right, config, *lines)
    with steady(left, ["e0", "e2"], SMALL_FRAME) as inward, \
            steady(right, ["e0", "e2"], SMALL_FRAME) as outward:
        reload(agent, config, *lines, "max-eh = 7")
    assert {name: bool(entry["problem"]) for name, entry in agent.interfaces().items()} == {
        "e0": False, "e1": True, "e2": False}
    assert agent.log.count("warning") - agent.log.count("VLAN tag") == 1
    assert "# e2: ingress on" in right.run(PROGRAM, "check", "-c", config).stdout
    records = agent.stop()
    for name, (direction, rounds) in itertools.product(["e0", "e2"], enumerate([inward, outward])):
        assert totals(records, interfaceName=name, flowDirection=direction)[0] == rounds.count


def test_a_bad_interface_is_metered_once_it_can_be(lab):
    _, right = three_links(lab)
    agent = right.agent("-i", "e[1]", "--tc-api", "clsact", "--direction", "egress")
    assert agent.interfaces()["e1"]["problem"]
    right.run("tc", "qdisc", "delete", "dev", "e1", "ingress")
    wait_for(lambda: agent.interfaces()["e1"]["egress"] == "clsact")
    assert not agent.interfaces()["e1"]["problem"]


@pytest.mark.parametrize("command", ["run", "check"])
def test_a_lone_bad_interface_is_an_error(lab, command):
    _, right = three_links(lab)
    error = right.run(PROGRAM, command, "-i", "e1", "--tc-api", "clsact", "--direction", "egress",
                      "--control", lab.folder / "control", status=1).stderr
    assert "ingress qdisc" in error and error.count("\n") == 1


@pytest.mark.parametrize("api", TC_APIS)
def test_failed_reloads_lose_no_packet(lab, api):
    _, right = three_links(lab)
    config = lab.folder / "conf"
    agent = agent_with(right, config, "interface = lo", f"tc-api = {api}")
    with steady(right, ["lo"], SMALL_FRAME, pause=0.001) as rounds:
        for lines in (["interface = lo", "hook = xdp", "direction = ingress"],
                      ["interface = e1", "tc-api = clsact", "direction = egress"],
                      ["interface = e1 lo", "hook = xdp"],
                      ["interface = e0 e9"]):
            assert "keeping the old" in reload(agent, config, *lines, "max-eh = 9", status=1)
    assert [(name, entry["problem"]) for name, entry in agent.interfaces().items()] == [
        ("lo", None)]
    records = agent.stop()
    assert [totals(records, flowDirection=side)[0] for side in (0, 1)] == 2 * [rounds.count]


def test_an_interface_that_refuses_a_new_hook_keeps_its_old_one(lab):
    _, right = three_links(lab)
    config = lab.folder / "conf"
    agent = agent_with(right, config, "interface = lo e0")
    with steady(right, ["lo"], SMALL_FRAME) as rounds:
        reload(agent, config, "interface = lo e0", "hook = xdp", "max-eh = 9")
    interfaces = agent.interfaces()
    assert interfaces["e0"]["ingress"] == "xdp" and "no native XDP" in interfaces["lo"]["problem"]
    assert totals(agent.stop())[0] == 2 * rounds.count


def test_reloads_move_an_interface_between_all_hooks(lab):
    left, right = lab.pair("mtu 9000")
    config = lab.folder / "conf"
    agent = agent_with(right, config, "interface = right0")
    moves = ["hook = xdp", *(f"tc-api = {api}" for api in TC_APIS), "hook = xdp",
             "direction = egress"]
    for line in moves:
        reload(agent, config, "interface = right0", line)
        left.send("left0", SMALL_FRAME)
    assert attached(right, "right0") == (TC_APIS[0] == "clsact")
    assert totals(agent.stop())[0] == len(moves) - 1


def test_starts_and_reloads_while_links_come_and_go(lab):
    left, right = lab.pair()
    right.ip(*(f"link add a{number} type veth peer name b{number}" for number in range(750)))

    def churn(_):
        right.ip(*(f"link add c{n} group 5 type veth peer name d{n} group 5" for n in range(50)),
                 "link delete group 5")

    with Rounds(churn):
        for _ in range(6):
            agent = right.agent("-i", "right0", "-i", "b749", "-i", "c1*", program=RELEASE)
            agent.ask("reload")
            right.run(RELEASE, "check", "-i", "right0")
            left.send("left0", SMALL_FRAME)
            assert totals(agent.stop())[0] == 1
            assert "cannot" not in agent.log


def test_an_alternative_name_counts_but_not_in_a_glob(lab):
    left, right = lab.pair()
    name = "enx-the-uplink-to-the-second-floor"
    waiting = right.agent("-i", name, "--wait-for-interfaces")
    right.ip(*(f"link property add dev right0 altname {each}" for each in ("enp1s0", name)))
    wait_for(waiting.interfaces)
    named = right.agent("-i", name, "-i", "enp1s0", "-i", "right0")
    globbed = right.agent("-i", "en*")
    left.send("left0", SMALL_FRAME)
    assert totals(waiting.stop())[0] == totals(named.stop(), interfaceName="right0")[0] == 1
    assert globbed.stop() == [] and "such as 'enp1s0', must be given in full" in globbed.log
    assert "# right0: ingress" in right.run(PROGRAM, "check", "-i", name).stdout
    assert "did you mean 'enp1s0'" in right.run(PROGRAM, "check", "-i", "enp1s1", status=1).stderr


def test_a_bridge_names_the_ports_that_it_does_not_see(lab):
    left, bridge = lab.pair()
    for name in ("p1", "p2"):
        lab.connect(left, name, bridge, name)
    bridge.ip("link add br0 up type bridge mcast_snooping 0", "link set right0 master br0",
              "link set p1 master br0")
    warning = "br0 does not see what it forwards from port to port; for that, meter its ports " \
        "instead: right0 p1"
    assert warning in bridge.run(PROGRAM, "check", "-i", "br0").stderr
    agent, ports = bridge.agent("-i", "br0"), bridge.agent("-i", "br0", "-i", "right0", "-i", "p*")
    left.send("left0", SMALL_FRAME)
    assert agent.status()["packets_seen"] == 0 and totals(ports.stop())[0] == 2
    assert warning + "\n" in agent.log and "warning" not in ports.log
    bridge.ip("link set p2 master br0")
    agent.wait_for_log(warning + " p2\n")

    promiscuous = bridge.agent("-i", "br0", "--promiscuous")
    left.send("left0", SMALL_FRAME)
    assert totals(promiscuous.stop())[0] == 1 and "warning" not in promiscuous.log
    assert agent.log.count("warning") == 2


def test_exclusions_follow_new_interfaces_renames_and_reloads(lab):
    left, right = lab.namespace(), lab.namespace()
    for name in ("e0", "e1"):
        lab.connect(left, name, right, name)
    config = lab.folder / "conf"
    agent = agent_with(right, config, "interface = e*", "exclude-interface = e1, ex* uplink")
    assert agent.interfaces().keys() == {"e0"}
    checked = right.run(PROGRAM, "check", "-c", config).stdout
    assert "# e0: ingress" in checked and "# e1" not in checked
    for name in ("ex2", "e3"):
        lab.connect(left, name, right, name)
    wait_for(lambda: agent.interfaces().keys() == {"e0", "e3"})
    for name in ("e0", "e1", "ex2", "e3"):
        left.send(name, SMALL_FRAME)
    assert agent.status()["packets_seen"] == 2

    right.ip("link set e0 down", "link set e0 name ex0", "link set ex2 down",
             "link set ex2 name e2", "link property add dev e3 altname uplink")
    wait_for(lambda: agent.interfaces().keys() == {"e2"})
    reload(agent, config, "interface = e*", "exclude-interface = e2")
    assert agent.interfaces().keys() == {"ex0", "e1", "e3"}
    left.send("e1", *5 * [SMALL_FRAME])
    records = agent.stop()
    assert totals(records)[0] == 7 and totals(records, interfaceName="e1")[0] == 5


@pytest.mark.parametrize("command", ["run", "check"])
def test_excluding_all_that_is_named_is_an_error(lab, command):
    error = lab.namespace().run(PROGRAM, command, "-i", "lo", "--exclude-interface", "l*",
                                "--control", lab.folder / "control", status=1).stderr
    assert "takes out every interface that is named" in error and error.count("\n") == 1


def test_lists_and_any_unless_a_link_has_that_name(lab):
    _, right = lab.pair()
    right.ip("link add name a type veth peer name b")

    def chosen(*flags, lines=""):
        (lab.folder / "conf").write_text(lines)
        printed = right.run(RELEASE, "check", "-c", lab.folder / "conf", *flags).stdout
        return {line[2:].split(": ")[0] for line in printed.splitlines() if ": ingress" in line}

    assert chosen("-i", "any") == {"lo", "right0", "a", "b"}
    assert chosen("-i", "a,b") == chosen("-i", "[a,b]") == {"a", "b"}
    assert chosen(lines='interface = any\nexclude-interface = "lo r*, b"') == {"a"}
    assert "is named 'c'" in right.run(PROGRAM, "check", "-i", "a c", status=1).stderr
    agent = right.agent("-i", "any", "--exclude-interface", "lo a,b")
    assert list(agent.interfaces()) == ["right0"]
    agent.stop()
    right.ip("link add name any type veth peer name a,b")
    assert chosen(lines='interface = any "a,b"') == {"any", "a,b"}
