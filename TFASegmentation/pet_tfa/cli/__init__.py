"""The ``tfa`` command."""
