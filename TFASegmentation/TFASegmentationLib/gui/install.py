"""Ask before anything is downloaded."""

from __future__ import annotations

import threading

import slicer

from pet_tfa.errors import InputError
from TFASegmentationLib.installation import packages

_installing = threading.Lock()


def is_installing() -> bool:
    """pip and its dialogs run the event loop, so a click on either panel can arrive meanwhile."""
    return _installing.locked()


def ensure_packages() -> bool:
    """Install what is missing, if the user agrees. Returns whether everything is there."""
    if is_installing():
        return False
    with _installing:
        return _ask_and_install()


def _ask_and_install() -> bool:
    if not (wanted := packages.missing()):
        return True
    if not slicer.util.confirmOkCancelDisplay(
        "These Python packages are needed. Download and install them into Slicer now? "
        f"It can take several minutes.\n\n{packages.describe(wanted)}"
    ):
        return False
    replaces = any(packages.installed_version(each.name) for each in wanted)
    with slicer.util.WaitCursor():
        packages.install(wanted)
    if replaces:
        raise InputError("The packages are installed. Save your work and restart Slicer to go on.")
    return True
