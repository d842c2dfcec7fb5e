"""Damaged files give a reading or problems, and never another exception."""

import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
def test_mutated_files_raise_nothing():
    command = [sys.executable, "-m", "tests.data.tables.fuzzing", "0", "120"]
    done = subprocess.run(command, cwd=Path(__file__).parents[3], capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
