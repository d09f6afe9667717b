"""Programs written against a release keep working. Each release adds one, and none is ever edited."""

import hashlib
import subprocess
import sys
from pathlib import Path

import pytest

SHA256 = {"program_0_1.py": "1941f9bb1025a0ae486f581d8ee8d05104bd01720d01c5b0ff6d219028352619"}


@pytest.mark.parametrize("name", SHA256)
def test_a_released_program_still_runs(name, tmp_path):
    program = Path(__file__).with_name(name)
    assert hashlib.sha256(program.read_bytes()).hexdigest() == SHA256[name], (
        "fix the product, not the program"
    )
    subprocess.run([sys.executable, program], cwd=tmp_path, check=True)
