"""From a raw scan to sinograms: `prepare` once per job, then `read_sinograms` for each slab."""

from reconcore.ct.preparation.planning import prepare
from reconcore.ct.preparation.prepared import MARGIN_ROWS, Prepared
from reconcore.ct.preparation.sinograms import read_sinograms

__all__ = ["MARGIN_ROWS", "Prepared", "prepare", "read_sinograms"]
