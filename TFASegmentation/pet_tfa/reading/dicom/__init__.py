"""From DICOM files to an ordered stack of slices."""
