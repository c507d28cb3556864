"""folders.py ROOT: holds the daemon's folders to the order and size that its design gives."""
import collections
import re
import sys
from pathlib import Path

DESIGN = "docs/architecture.md"
MAX_SOURCES = 14


def includes_against(order, user):
    for path in sorted(user.glob("*/**/*.[ch]")):
        own = path.relative_to(user).parts[0]
        for number, line in enumerate(path.read_text().splitlines(), 1):
            included = re.match(r'#include "([^/"]+)/', line)
            if included and own in order and included[1] in ["..", *order[order.index(own) + 1:]]:
                yield (f"{path}:{number}: {own}/ may not include {included[1]}/, which is not "
                       f"above it in {DESIGN}; move what both need to a folder that is")


def faults(root):
    user = root / "user"
    order = re.findall(r"^\| `user/(\w+)/` \|", (root / DESIGN).read_text(), re.MULTILINE)
    present = {path.relative_to(user).parts[0] for path in user.glob("*/**/*.[ch]")}
    for name in sorted(present ^ set(order)):
        yield f"user/{name}/ must both exist and have a row in {DESIGN}"
    yield from includes_against(order, user)
    for folder, count in collections.Counter(path.parent for path in user.rglob("*.c")).items():
        if count > MAX_SOURCES:
            yield f"{folder}/ has {count} sources; split it, so that none has over {MAX_SOURCES}"


if __name__ == "__main__":
    sys.exit("\n".join(faults(Path(sys.argv[1]))) or None)
