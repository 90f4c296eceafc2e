"""How large an input may be. Each limit lies well above a real scan of 100 GB."""

from reconcore.errors import InputError

FRAMES = 100_000
SIDE = 32_768
FRAME_PIXELS = 2**28
SCAN_BYTES = 2**41
CHUNK_BYTES = 2**30
# In a folder or an archive, or the groups and datasets searched in an HDF5 file.
ENTRIES = 100_000
LINKED_FILES = 5_000
TEXT_BYTES = 2**23
TEXT_LINES = 250_000
# An archive may grow this many times, or to the allowance if that is more.
EXPANSION = 200
EXPANSION_ALLOWANCE = 2**29


def in_bytes(count: float) -> str:
    for unit in ("bytes", "KiB", "MiB", "GiB"):
        if count < 1024:
            return f"{count:.4g} {unit}"
        count /= 1024
    return f"{count:,.4g} TiB"


def check_stack(what: str, shape: tuple[int, ...], itemsize: int) -> None:
    """Refuse a (frame, row, column) stack that is empty or too large."""
    frames, rows, columns = shape
    if 0 in shape:
        raise InputError(f"{what} is empty, with shape {shape}; check that the scan was saved.")
    if frames > FRAMES:
        fault = f"has {frames:,} frames, and the limit is {FRAMES:,}"
    elif max(rows, columns) > SIDE or rows * columns > FRAME_PIXELS:
        fault = (
            f"has frames of {rows:,} × {columns:,} pixels, and the limit is {SIDE:,} a side and "
            f"{FRAME_PIXELS:,} in all"
        )
    elif (size := frames * rows * columns * itemsize) > SCAN_BYTES:
        fault = f"holds {in_bytes(size)}, and the limit is {in_bytes(SCAN_BYTES)}"
    else:
        return
    raise InputError(f"{what} {fault}; crop, bin or split the scan.")
