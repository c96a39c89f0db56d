"""Ask before anything is downloaded."""

from __future__ import annotations

import threading

import slicer
from packaging.requirements import Requirement

from pet_tfa.errors import InputError
from pet_tfa.estimation.networks.devices import has_cuda_driver
from TFASegmentationLib.installation import packages

_DECLINED_KEY = "TFASegmentation/TorchDeclined"

_installing = threading.Lock()


def is_installing() -> bool:
    """pip and its dialogs run the event loop, so a click on either panel can arrive meanwhile."""
    return _installing.locked()


def ensure_packages(with_torch: bool = False) -> bool:
    """Install what is missing, if the user agrees. Returns whether everything is there."""
    return _ask_and_install(
        packages.missing(with_torch),
        "These Python packages are needed. Download and install them into Slicer now? "
        "It can take several minutes.",
    )


def offer_torch() -> None:
    """Where there is a GPU, offer torch until it is declined. Choosing the GPU asks again."""
    settings = slicer.app.userSettings()
    if settings.contains(_DECLINED_KEY) or is_installing() or not has_cuda_driver():
        return
    settings.setValue(_DECLINED_KEY, True)  # An installation that fails is not offered again.
    if _ask_and_install(
        packages.missing(with_torch=True),
        "This computer has an NVIDIA GPU. Using it needs PyTorch, a download of several gigabytes. "
        "Install it now? If not, the CPU makes the same estimate, in seconds for most scans.",
    ):
        settings.remove(_DECLINED_KEY)


def _ask_and_install(wanted: list[Requirement], question: str) -> bool:
    if is_installing():
        return False
    if not wanted:
        return True
    with _installing:
        if not slicer.util.confirmOkCancelDisplay(f"{question}\n\n{packages.describe(wanted)}"):
            return False
        replaces = any(packages.installed_version(each.name) for each in wanted)
        with slicer.util.WaitCursor():
            packages.install(wanted)
    if replaces:
        raise InputError("The packages are installed. Save your work and restart Slicer to go on.")
    return True
