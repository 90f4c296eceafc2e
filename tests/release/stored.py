"""What each release stored, as recording.py left it in releases/VERSION."""

import hashlib
import json
import shutil
from pathlib import Path

import psycopg

FOLDER = Path(__file__).with_name("releases")


def digest(content):
    return hashlib.sha256(content).hexdigest()


class Release:
    """`notes` holds the tokens, the API's answers, and checksums of the results and their arrays."""

    def __init__(self, folder):
        self.folder, self.name = folder, folder.name
        self.notes = json.loads((folder / "notes.json").read_text())

    def results(self):
        return sorted(self.folder.glob("home/jobs/*/result-*.h5"))

    def lay_out(self, home, database_url=None):
        """Put the home folder in place; with a URL, also fill that PostgreSQL database."""
        shutil.copytree(self.folder / "home", home)
        if database_url:
            (home / "beamloop.db").unlink()
            with psycopg.connect(database_url) as connection:
                connection.execute((self.folder / "postgresql.sql").read_bytes())


RELEASES = [Release(notes.parent) for notes in sorted(FOLDER.glob("*/notes.json"))]
