import os
import subprocess
import sys
from dataclasses import dataclass

import pytest
from hypothesis import settings

from islandsim.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@dataclass
class Finished:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """The command line, in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def call(*words):
        status = 0
        try:
            main([str(word) for word in words])
        except SystemExit as exit:
            status = exit.code or 0
        return Finished(status, *capsys.readouterr())

    return call


@pytest.fixture
def python(tmp_path):
    """A fresh interpreter, in an empty folder."""

    def call(*words, **environment):
        command = [sys.executable, *map(str, words)]
        done = subprocess.run(
            command, cwd=tmp_path, env=os.environ | environment, capture_output=True, text=True
        )
        return Finished(done.returncode, done.stdout, done.stderr)

    return call
