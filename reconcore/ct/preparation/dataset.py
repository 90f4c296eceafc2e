"""What is worked out once per dataset, and kept in its cache."""

import shutil
from collections.abc import Callable
from pathlib import Path

import numpy as np

from reconcore import cache, checksums
from reconcore.arrays import Floats
from reconcore.ct.preparation.glance import glance
from reconcore.ct.preparation.references import averaged
from reconcore.ct.preparation.survey import Survey, survey
from reconcore.files import save_array, written_whole
from reconcore.formats.ct.scan import Scan
from reconcore.formats.stacks import Stack
from reconcore.progress import Progress
from reconcore.source import Source

REFERENCES = "references.npy"

# Given the bands and the stored type, the stack from which to read the bands.
Supply = Callable[[list[tuple[int, int]], str], Stack]


def load_references(folder: Path) -> Floats:
    """The mean flats and then darks, (frame, row, column), left on disk."""
    return np.load(folder / REFERENCES, mmap_mode="r")


class Dataset:
    """An open scan and its folder in the cache. `key` changes with its files and with how they were read."""

    def __init__(self, source: Source, scan: Scan, entry: str | None) -> None:
        self.scan = scan
        files = [(str(path), checksums.stamp(path)) for path in scan.files]
        self.folder = cache.entry(source, "ct", files, entry, scan.signal, scan.angles_deg.tobytes())
        self.key = self.folder.name

    def survey(self, supply: Supply, progress: Progress) -> Survey:
        """`supply` is called exactly once, and takes the middle three fifths of the progress."""
        path = self.folder / "survey.json"
        if path.exists() and (self.folder / REFERENCES).exists():
            found = Survey.model_validate_json(path.read_bytes())
            supply(found.bands, found.dtype)
            return found
        progress.update(0, "Reading flats and darks")
        seen = glance(self.scan)
        flat_positions, flats = averaged(seen.flats, progress.span(0, 0.1))
        dark_positions, darks = averaged(seen.darks, progress.span(0.1, 0.2))
        references = np.array(flats + darks, np.float32).reshape(-1, *self.scan.projections.shape[1:])
        correction = seen.correction.model_copy(update={"flats": flat_positions, "darks": dark_positions})
        stack = supply(seen.bands, seen.dtype)
        found = survey(self.scan, stack, correction, references, seen.bands, progress.span(0.8, 1))
        found.warnings[:0] = seen.warnings
        save_array(self.folder / REFERENCES, references, durable=True)
        with written_whole(path, durable=True) as draft:
            draft.write_text(found.model_dump_json(), encoding="utf-8")
        return found

    def share_references(self, workdir: Path) -> None:
        """A job keeps its own copy, so that clearing the cache cannot break it."""
        with written_whole(workdir / REFERENCES) as draft:
            shutil.copyfile(self.folder / REFERENCES, draft)
