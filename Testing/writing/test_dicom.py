import shutil
import subprocess

import highdicom as hd
import numpy as np
import pydicom
import pytest
import SimpleITK as sitk

from pet_tfa.grid import Grid
from pet_tfa.reading import read_delineation, read_scan
from pet_tfa.result import Estimate
from pet_tfa.scan import DicomSource
from pet_tfa.writing import write_results
from support.dicom_builders import enhanced_pet, pet_slices
from support.estimates import (
    awkward_shapes,
    ball,
    centred_grid,
    centroid_mm,
    estimate_from,
    lesion_from,
    two_voxels,
)

OBJECTS = ("rtstruct.dcm", "seg.dcm", "fraction.dcm")
CENTRE = (11, -7, 4)
SOURCES = ["axial", "prone", "coronal", "oblique", "multi-frame", "bare"]


def run(tool, *arguments):
    if not shutil.which(tool):
        pytest.skip(f"{tool} is not installed")
    done = subprocess.run([tool, *map(str, arguments)], capture_output=True, errors="replace")
    return done.stdout + done.stderr


def dciodvfy_errors(folder):
    reports = [run("dciodvfy", folder / name) for name in OBJECTS]
    assert "RTStructureSet" in reports[0] and all("Segmentation" in text for text in reports[1:])
    return [line for text in reports for line in text.splitlines() if "Error" in line]


def plastimatch_mask(folder, grid, name="Lesion 1 MTV"):
    sitk.WriteImage(grid.to_image(np.zeros(grid.shape, np.uint8)), folder / "grid.nrrd")
    files = ["--input", folder / "rtstruct.dcm", "--fixed", folder / "grid.nrrd"]
    run("plastimatch", "convert", *files, "--output-prefix", folder / "masks")
    return sitk.GetArrayFromImage(sitk.ReadImage(folder / "masks" / f"{name}.mha"))


def source_of(grid, kind="axial", **elements):
    slices = pet_slices(np.ones(grid.shape), grid, **elements)
    if kind == "multi-frame":
        frames = tuple(range(len(slices), 0, -1))
        return DicomSource((enhanced_pet(slices[::-1]),) * len(slices), frames)
    if kind == "bare":
        return DicomSource(tuple(pydicom.Dataset() for _ in slices))
    return DicomSource(tuple(slices))


def frames_on(grid, path):
    """Each segment's pixels, placed by the file's own geometry."""
    seg = pydicom.dcmread(path)
    shared = seg.SharedFunctionalGroupsSequence[0]
    directions = np.reshape(shared.PlaneOrientationSequence[0].ImageOrientationPatient, (2, 3))
    steps = directions[::-1] * np.reshape(shared.PixelMeasuresSequence[0].PixelSpacing, (2, 1))
    assert pytest.approx(grid.affine[:3, 1:3], abs=1e-6) == steps.T
    volumes = np.zeros((len(seg.SegmentSequence), *grid.shape))
    pixels = seg.pixel_array.reshape(-1, *grid.shape[1:])
    for frame, plane in zip(seg.PerFrameFunctionalGroupsSequence, pixels, strict=True):
        index = grid.to_index(frame.PlanePositionSequence[0].ImagePositionPatient)
        assert index == pytest.approx([round(index[0]), 0, 0], abs=1e-4)
        segment = frame.SegmentIdentificationSequence[0].ReferencedSegmentNumber
        volumes[segment - 1, round(index[0])] = plane
    return volumes


@pytest.fixture(scope="module", params=SOURCES)
def written(request, tmp_path_factory):
    orientation = "axial" if request.param in ("multi-frame", "bare") else request.param
    grid = centred_grid(orientation, shape=(24, 29, 33))
    shell = ball(grid, CENTRE, 22) - ball(grid, CENTRE, 12)
    estimate = estimate_from(grid, shell, two_voxels(grid), dicom=source_of(grid, request.param))
    return estimate, write_results(estimate, tmp_path_factory.mktemp("dicom"))


def test_dciodvfy_finds_no_error(written):
    assert dciodvfy_errors(written[1]) == []


def test_the_segmentations_hold_the_map_and_each_lesions_volume(written):
    estimate, folder = written
    [fraction] = frames_on(estimate.scan.grid, folder / "fraction.dcm") / 255
    assert np.abs(fraction - estimate.fraction).max() <= 0.51 / 255
    assert hd.seg.segread(folder / "fraction.dcm").SegmentationFractionalType == "OCCUPANCY"
    shell, pair = frames_on(estimate.scan.grid, folder / "seg.dcm")
    assert shell.sum() == round(float(estimate.lesions[0].fraction.sum()))
    assert estimate.fraction[shell == 1].min() > 0.4
    assert (pair == two_voxels(estimate.scan.grid)).all()


def test_the_mtv_contour_lies_on_the_shells_two_surfaces(written):
    contours = pydicom.dcmread(written[1] / "rtstruct.dcm").ROIContourSequence[4].ContourSequence
    for contour in contours:
        assert len(contour.ContourData) == 3 * contour.NumberOfContourPoints >= 9
        assert max(len(str(value)) for value in contour.ContourData) <= 16
    points = np.concatenate([contour.ContourData for contour in contours]).reshape(-1, 3)
    radii = np.linalg.norm(points - CENTRE, axis=1)
    assert np.minimum(np.abs(radii - 22), np.abs(radii - 12)).max() < 1


def test_contours_and_frames_cite_the_image_that_they_lie_in(written):
    estimate, folder = written
    grid, source = estimate.scan.grid, estimate.scan.dicom
    structures, seg = (pydicom.dcmread(folder / name) for name in OBJECTS[:2])
    assert structures.StudyInstanceUID == seg.StudyInstanceUID
    assert structures.FrameOfReferenceUID == seg.FrameOfReferenceUID
    if "SOPInstanceUID" not in source.headers[0]:
        assert "may not link" in (folder / "result.json").read_text()
        return
    assert seg.StudyInstanceUID == source.headers[0].StudyInstanceUID
    assert seg.FrameOfReferenceUID == source.headers[0].FrameOfReferenceUID
    assert seg.ReferencedSeriesSequence[0].SeriesInstanceUID == source.headers[0].SeriesInstanceUID
    citations = [
        (contour.ContourImageSequence[0], contour.ContourData[:3])
        for contour in structures.ROIContourSequence[0].ContourSequence
    ] + [
        (
            frame.DerivationImageSequence[0].SourceImageSequence[0],
            frame.PlanePositionSequence[0].ImagePositionPatient,
        )
        for frame in seg.PerFrameFunctionalGroupsSequence
    ]
    for item, point in citations:
        index = round(grid.to_index(point)[0])
        assert item.ReferencedSOPInstanceUID == source.headers[index].SOPInstanceUID
        assert item.get("ReferencedFrameNumber") == (
            source.frame_numbers[index] if source.frame_numbers else None
        )


def test_our_own_reader_gets_the_lesion_back(written):
    estimate, folder = written
    grid = estimate.scan.grid
    fraction = read_delineation(folder / "rtstruct.dcm", grid, structure="Lesion 1 MTV")
    assert fraction.sum() == pytest.approx(estimate.lesions[0].fraction.sum(), rel=0.005)
    assert centroid_mm(fraction, grid) == pytest.approx(CENTRE, abs=0.3)


def test_plastimatch_gets_the_voxels_of_the_binary_segmentation(written):
    estimate, folder = written
    grid = estimate.scan.grid
    for number, expected in enumerate(frames_on(grid, folder / "seg.dcm"), start=1):
        assert (plastimatch_mask(folder, grid, f"Lesion {number} MTV") == expected).all()


@pytest.mark.parametrize("name", ["sphere", "two holes", "two voxels", "corner of the scan"])
def test_plastimatch_measures_the_mtv_on_a_fine_grid(name, tmp_path):
    grid = centred_grid()
    fraction = awkward_shapes(grid)[name]
    write_results(estimate_from(grid, fraction, dicom=source_of(grid)), tmp_path)
    fine = grid.refine((1, 12, 12))
    mask = plastimatch_mask(tmp_path, fine)
    assert mask.sum() * fine.voxel_ml == pytest.approx(fraction.sum() * grid.voxel_ml, rel=0.02)
    assert centroid_mm(mask, fine) == pytest.approx(centroid_mm(fraction, grid), abs=0.3)


def test_a_scan_without_lesions_gives_valid_empty_objects(tmp_path):
    grid = centred_grid()
    write_results(estimate_from(grid, dicom=source_of(grid)), tmp_path)
    assert not frames_on(grid, tmp_path / "seg.dcm").any()
    assert not frames_on(grid, tmp_path / "fraction.dcm").any()
    assert dciodvfy_errors(tmp_path) == []


@pytest.mark.parametrize("name", ["M\u00fcller^Zo\u00eb", "\u5c71\u7530^\u592a\u90ce"])
def test_the_patient_is_named_in_the_dicom_objects_and_nowhere_else(name, tmp_path):
    grid = centred_grid()
    source = source_of(grid, PatientName=name, PatientID="ID-0815", PatientSex="U")
    write_results(estimate_from(grid, two_voxels(grid), dicom=source), tmp_path)
    for path in tmp_path.iterdir():
        if path.name in OBJECTS:
            assert pydicom.dcmread(path).PatientName == name
        else:
            assert b"ID-0815" not in path.read_bytes()
            assert name.encode() not in path.read_bytes()


def test_contours_lie_exactly_in_images_whose_positions_are_rounded(tmp_path):
    grid = Grid.axial((6, 12, 12), (3.27, 4, 4))
    source = source_of(grid)
    source.headers[3].ImagePositionPatient = [0, 0, 9.9]
    write_results(estimate_from(grid, two_voxels(grid), dicom=source), tmp_path)
    [contour] = pydicom.dcmread(tmp_path / "rtstruct.dcm").ROIContourSequence[4].ContourSequence
    assert set(contour.ContourData[2::3]) == {9.9}


@pytest.mark.parametrize(
    ("series", "centre"),
    [("nema-phantom/PET", (0, 0, 50)), ("lung-acrin-042/PET_AC", (-40, -26, -99))],
)
def test_objects_of_real_scans_pass_both_outside_tools(series, centre, shared_data, tmp_path):
    scan = read_scan(shared_data / series)
    fraction = ball(scan.grid, centre, 14)
    write_results(Estimate(scan, (lesion_from(fraction),)), tmp_path)
    assert dciodvfy_errors(tmp_path) == []
    mask = plastimatch_mask(tmp_path, scan.grid)
    assert mask.sum() == pytest.approx(fraction.sum(), rel=0.005)
    assert centroid_mm(mask, scan.grid) == pytest.approx(centre, abs=0.5)
