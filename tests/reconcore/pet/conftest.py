import pytest

from reconcore.pet.simulator import Options, write_scan


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    """The path of a head in 4 planes of 40 × 40, and its arrays."""
    path = tmp_path_factory.mktemp("pet") / "small.h5"
    return path, write_scan(path, Options(planes=4, width=40, bins=44, views=42, bin_size_mm=2.5, counts=4e5))
