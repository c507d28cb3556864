"""The check of the folders finds each kind of fault."""
import shutil
import sys

import pytest

from harness.programs import ROOT, run


@pytest.mark.parametrize("folder, count, content, message", [
    ("cache/new", 14, '#include "record/record.h"\n', ""),
    ("cache/new", 15, "", "cache/new/ has 15 sources"),
    ("cache", 1, '#include "export/exporter.h"\n', "cache/ may not include export/"),
    ("queue/spool", 1, '#include "../../writer/writer.h"\n', "queue/ may not include ../"),
    ("unlisted", 1, "", "user/unlisted/ must both exist and have a row")])
def test_new_sources(tmp_path, folder, count, content, message):
    for name in ("user", "docs"):
        shutil.copytree(ROOT / name, tmp_path / name)
    (tmp_path / "user" / folder).mkdir(exist_ok=True)
    for number in range(count):
        (tmp_path / "user" / folder / f"new{number}.c").write_text(content)
    result = run(sys.executable, ROOT / "tests/lint/folders.py", tmp_path, status=bool(message))
    assert message in result.stderr
