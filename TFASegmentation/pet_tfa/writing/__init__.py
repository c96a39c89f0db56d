"""Results on disk: images, segments, DICOM objects, tables and reports."""
