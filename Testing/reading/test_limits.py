import gzip
import shutil
import struct
import tracemalloc

import numpy as np
import pytest
import SimpleITK as sitk
from pydicom import uid

from pet_tfa import limits
from pet_tfa.errors import InputError
from pet_tfa.grid import Grid
from pet_tfa.reading import read_delineation, read_scan
from support.dicom_builders import pet_slices, write_pet_series, write_slices
from support.small_scan import GRID, SUV


def peak_bytes(function):
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def assert_refused_before_allocating(path, message):
    def read():
        with pytest.raises(InputError, match=message):
            read_scan(path)

    assert peak_bytes(read) < 20e6


@pytest.mark.parametrize(("side", "message"), [(30000, "over the limit"), (900, "truncated")])
@pytest.mark.parametrize("suffix", [".nii", ".nii.gz", ".nrrd", ".mha"])
def test_an_image_header_that_claims_too_much_is_refused(tmp_path, suffix, side, message):
    path = tmp_path / f"a{suffix}"
    sitk.WriteImage(GRID.to_image(SUV), str(path))
    content = gzip.decompress(path.read_bytes()) if suffix == ".nii.gz" else path.read_bytes()
    content = content.replace(b"11 9 6", f"{side} {side} {side}".encode())
    content = content.replace(struct.pack("<3h", 11, 9, 6), struct.pack("<3h", side, side, side))
    path.write_bytes(gzip.compress(content) if suffix == ".nii.gz" else content)
    assert_refused_before_allocating(path, message)
    with pytest.raises(InputError, match=message):
        read_delineation(path, GRID)


@pytest.mark.parametrize(
    ("elements", "message"),
    [
        ({"Rows": 65535, "Columns": 65535}, "over the limit"),
        ({"Rows": 20000, "Columns": 20000}, "over the limit"),
        ({"NumberOfFrames": 2_000_000_000}, "over the limit"),
        ({"Rows": 9000, "Columns": 9000}, "truncated"),
    ],
)
def test_a_dicom_header_that_claims_too_much_is_refused(tmp_path, elements, message):
    assert_refused_before_allocating(write_pet_series(tmp_path, SUV, GRID, **elements), message)


@pytest.mark.parametrize("limit", ["MAX_UNPACKED_BYTES", "MAX_FILES"])
def test_an_archive_over_a_limit_is_refused(tmp_path, monkeypatch, limit):
    path = shutil.make_archive(tmp_path / "a", "zip", write_pet_series(tmp_path / "a", SUV, GRID))
    monkeypatch.setattr(limits, limit, 5)
    assert_refused_before_allocating(path, "limit")


def test_a_deflated_dicom_file_over_the_limit_is_refused(tmp_path, monkeypatch):
    write_slices(tmp_path, pet_slices(SUV, GRID), uid.DeflatedExplicitVRLittleEndian)
    monkeypatch.setattr(limits, "MAX_INFLATED_DICOM_BYTES", 500)
    assert_refused_before_allocating(tmp_path, "limit")


@pytest.mark.parametrize("suffix", [".nhdr", ".mhd"])
@pytest.mark.parametrize(
    "name", ["../a.raw", "{folder}/a.raw", "..\\a.raw", "LIST", "a%d.raw 1 6 1"]
)
def test_a_detached_header_cannot_point_out_of_its_folder(tmp_path, suffix, name):
    sitk.WriteImage(GRID.to_image(SUV), str(tmp_path / f"a{suffix}"))
    header = (tmp_path / f"a{suffix}").read_text().replace("a.raw", name.format(folder=tmp_path))
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner" / f"a{suffix}").write_text(header)
    with pytest.raises(InputError, match="its own folder"):
        read_scan(tmp_path / "inner" / f"a{suffix}")


def test_a_scan_is_held_in_memory_once(tmp_path):
    values = np.tile(SUV, (8, 50, 50))
    sitk.WriteImage(Grid.axial(values.shape, 2).to_image(values), str(tmp_path / "a.nii"))
    assert peak_bytes(lambda: read_scan(tmp_path / "a.nii")) < 1.5 * values.nbytes
