"""What a person changes in an estimate. Slicer, the command line and Python all come here."""

from pet_tfa.review.reviewer import Reviewer
from pet_tfa.review.steps import Review, Step

__all__ = ["Review", "Reviewer", "Step"]
