"""A host that cannot run the programs is told why."""
from harness.programs import RELEASE


def test_cpus_that_cannot_be_counted(lab):
    hide = "mount -t tmpfs none /sys/devices/system/cpu && exec $0 $@"
    for command in (["check"], ["run", "--control", lab.folder / "control"]):
        error = lab.namespace().run("unshare", "--mount", "sh", "-c", hide, RELEASE, *command,
                                    "-i", "lo", status=1).stderr
        assert "cannot count the CPUs; mount sysfs" in error
