"""A record has the names that its interfaces had when its packets passed."""
import socket
from collections import Counter

import pytest

from harness.collectors import Recorder
from harness.packets import ethernet, ipv4, udp
from harness.programs import json_lines, read, select, wait_for
from harness.router import LEFT, RIGHT, firewall, routed

FRAME = ethernet(ipv4(udp(), LEFT[4], RIGHT[4]))


def by_name(records):
    found = Counter()
    for record in select(records, protocolIdentifier=17):
        found[record["interfaceName"]] += record["packetDeltaCount"]
    return +found


def rename(left, router, agent, how):
    """`near` becomes `nearer`, with the same index."""
    index = router.ifindex("near")
    if how == "renamed":
        router.ip("link set near down", "link set near name nearer", "link set nearer up")
    else:
        with agent.paused():
            router.ip("link delete near",
                      f"link add nearer index {index} up address 02:00:00:00:00:02 type veth "
                      f"peer name left0 netns {left.name}", "address add 192.0.2.2/24 dev nearer")
            left.ip("link set left0 up")
    wait_for(lambda: "state UP" in left.ip("link show left0"))


@pytest.mark.parametrize("how", ["renamed", "replaced"])
@pytest.mark.parametrize("fields", [[], ["--fields=nat,route"]], ids=["plain", "looked up"])
def test_every_form_of_a_record_has_the_name_of_its_time(lab, how, fields):
    left, router, right = routed(lab)
    firewall(right, "prerouting", "drop")
    firewall(router, "forward", "udp dport 9 drop")
    router.ip(f"neighbour replace {RIGHT[4]} dev far lladdr 02:00:00:00:00:09")
    text, chosen, stored = (lab.folder / name for name in ("text", "chosen", "stored"))
    agent = router.agent("-i", "near*", "-i", "far", "--drops", *fields, "-e", f"text:{text}",
                         "-e", f"json:{chosen}?filter=src interface near", "-e", f"file:{stored}")
    dropped = ethernet(ipv4(udp(9), LEFT[4], RIGHT[4]))
    left.send("left0", FRAME, dropped)
    rename(left, router, agent, how)
    wait_for(lambda: "nearer" in agent.interfaces())
    left.send("left0", *2 * [FRAME, dropped])
    wait_for(lambda: {"near", "nearer"} <= set(agent.ask("top").stdout.split()))
    records = agent.stop()

    assert by_name(records) == by_name(read(stored)) == {"near": 2, "nearer": 4, "far": 3}
    lines = [line for line in text.read_text().splitlines() if " UDP " in line]
    for name, packets in (("near", 1), ("nearer", 2)):
        for mark in (" far out ", " dropped="):
            assert sum(mark in line and f" packets={packets} " in line and
                       name in line.replace("from=", "").split() and
                       (" dropped=" in line) == (mark == " dropped=") for line in lines) == 1
    assert by_name(json_lines(chosen.read_text())) == {"near": 2, "far": 1}


@pytest.mark.parametrize("spool", [False, True])
def test_records_that_wait_for_their_collector_keep_their_names(lab, spool):
    left, router, _ = routed(lab)
    target = "tcp://127.0.0.1"
    agent = router.agent("-i", "near*", "-e", target, *spool * ["--spool", lab.folder / "spool"])
    left.send("left0", FRAME)
    rename(left, router, agent, "renamed")
    wait_for(lambda: "nearer" in agent.interfaces())
    left.send("left0", FRAME, FRAME)
    recorder = Recorder(router, socket.SOCK_STREAM)
    agent.ask("reload")
    wait_for(lambda: agent.target(target)["records_sent"])
    agent.stop()
    recorder.close()
    assert by_name(read("-", input=b"".join(recorder.received))) == {"near": 1, "nearer": 2}
