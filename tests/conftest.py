"""Runs the cmocka programs as pytest items, provides the lab, and prints the closing line."""
import os
import subprocess

import pytest

from harness.lab import Lab
from harness.programs import BIN, EMULATED


def require_root():
    if os.geteuid() != 0:
        pytest.skip("needs root, to load BPF programs and make network namespaces")


class CmockaFile(pytest.File):
    def collect(self):
        self.program = BIN / (EMULATED * "plain-" + self.path.parent.name) / self.path.stem
        for name in subprocess.check_output([self.program, "--list"], text=True).split():
            yield CmockaCase.from_parent(self, name=name)


class CmockaCase(pytest.Item):
    def runtest(self):
        if self.path.parent.name == "kernel":
            require_root()
        result = subprocess.run([self.parent.program, self.name], capture_output=True, text=True)
        output = result.stdout + result.stderr
        if result.returncode or "[  PASSED  ] 1 test(s)" not in output:
            pytest.fail(output, pytrace=False)
        self.user_properties += [("figure", line) for line in result.stdout.splitlines()
                                 if not line.startswith("[")]

    def reportinfo(self):
        return self.path, 0, self.name


def pytest_collect_file(file_path, parent):
    if file_path.match("test_*.c"):
        return CmockaFile.from_parent(parent, path=file_path)


@pytest.fixture
def lab(tmp_path):
    require_root()
    with Lab(tmp_path) as made:
        yield made


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    report = (yield).get_result()
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"CI may not skip a test. {report.longrepr[2]}"


def pytest_terminal_summary(terminalreporter):
    """Shows what the C tests that passed have printed."""
    for report in terminalreporter.stats.get("passed", []):
        for _, line in report.user_properties:
            terminalreporter.write_line(line)


def pytest_unconfigure(config):
    stats = config.pluginmanager.get_plugin("terminalreporter").stats
    passed, failed, errors, skipped = (
        len(stats.get(outcome, [])) for outcome in ("passed", "failed", "error", "skipped"))
    print(f"{passed} passed, {failed + errors} failed" + f", {skipped} skipped" * bool(skipped))
