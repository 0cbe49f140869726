"""Other programs and sample scans. A missing one skips a test, or fails it in CI."""

import os
import shutil
import sys
from pathlib import Path

import pytest

_OWN_BIN = Path(sys.executable).parent


def lacking(reason):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def program(name):
    """pynetdicom installs commands with DCMTK's names, so the system's come first and ours never stand in."""
    folders = [*os.environ["PATH"].split(os.pathsep), "/usr/sbin"]
    system = [
        folder for folder in folders if not Path(folder, "../pyvenv.cfg").exists() and "pyenv" not in folder
    ]
    found = shutil.which(name, path=os.pathsep.join(system))
    if not found and name in ("dciodvfy", "dcentvfy", "segimage2itkimage"):
        found = shutil.which(name, path=_OWN_BIN)
    return found or lacking(f"{name} is not installed")


def sample(name):
    root = os.environ.get("VOXPORT_SAMPLES")
    if not root or not Path(root, name).exists():
        lacking(f"the sample scans are missing: set VOXPORT_SAMPLES to a folder with {name}")
    return Path(root, name)


def sample_files(name):
    return sorted(path for path in sample(name).rglob("*") if path.is_file() and "_licence" not in path.parts)
