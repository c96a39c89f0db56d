"""``python -m pet_tfa_sim`` is the ``tfa-sim`` command."""

import sys

from pet_tfa_sim.cli import main

if __name__ == "__main__":
    sys.exit(main())
