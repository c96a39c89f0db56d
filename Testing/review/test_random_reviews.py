import pytest

from support.random_reviews import faults


@pytest.mark.parametrize("seed", [0, 1, 2, 30, 62, 72, 129, 195, 305, 380])
def test_a_review_is_read_as_written_and_estimating_again_changes_nothing(seed, tmp_path):
    assert faults(seed, tmp_path) == []
