"""Running the repository's files and the docs' examples with this machine's programs."""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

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


def example(page, words):
    """The one fenced block of a page that holds `words`."""
    blocks = re.findall(r"^```\w+\n(.*?)^```", (ROOT / page).read_text(), re.MULTILINE | re.DOTALL)
    [block] = [block for block in blocks if words in block]
    return block


def run(*command, cwd=None, env=None):
    """The output of a command that must succeed."""
    done = subprocess.run(list(map(str, command)), cwd=cwd, env=env, capture_output=True, text=True)
    assert done.returncode == 0, f"{command}\n{done.stdout[-3000:]}\n{done.stderr[-3000:]}"
    return done.stdout


def shell(script, cwd, **settings):
    """Run lines as they would be typed, with this environment's `beamloop` and `python` on the path."""
    path = {"PATH": f"{Path(BEAMLOOP).parent}:{os.environ['PATH']}"}
    return run("bash", "-euo", "pipefail", "-c", script, cwd=cwd, env=environment(**settings) | path)
