"""Finding the files of a PET dataset in an input, and opening them."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from reconcore.errors import InputError
from reconcore.formats.folders import HDF5_NAME, content
from reconcore.formats.interfile.header import locate
from reconcore.formats.messages import damage_reported, listed
from reconcore.formats.reading import Reading
from reconcore.pet.anatomy import open_anatomy
from reconcore.pet.dataset import NONE, Dataset, check_grid
from reconcore.pet.parameters import PetFacts
from reconcore.pet.plain import open_plain
from reconcore.pet.recognition import is_plain
from reconcore.pet.stir import open_stir
from reconcore.source import Source

# The files that go with the prompts, and how their names end if they are to be found unasked.
COMPANIONS = {
    "background": r"background\.hs",
    "multiplicative": r"multiplicative\.hs",
    "anatomy": r"anatomy\.(hv|nii|nii\.gz)",
}
_NOT_PROMPTS = re.compile(r"back|bkg|^bg|mult|factor|norm|att|acf|random|scatter|add|template", re.I)


def _prompts(reading: Reading, facts: PetFacts) -> Path:
    source = reading.source
    if not source.path.is_dir():
        return source.path
    if facts.prompts:
        return locate(reading, _top(reading), facts.prompts, "prompts", holder="The parameter prompts")
    named = {Path(name).name for name in (facts.background, facts.multiplicative) if name}
    files = [path for path in reading.walk(source.path) if path.name not in named]
    found = [path for path in files if path.suffix.lower() == ".hs"] or [
        path for path in files if HDF5_NAME.search(path.name) and is_plain(path)
    ]
    for likely in (
        found,
        [path for path in found if "prompt" in path.name.lower()],
        [path for path in found if not _NOT_PROMPTS.search(path.name)],
    ):
        if len(likely) == 1:
            reading.origins["prompts"] = "the files' names"
            return likely[0]
    choices = listed(path.relative_to(_top(reading)) for path in found) or "none is left"
    raise InputError(
        f"It is unclear which file in {source.name} holds the prompts ({choices}); give prompts.", "prompts"
    )


def _top(reading: Reading) -> Path:
    """The input's folder, or the one inside it if it holds nothing else, as an archive often does."""
    paths = list(reading.walk(reading.source.path))
    tops = {path.relative_to(reading.source.path).parts[0] for path in paths}
    inner = reading.source.path / tops.pop() if len(tops) == 1 else reading.source.path
    return inner if inner.is_dir() else reading.source.path


def _companion(reading: Reading, prompts: Path, role: str, name: str | None) -> Path | None:
    """The file that the parameter names. Without one, a folder's file that is called after its role."""
    if name is not None:
        if name.lower() == NONE:
            return None
        reading.origins[role] = f"the parameter {role}"
        from_top = reading.source.path / name
        if not reading.holds_file(prompts.parent / name) and reading.holds_file(from_top):
            return from_top
        return locate(reading, prompts.parent, name, role, holder=f"The parameter {role}")
    pattern = re.compile(rf"({re.escape(prompts.stem)}[_.-])?{COMPANIONS[role]}", re.I)
    found = [path for path in reading.beside(prompts) if pattern.fullmatch(path.name)]
    if len(found) == 1 and reading.source.path.is_dir():
        reading.origins[role] = "the files' names"
        reading.warn(
            f"{reading.relative(found[0])} was taken as {role}, by its name; {role}=none leaves it out."
        )
        return found[0]
    if found:
        reading.warn(
            f"{listed(path.name for path in found)} was not used; name it with the parameter {role}."
        )
    return None


def _open(reading: Reading, facts: PetFacts, width: float | None) -> Dataset:
    prompts = _prompts(reading, facts)
    if content(prompts) == "hdf5":
        dataset = open_plain(reading, prompts, facts, width)
        foreign = ["ring_radius_mm", "ring_spacing_mm", "detectors_per_ring"]
        anatomy = _companion(reading, prompts, "anatomy", facts.anatomy) if facts.anatomy else None
    else:
        background, factors, anatomy = (
            _companion(reading, prompts, role, getattr(facts, role)) for role in COMPANIONS
        )
        dataset = open_stir(reading, prompts, background, factors, facts, width)
        foreign = ["plane_spacing_mm"] + ([] if dataset.facts["arc_corrected"] else ["bin_size_mm"])
    for name in foreign:
        if getattr(facts, name) is not None:
            reading.warn(f"The parameter {name} does not apply to {reading.label(prompts)}, and was ignored.")
    check_grid(reading.label(prompts), dataset.grid)
    if anatomy:
        dataset.anatomy = open_anatomy(reading, anatomy, dataset.grid)
        dataset.facts["anatomy"] = reading.relative(anatomy)
    return dataset


@contextmanager
def open_dataset(source: Source, facts: PetFacts, width: float | None = None) -> Iterator[Dataset]:
    """The data in an unpacked input, with `facts` in place of its own, on a grid `width` mm wide if given."""
    with ExitStack() as exits:
        with damage_reported(source.name):
            dataset = _open(Reading(source, exits), facts, width)
        yield dataset
