"""What the parts of a reader share while one input is open."""

from contextlib import ExitStack
from pathlib import Path

from reconcore.formats.folders import Reach
from reconcore.source import Source


class Reading(Reach):
    """Collects the files read, the warnings, and where each fact was found. `exits` closes the files."""

    def __init__(self, source: Source, exits: ExitStack) -> None:
        super().__init__(source)
        self.exits = exits
        self.files: dict[Path, None] = {}
        self.warnings: list[str] = []
        self.origins: dict[str, str] = {}

    def note_file(self, path: Path) -> None:
        self.files[path] = None

    def warn(self, sentence: str) -> None:
        if sentence not in self.warnings:
            self.warnings.append(sentence)
