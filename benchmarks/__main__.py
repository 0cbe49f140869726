import argparse
import importlib
import os
import platform
import tempfile
from pathlib import Path

PARTS = (
    "network",
    "postgres",
    "scale",
    "limits",
    "frames",
    "reading",
    "browser",
    "saving",
    "structures",
    "rooms",
    "soak",
)

parser = argparse.ArgumentParser(
    prog="python -m benchmarks", description="Run it on an otherwise idle machine."
)
parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
parts = parser.parse_args().parts or PARTS
if unknown := set(parts) - set(PARTS):
    parser.error(f"there is no part {min(unknown)!r}")
os.environ["NO_PROXY"] = "*"
print(f"{len(os.sched_getaffinity(0))} cores, {platform.machine()}, Python {platform.python_version()}")
for part in parts:
    with tempfile.TemporaryDirectory(prefix="voxport-benchmark-") as scratch:
        importlib.import_module(f"benchmarks.{part}").run(Path(scratch))
