"""``python -m pet_tfa`` is the ``tfa`` command."""

import sys

from pet_tfa.cli import main

if __name__ == "__main__":
    sys.exit(main())
