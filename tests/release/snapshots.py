"""`make snapshots`: record the interface in promised/, unless that would break what is recorded there."""

import argparse
import json
import sys
from pathlib import Path

from tests.release import surface
from tests.release.breakage import breaks

FOLDER = Path(__file__).with_name("promised")
MAKERS = {
    "openapi": surface.openapi,
    "commands": surface.commands,
    "python": surface.python_names,
    "methods": surface.methods,
    "settings": surface.settings,
}


def entries(name, document):
    return surface.routes(document) if name == "openapi" else document


def promised(name):
    return entries(name, json.loads((FOLDER / f"{name}.json").read_text()))


def offered(name):
    return entries(name, json.loads(json.dumps(MAKERS[name]())))


def _text(name):
    """An entry to a line, so that a change reads well in review."""
    document = MAKERS[name]()
    if name == "openapi":
        return json.dumps(document, indent=1, ensure_ascii=False) + "\n"
    lines = (f" {json.dumps(key)}: {json.dumps(terms)}" for key, terms in document.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--force", action="store_true", help="withdraw what no release has offered yet")
    if not parser.parse_args().force and (
        broken := [line for name in MAKERS for line in breaks(promised(name), offered(name))]
    ):
        sys.exit("\n".join([*broken, "Nothing was recorded. If no release has offered these, add --force."]))
    FOLDER.mkdir(exist_ok=True)
    for name in MAKERS:
        (FOLDER / f"{name}.json").write_text(_text(name), encoding="utf-8")


if __name__ == "__main__":
    main()
