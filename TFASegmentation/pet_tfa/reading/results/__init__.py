"""Our own result folders, read back."""

from pet_tfa.reading.results.result_folder import read_results

__all__ = ["read_results"]
