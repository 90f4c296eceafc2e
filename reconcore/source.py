"""Where an input lies, and what it may reach."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Source:
    """A file, a folder, or a zip or tar of one.

    `name` is what messages call it. `cache` is a folder for what is derived once per dataset: an unpacked
    archive, checksums, the tuned strength. Several processes may share it, so entries are renamed into
    place. `roots` are the folders that links in the input may reach besides the input itself: `()` for an
    upload, and `None` for no limit, as when users read their own files. They are real paths, and are not
    resolved again, since one may have been replaced by a link.
    """

    path: Path
    name: str
    cache: Path
    roots: tuple[Path, ...] | None = None
