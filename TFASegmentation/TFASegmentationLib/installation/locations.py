"""Where the extension's files are, in a checkout and once installed."""

from __future__ import annotations

from pathlib import Path

from pet_tfa.errors import InputError

MODULE_FOLDER = Path(__file__).resolve().parents[2]


def resource(name: str) -> Path:
    """A file of the module's ``Resources`` or of the checkout's, which installing merges."""
    for folder in (MODULE_FOLDER, MODULE_FOLDER.parent):
        if (path := folder / "Resources" / name).is_file():
            return path
    raise InputError(f"The extension's file Resources/{name} is missing. Install it again.")
