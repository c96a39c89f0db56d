"""Numbers and shapes from fraction maps: lesion figures, isocontours and scores."""

from pet_tfa.measurement.isocontours import Segment, Segments, isocontour_segments
from pet_tfa.measurement.lesions import LesionMeasures, measure_lesions
from pet_tfa.measurement.overlap import Overlap, compare
from pet_tfa.measurement.scoring import evaluate

__all__ = [
    "LesionMeasures",
    "Overlap",
    "Segment",
    "Segments",
    "compare",
    "evaluate",
    "isocontour_segments",
    "measure_lesions",
]
