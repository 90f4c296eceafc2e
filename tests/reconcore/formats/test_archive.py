import io
import shutil
import stat
import tarfile
import zipfile
from concurrent.futures import ThreadPoolExecutor

import pytest

from reconcore.errors import InputError
from reconcore.formats import limits
from reconcore.formats.archive import unpacked
from reconcore.source import Source
from tests.reconcore.formats.layouts import assert_holds, load, refusal, save_exchange, save_tiffs


def source(path):
    return Source(path, path.name, path.parent / "cache")


def save_tar(path, *members):
    """Each member is a name and its bytes, or a name, a type and a link's target."""
    with tarfile.open(path, "w:gz") as archive:
        for name, *rest in members:
            info = tarfile.TarInfo(name)
            if len(rest) == 1:
                info.size = len(rest[0])
                archive.addfile(info, io.BytesIO(rest[0]))
            else:
                info.type, info.linkname = rest
                archive.addfile(info)
    return path


@pytest.mark.parametrize("packing", ["zip", "tar", "gztar", "bztar", "xztar"])
def test_an_archive_is_unpacked_once_even_by_several_at_a_time(tmp_path, packing):
    packed = source(tmp_path / shutil.make_archive(tmp_path / "a", packing, save_tiffs(tmp_path / "scan")))
    with ThreadPoolExecutor(3) as pool:
        (first,) = set(pool.map(unpacked, [packed] * 3))
    assert (first.name, first.roots) == (packed.name, ())
    assert list(first.path.parent.iterdir()) == [first.path]
    assert_holds(load(first.path))
    (first.path / "angles.txt").unlink()
    assert unpacked(packed) == unpacked(first) == first
    assert not (first.path / "angles.txt").exists()


def test_a_replaced_archive_is_unpacked_again(tmp_path):
    for content in (b"old", b"newer, and longer"):
        folder = unpacked(source(save_tar(tmp_path / "a", ("file", content)))).path
        assert (folder / "file").read_bytes() == content


def test_other_inputs_are_left_alone(tmp_path):
    (tmp_path / "volume.nii.gz").write_bytes(b"\x1f\x8b not a tar")
    for path in (tmp_path, save_exchange(tmp_path / "scan.zip"), tmp_path / "volume.nii.gz"):
        assert unpacked(source(path)) == source(path)
    refusal(tmp_path / "absent.h5", "absent.h5 does not exist")


def test_links_within_an_archive_and_backslashes_work(tmp_path):
    members = [
        ("a/file", b"x"),
        ("b/soft", tarfile.SYMTYPE, "../a/file"),
        ("b/hard", tarfile.LNKTYPE, "a/file"),
    ]
    folder = unpacked(source(save_tar(tmp_path / "a.tgz", *members, ("pipe", tarfile.FIFOTYPE, "")))).path
    assert (folder / "b/soft").read_bytes() == (folder / "b/hard").read_bytes() == b"x"
    assert not (folder / "pipe").exists()
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("scan\\angles.txt", "0")
    assert (unpacked(source(tmp_path / "a.zip")).path / "scan/angles.txt").read_text() == "0"


@pytest.mark.parametrize("target", ["../../../../escaped", "a/../../escaped", "{}/escaped"])
@pytest.mark.parametrize("kind", ["tar name", "zip name", "zip link", tarfile.SYMTYPE, tarfile.LNKTYPE])
def test_nothing_leads_out_of_an_archive(tmp_path, kind, target):
    path, target = tmp_path / "upload", target.format(tmp_path)
    if kind in ("zip name", "zip link"):
        info = zipfile.ZipInfo(target if kind == "zip name" else "link")
        info.external_attr = (stat.S_IFREG if kind == "zip name" else stat.S_IFLNK) << 16
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr(info, target)
    else:
        save_tar(path, (target, b"x") if kind == "tar name" else ("link", kind, target))
    with pytest.raises(InputError, match="leads outside the archive"):
        unpacked(source(path))
    assert {file.name for file in tmp_path.rglob("*")} == {"upload", "cache", "unpacked"}


def test_links_cannot_be_chained_to_lead_out(tmp_path):
    members = [("a/b/top", tarfile.SYMTYPE, "../.."), ("a/b/top/out", tarfile.SYMTYPE, "../..")]
    members.append(("up", tarfile.SYMTYPE, "a/b/top/../.."))
    folder = unpacked(source(save_tar(tmp_path / "a", *members))).path
    assert all(path.resolve().is_relative_to(folder) for path in folder.rglob("*"))


@pytest.mark.parametrize("packing", ["zip", "tar", "gztar"])
def test_a_cut_archive_is_refused_and_leaves_nothing(tmp_path, packing):
    path = tmp_path / shutil.make_archive(tmp_path / "a", packing, save_tiffs(tmp_path / "scan"))
    whole = path.read_bytes()
    for length in (len(whole) // 1024 * 512, len(whole) // 3 * 2):
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match="damaged or cut short"):
            unpacked(source(path))
    assert not list((tmp_path / "cache/unpacked").iterdir())


def test_a_bomb_is_refused_by_its_declared_size(tmp_path):
    info = tarfile.TarInfo("zeros")
    info.size = 2**32
    (tmp_path / "a.tar").write_bytes(info.tobuf() + bytes(2048))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("zeros", b"")
        archive.infolist()[0].file_size = 2**30
    for name in ("a.tar", "a.zip"):
        refusal(tmp_path / name, "expands to more than 512 MiB")


def test_a_huge_tar_header_is_not_loaded(tmp_path):
    refusal(save_tar(tmp_path / "a.tgz", ("x" * 2**21, b"")), "index past the limit")


@pytest.mark.parametrize("packing", ["zip", "tar", None])
def test_too_many_entries(tmp_path, monkeypatch, packing):
    folder = save_tiffs(tmp_path / "scan")
    monkeypatch.setattr(limits, "ENTRIES", 10)
    refusal(
        tmp_path / shutil.make_archive(tmp_path / "a", packing, folder) if packing else folder, "limit of 10 "
    )
