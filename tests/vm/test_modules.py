"""A kernel that lacks a module says which."""
from pathlib import Path

import pytest

from harness.programs import EMULATED, PROGRAM, run

pytestmark = pytest.mark.skipif(not EMULATED, reason="unloads modules: use `make test-vm-live`")


@pytest.fixture
def no_ctnetlink():
    rule = Path("/run/modprobe.d/absent.conf")
    run("modprobe", "-r", "nf_conntrack_netlink")
    rule.parent.mkdir(exist_ok=True)
    rule.write_text("install nf_conntrack_netlink /bin/false\n")
    yield
    rule.unlink()


def test_nat_without_conntrack(lab, no_ctnetlink):
    error = lab.namespace().run(PROGRAM, "run", "-i", "lo", "--fields", "nat",
                                "--control", lab.folder / "control", status=1).stderr
    assert "load the module nf_conntrack_netlink" in error
