"""Understanding PET data without reconstructing them."""

import math
from collections import deque

from reconcore.contract import Inspection
from reconcore.pet.parameters import PetFacts
from reconcore.pet.recognition import is_pet
from reconcore.source import Source

# Past this many bins, the preview makes do with fewer passes.
LARGE_SCAN = 2**24


def recognises(source: Source) -> bool:
    return is_pet(source)


def inspect(source: Source, facts: PetFacts) -> Inspection:
    from reconcore.pet.anatomy import read_anatomy
    from reconcore.pet.counting import Tally, mended
    from reconcore.pet.opening import COMPANIONS, open_dataset

    with open_dataset(source, facts) as dataset:
        read_anatomy(dataset)
        deque(mended(dataset, tally := Tally()), maxlen=0)
    views, bins, planes = shape = dataset.scanner.shape
    known = {
        "planes": planes,
        "views": views,
        "bins": bins,
        "counts": round(tally.prompts, 3),
        "background_share": round(tally.background / tally.prompts, 4),
        "ignored_bins": math.prod(shape) - tally.live,
        **dataset.facts,
        "image_shape": list(dataset.grid.shape),
        "voxel_size_mm": dataset.grid.voxel_size,
        "plane_spacing_mm": dataset.grid.plane_spacing,
    }
    return Inspection(
        kind="pet",
        format=dataset.format,
        facts={name: value for name, value in known.items() if value is not None},
        origins=dataset.reading.origins,
        missing=[role for role in COMPANIONS if role not in known],
        warnings=dataset.reading.warnings,
        preview={"epochs": 2} if math.prod(shape) > LARGE_SCAN else {},
    )
