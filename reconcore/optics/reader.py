"""Understanding optical data without reconstructing them."""

from typing import Any

from reconcore.contract import Inspection
from reconcore.formats.optics.facts import OpticsFacts
from reconcore.formats.optics.opening import holds_recording, read_recording
from reconcore.source import Source


def recognises(source: Source) -> bool:
    return holds_recording(source)


def inspect(source: Source, facts: OpticsFacts) -> Inspection:
    from reconcore.optics.experiment import Experiment

    recording = read_recording(source, facts)
    experiment, mu_s = Experiment.of(recording), recording.mu_s
    known: dict[str, Any] = {
        "geometry": ("slab", "2-D grid", "3-D grid")[len(experiment.medium.axes) - 1],
        "shape": list(mu_s.shape),
        "measurements": len(recording.data),
        **recording.facts,
        **{name: float(f"{level:.3g}") for name, level in experiment.noise_facts.items()},
    }
    origins = recording.origins | dict.fromkeys(experiment.noise_facts, "the data")
    if "mu_s_per_cm" not in known:
        known["mu_s_range_per_cm"] = [float(mu_s.min()), float(mu_s.max())]
        origins["mu_s_range_per_cm"] = origins.pop("mu_s_per_cm")
    warnings = recording.warnings + experiment.doubts()
    return Inspection(kind="optics", format="HDF5 /optics", facts=known, origins=origins, warnings=warnings)
