"""The packaged service in the virtual machine. It meters the interface metered0."""
import json
import re
from pathlib import Path

from harness.programs import BUILD, run

CONFIG = Path("/etc/ipfixmeter/ipfixmeter.conf")
RECORDS = Path("/var/lib/ipfixmeter/flows.json")
DROP_INS = Path("/run/systemd/system/ipfixmeter.service.d")


def systemctl(*arguments, **options):
    return run("systemctl", *arguments, "ipfixmeter", **options).stdout.strip()


def show(name):
    return systemctl("show", "--value", "-p", name)


def journal():
    run("journalctl", "--sync")
    return run("journalctl", "-u", "ipfixmeter", "-o", "cat", "-n", 40).stdout


def install():
    run("dpkg", "--force-confold", "-i", *BUILD.glob("ipfixmeter_*.deb"))


def status():
    return json.loads(run("ipfixmeter", "status", "--json").stdout)


def configure(packaged, *lines):
    edited = re.sub("#interface = .*", "interface = metered0", packaged)
    edited = re.sub("#export = udp.*", f"export = json:{RECORDS}", edited)
    CONFIG.write_text(edited + "".join(f"{line}\n" for line in lines))
