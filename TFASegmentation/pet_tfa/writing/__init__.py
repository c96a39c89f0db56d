"""Results on disk: images, segments, DICOM objects, tables and reports."""

from pet_tfa.writing.results import RESULT_FILES, write_results

__all__ = ["RESULT_FILES", "write_results"]
