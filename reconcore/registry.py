"""The kinds of data and their methods. Light to import: numerical modules load on first use."""

from dataclasses import dataclass
from importlib import import_module
from typing import cast

from reconcore.contract import Reader, Simulator, Solver
from reconcore.ct.parameters import FbpParameters, MbirParameters
from reconcore.ct.scan_parameters import CtFacts
from reconcore.dwi.parameters import DtiParameters, DwiFacts, HardiParameters
from reconcore.errors import InputError
from reconcore.formats.optics.facts import OpticsFacts
from reconcore.optics.parameters import FsrParameters, FsrPreviewParameters
from reconcore.parameters import Checked, Parameters
from reconcore.pet.parameters import OsemParameters, PetFacts, SpdhgParameters
from reconcore.xrf.parameters import JrtParameters, XrfFacts, XrfFbpParameters


@dataclass(frozen=True)
class Kind:
    """A kind of dataset, whose `package` has the modules `reader` and `simulator`.

    `facts` models what may be given in place of a file's own facts. `preview` names the method that
    runs unasked, and `best` the one behind the portal's button.
    """

    name: str
    title: str
    package: str
    facts: type[Checked]
    preview: str
    best: str

    def reader(self) -> Reader:
        return cast(Reader, import_module(f"{self.package}.reader"))

    def simulator(self) -> Simulator:
        return cast(Simulator, import_module(f"{self.package}.simulator"))


@dataclass(frozen=True)
class Method:
    """A way to reconstruct one kind of dataset. `summary` can stand in a paper's methods section."""

    name: str
    kind: str
    title: str
    parameters: type[Parameters]
    module: str

    @property
    def summary(self) -> str:
        return " ".join((self.parameters.__doc__ or "").split())

    def solver(self) -> Solver:
        return cast(Solver, import_module(self.module))


_KINDS = [
    Kind("ct", "Computed tomography", "reconcore.ct", CtFacts, preview="fbp", best="mbir"),
    Kind("pet", "Positron emission tomography", "reconcore.pet", PetFacts, preview="osem", best="spdhg"),
    Kind("optics", "Optical absorption", "reconcore.optics", OpticsFacts, preview="fsr_preview", best="fsr"),
    Kind("dwi", "Diffusion MRI", "reconcore.dwi", DwiFacts, preview="dti", best="hardi"),
    Kind("xrf", "X-ray fluorescence tomography", "reconcore.xrf", XrfFacts, preview="xrf_fbp", best="jrt"),
]
_METHODS = [
    Method("fbp", "ct", "Filtered back-projection", FbpParameters, "reconcore.ct.fbp"),
    Method("mbir", "ct", "Model-based iterative reconstruction", MbirParameters, "reconcore.ct.mbir"),
    Method("osem", "pet", "Ordered-subsets EM", OsemParameters, "reconcore.pet.osem"),
    Method("spdhg", "pet", "Total variation with anatomy", SpdhgParameters, "reconcore.pet.spdhg"),
    Method("fsr_preview", "optics", "Few-photon preview", FsrPreviewParameters, "reconcore.optics.preview"),
    Method("fsr", "optics", "Fully stochastic reconstruction", FsrParameters, "reconcore.optics.fsr"),
    Method("dti", "dwi", "Diffusion tensors", DtiParameters, "reconcore.dwi.dti"),
    Method("hardi", "dwi", "Fibre orientations", HardiParameters, "reconcore.dwi.hardi"),
    Method("xrf_fbp", "xrf", "Uncorrected back-projection", XrfFbpParameters, "reconcore.xrf.fbp"),
    Method("jrt", "xrf", "Joint fluorescence and transmission", JrtParameters, "reconcore.xrf.jrt"),
]
KINDS = {kind.name: kind for kind in _KINDS}
METHODS = {method.name: method for method in _METHODS}


def find_kind(name: str) -> Kind:
    if name not in KINDS:
        raise InputError(f"There is no kind of data called {name[:80]!r}; choose from {', '.join(KINDS)}.")
    return KINDS[name]


def find_method(name: str) -> Method:
    if name not in METHODS:
        raise InputError(f"There is no method called {name[:80]!r}; choose from {', '.join(METHODS)}.")
    return METHODS[name]
