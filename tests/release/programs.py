"""Running the repository's files and the docs' examples with this machine's programs."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest
import typer

from service.cli.main import app
from tests.support.processes import BEAMLOOP, environment

ROOT = Path(__file__).parents[2]


def find(name):
    return shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")


def need(*names):
    if missing := [name for name in names if find(name) is None]:
        pytest.skip(f"needs {', '.join(missing)}; .ci/missing names the packages")


def adapted(text, replacements):
    """The text with this machine's paths and ports in place of the examples, each of which must occur."""
    for old in replacements:
        assert old in text, f"{old} is not in:\n{text}"
    pattern = "|".join(map(re.escape, sorted(replacements, key=len, reverse=True)))
    return re.sub(pattern, lambda match: str(replacements[match[0]]), text)


def blocks(page):
    """A page's fenced blocks of shell or Python."""
    return re.findall(r"^```(?:sh|python)\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)


def example(page, words):
    """The one block that holds `words`."""
    [block] = [block for block in blocks(page) if words in block]
    return block


def parsed(words):
    """What the command would be called with. Raises if it would refuse these arguments."""
    command, words = typer.main.get_command(app), list(words)
    while hasattr(command, "commands"):
        command = command.commands[words.pop(0)]
    return command.make_context("beamloop", words).params


def run(*command, cwd=None, env=None):
    """The output of a command that must succeed."""
    done = subprocess.run(list(map(str, command)), cwd=cwd, env=env, capture_output=True, text=True)
    assert done.returncode == 0, f"{command}\n{done.stdout[-3000:]}\n{done.stderr[-3000:]}"
    return done.stdout


def shell(script, cwd, **settings):
    """Run lines as they would be typed, with this environment's `beamloop` and `python` on the path."""
    path = {"PATH": f"{Path(BEAMLOOP).parent}:{os.environ['PATH']}"}
    return run("bash", "-euo", "pipefail", "-c", script, cwd=cwd, env=environment(**settings) | path)
