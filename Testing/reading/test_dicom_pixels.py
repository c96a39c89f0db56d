import io
import shutil
import subprocess

import numpy as np
import pytest
from pydicom import dcmread, uid
from pydicom.encaps import encapsulate

from pet_tfa.errors import InputError
from pet_tfa.reading import read_scan
from support.dicom_builders import enhanced_pet, pet_slices, write_dicom, write_slices
from support.small_scan import GRID, assert_same_in_space

GRID = GRID.crop(np.s_[0:3, 0:32, 0:40])
SUV = np.random.default_rng(1).uniform(-0.2, 4, GRID.shape).round(1)


def series(folder, *, multi_frame=False):
    slices = pet_slices(SUV, GRID, PhotometricInterpretation="MONOCHROME1")
    return write_slices(folder, [enhanced_pet(slices)] if multi_frame else slices)


def test_monochrome1_is_not_inverted(tmp_path):
    assert_same_in_space(read_scan(series(tmp_path)), SUV, GRID)


@pytest.mark.parametrize("multi_frame", [False, True])
@pytest.mark.parametrize(
    "command",
    [
        "dcmcjpeg +e1",
        "dcmcjpeg +el",
        "dcmcjpls",
        "dcmcrle",
        "dcmconv +td",
        "dcmconv +tb",
        "dcmconv +ti",
    ],
)
def test_every_lossless_encoding_by_dcmtk_gives_the_same_values(tmp_path, command, multi_frame):
    if not shutil.which(command.split()[0]):
        pytest.skip("DCMTK is not installed")
    files = sorted(series(tmp_path, multi_frame=multi_frame).iterdir())
    for file in files:
        subprocess.run([*command.split(), file, file], check=True)
    assert dcmread(files[0]).file_meta.TransferSyntaxUID != uid.ExplicitVRLittleEndian
    assert_same_in_space(read_scan(tmp_path), SUV, GRID)

    files[0].write_bytes(files[0].read_bytes()[:-300])
    with pytest.raises(InputError, match="truncated"):
        read_scan(tmp_path)


def test_jpeg_2000_gives_the_same_values(tmp_path):
    from PIL import Image

    slices = pet_slices(SUV.clip(0), GRID, PixelRepresentation=0)
    for dataset in slices:
        stream = io.BytesIO()
        Image.frombytes("I;16", (40, 32), dataset.PixelData).save(stream, "JPEG2000", no_jp2=True)
        dataset.PixelData = encapsulate([stream.getvalue()])
    write_slices(tmp_path, slices, uid.JPEG2000Lossless)
    assert_same_in_space(read_scan(tmp_path), SUV.clip(0), GRID)


@pytest.mark.parametrize(
    "syntax",
    [uid.JPEGLosslessSV1, uid.JPEGLSLossless, uid.JPEG2000Lossless, uid.RLELossless, uid.MPEG2MPML],
)
def test_pixels_that_cannot_be_decoded_are_refused(tmp_path, syntax):
    write_slices(tmp_path, pet_slices(SUV, GRID, PixelData=encapsulate([b"no image" * 20])), syntax)
    with pytest.raises(InputError, match="Cannot decompress"):
        read_scan(tmp_path)


def test_bits_above_those_stored_are_ignored(tmp_path):
    stored = np.full(GRID.shape[1:], 0x5FFE, "<u2")
    elements = {"BitsStored": 12, "HighBit": 11, "RescaleSlope": 1, "Units": "GML"}
    write_slices(tmp_path, pet_slices(SUV, GRID, PixelData=stored.tobytes(), **elements))
    assert np.all(read_scan(tmp_path).values == -2)


def test_files_without_a_preamble_are_read(tmp_path):
    for index, dataset in enumerate(pet_slices(SUV, GRID)):
        dataset.save_as(tmp_path / str(index), implicit_vr=True, little_endian=True)
    assert_same_in_space(read_scan(tmp_path), SUV, GRID)


def test_a_size_that_does_not_fit_the_pixels_is_refused(tmp_path):
    with pytest.raises(InputError, match="damaged"):
        read_scan(write_slices(tmp_path, pet_slices(SUV, GRID, Columns=39)))


def test_one_slice_without_its_slope_is_refused(tmp_path):
    slices = pet_slices(SUV, GRID)
    del slices[1].RescaleSlope
    with pytest.raises(InputError, match="RescaleSlope"):
        read_scan(write_slices(tmp_path, slices))


def test_a_multi_frame_file_cut_short_at_any_point_is_noticed(tmp_path):
    path = write_dicom(tmp_path / "pet.dcm", enhanced_pet(pet_slices(SUV, GRID)))
    whole = path.read_bytes()
    for length in [*range(1, len(whole) - 7600, 29), len(whole) - 1]:
        path.write_bytes(whole[:length])
        with pytest.raises(InputError):
            read_scan(path)
