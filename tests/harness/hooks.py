"""The kernel's hooks, and what is on them."""
import platform
import subprocess

from harness.programs import BIN

HAS_TCX = tuple(map(int, platform.release().split(".")[:2])) >= (6, 6)
TC_APIS = ["tcx", "clsact"] if HAS_TCX else ["clsact"]


def attached(namespace, interface):
    """How many of our clsact filters and XDP programs it has."""
    return (namespace.run("tc", "filter", "show", "dev", interface, "ingress").stdout +
            namespace.run("tc", "filter", "show", "dev", interface, "egress").stdout +
            namespace.ip(f"link show {interface}")).count("ipfixmeter_")


def start_bystander(namespace, how):
    process = namespace.start(BIN / "bystander", BIN / "bystander.bpf.o", "right0", how,
                              stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    assert process.stdout.readline() == "attached\n"
    return process
