import shlex
from pathlib import Path

import openpyxl
import pytest

from retrialkit.cli import main


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run a command line in an empty folder; return its exit code, output and messages."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        return main(shlex.split(line)), *capsys.readouterr()

    return run


@pytest.fixture
def sweep(command):
    def run(content, options=""):
        if isinstance(content, openpyxl.Workbook):
            content.save("in.dat")
        else:
            Path("in.dat").write_bytes(content.encode() if isinstance(content, str) else content)
        return command(f"sweep in.dat {options}")

    return run
