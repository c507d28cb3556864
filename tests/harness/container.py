"""Real systemd as process 1 of a throw-away container, with no unit but the service.

It shares the host's /usr, read-only, and nothing else. /proc/sys and /sys are read-only, and it
can neither set the clock nor load a module.
"""
import json
import os
import shutil
from pathlib import Path

from harness.programs import json_lines, run, wait_for

UNITS = "etc/units"
TARGETS = ("default", "basic", "sysinit", "shutdown")

BOOT = """
echo $$ >"$1/cgroup.procs"
exec unshare --pid --kill-child --mount --uts --ipc --cgroup sh -ec '
mount --bind "$0" "$0"
cd "$0"
mount -o bind,ro /usr usr
mount -t proc proc proc
mount -o bind,ro proc/sys proc/sys
mount -t sysfs -o ro sysfs sys
mount -t cgroup2 cgroup2 sys/fs/cgroup
mount -t tmpfs -o mode=755 tmpfs dev
cp -a /dev/null /dev/zero /dev/full /dev/random /dev/urandom /dev/tty /dev/ptmx dev
pivot_root . .
umount -l .
mount --make-rshared /
exec setpriv --bounding-set -sys_time,-sys_boot,-sys_module,-sys_rawio env -i container=test \
    SYSTEMD_UNIT_PATH=/etc/units SYSTEMD_GENERATOR_PATH=/none \
    SYSTEMD_ENVIRONMENT_GENERATOR_PATH=/none /usr/lib/systemd/systemd --log-target=null
' "$2"
"""


def make_cgroup(name):
    mount = run("findmnt", "-nft", "cgroup2", "-o", "TARGET").stdout.strip()
    own = Path("/proc/self/cgroup").read_text().split("0::")[1].strip()
    cgroup = Path(mount + own) / name
    cgroup.mkdir()
    return cgroup


def remove_cgroup(cgroup):
    wait_for(lambda: "populated 0" in (cgroup / "cgroup.events").read_text())
    for folder, _, _ in os.walk(cgroup, topdown=False):
        os.rmdir(folder)


class Container:
    RECORDS = "var/lib/ipfixmeter/flows.json"

    def __init__(self, namespace):
        """Its network is that of `namespace`."""
        self.root = namespace.lab.folder / "root"
        self.make_root()
        cgroup = make_cgroup(namespace.name)
        namespace.lab.cleanup.callback(remove_cgroup, cgroup)
        parent = namespace.start("sh", "-ec", BOOT, "boot", cgroup, self.root).pid
        self.pid = int(wait_for(Path(f"/proc/{parent}/task/{parent}/children").read_text))
        # Until then its root is the host's, which may have a systemd too.
        wait_for(lambda: Path(f"/proc/{self.pid}/comm").read_text() == "systemd\n")
        wait_for(Path(f"/proc/{self.pid}/root/run/systemd/private").exists)

    def make_root(self):
        for folder in ("usr", "proc", "sys", "dev", "run", "tmp", "var/tmp", "var/lib", "opt/bin",
                       "etc/ipfixmeter", f"{UNITS}/ipfixmeter.service.d"):
            (self.root / folder).mkdir(parents=True)
        for folder in ("bin", "sbin", "lib", "lib64"):
            (self.root / folder).symlink_to(f"usr/{folder}")
        self.write("etc/passwd", "root:x:0:0::/:/bin/sh\nipfixmeter:x:990:990::/:/bin/false\n")
        self.write("etc/group", "root:x:0:\nipfixmeter:x:990:\n")
        self.write("etc/machine-id", 32 * "1" + "\n")
        for target in TARGETS:
            self.write(f"{UNITS}/{target}.target", "[Unit]\nDefaultDependencies=no\n")
        self.write(f"{UNITS}/ipfixmeter.service.d/log.conf",
                   "[Service]\nStandardOutput=append:/var/log.txt\n")

    def write(self, path, text):
        (self.root / path).write_text(text)

    def run(self, *command, **options):
        return run("nsenter", "--target", self.pid, "--all", *command, timeout=600, **options)

    def install(self, program, unit):
        """As the package does, short of the restart."""
        (self.root / "opt/bin/ipfixmeter").unlink(missing_ok=True)
        shutil.copy(program, self.root / "opt/bin/ipfixmeter")
        self.write(f"{UNITS}/ipfixmeter.service", unit.replace("@PREFIX@", "/opt"))
        self.run("systemctl", "daemon-reload")

    def configure(self, *lines):
        self.write("etc/ipfixmeter/ipfixmeter.conf",
                   "\n".join([*lines, f"export = json:/{self.RECORDS}", ""]))

    def systemctl(self, *arguments):
        result = self.run("systemctl", *arguments, "ipfixmeter", status=None)
        assert result.returncode == 0, result.stderr + self.log[-2000:]
        return result.stdout.strip()

    def show(self, name):
        return self.systemctl("show", "--value", "-p", name)

    def status(self):
        return json.loads(self.run("/opt/bin/ipfixmeter", "status", "--json").stdout)

    @property
    def log(self):
        return (self.root / "var/log.txt").read_text()

    def records(self):
        return json_lines((self.root / self.RECORDS).read_text())
