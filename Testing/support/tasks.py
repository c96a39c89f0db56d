"""Tasks that worker processes can import."""

import os
import time
from pathlib import Path

from pet_tfa.errors import InputError


def square(number):
    if number < 0:
        raise InputError(f"{number} is negative.")
    return number * number


def die_on_three(number):
    if number == 3:
        os._exit(1)
    return number * number


def die_once(flag, number):
    if number == 2 and not Path(flag).exists():
        Path(flag).touch()
        os._exit(1)
    return number * number


def thread_limit(_):
    return os.environ["OMP_NUM_THREADS"]


def announce_and_wait(number):
    print(f"started {number}", flush=True)
    time.sleep(600)


def die_at_next_rename(flag):
    """Of the processes that call this, the first to put a written file in its place dies."""
    replace = os.replace

    def replace_or_die(source, target):
        try:
            os.close(os.open(flag, os.O_CREAT | os.O_EXCL))
        except FileExistsError:
            return replace(source, target)
        os._exit(1)

    os.replace = replace_or_die
