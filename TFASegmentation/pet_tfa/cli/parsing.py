"""What the ``tfa`` and ``tfa-sim`` commands share: parsing, messages and exit codes."""

from __future__ import annotations

import argparse
import io
import math
import re
import sys
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NoReturn

from pet_tfa.cli.text import print_remark
from pet_tfa.errors import InputError
from pet_tfa.progress import PROGRESS_STYLES

__all__ = [
    "Parser",
    "add_parallel_options",
    "add_progress_option",
    "numbers",
    "positive_integer",
    "run_command",
]

EXIT_BAD_INPUT = 2
EXIT_INTERRUPTED = 130

_NEGATIVE_VALUE = re.compile(r"-\.?\d")
_BARE_OPTION = re.compile(r"--[\w-]+")


class _StoreOnce(argparse.Action):
    """Keeps an option's last value, as argparse does, and records it if that drops another."""

    def __call__(self, parser: Any, namespace: Any, value: Any, option: str | None = None) -> None:
        if parser.given.get(self.dest, value) != value:
            vars(namespace).setdefault("repeated_options", {})[self.dest] = option
        parser.given[self.dest] = value
        setattr(namespace, self.dest, value)


class Parser(argparse.ArgumentParser):
    """A parser that takes ``--at -39.8,-25.8,-98.6`` as typed and complains in one line."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        # An abbreviation that works today would break when a similar option is added.
        super().__init__(*args, **{"allow_abbrev": False, **kwargs})
        self.register("action", None, _StoreOnce)

    def parse_known_args(self, args: Iterable[str] | None = None, namespace: Any = None) -> Any:
        self.given: dict[str, Any] = {}
        words: list[str] = []
        for word in sys.argv[1:] if args is None else args:
            if words and _NEGATIVE_VALUE.match(word) and _BARE_OPTION.fullmatch(words[-1]):
                words[-1] += f"={word}"
            else:
                words.append(word)
        return super().parse_known_args(words, namespace)

    def error(self, message: str) -> NoReturn:
        self.exit(EXIT_BAD_INPUT, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


def numbers(count: int) -> Callable[[str], tuple[float, ...]]:
    """An argument type for exactly ``count`` finite numbers with commas between them."""

    def parse(text: str) -> tuple[float, ...]:
        try:
            values = tuple(float(part) for part in text.replace("\N{MINUS SIGN}", "-").split(","))
        except ValueError:
            values = ()
        if len(values) != count or not all(map(math.isfinite, values)):
            raise argparse.ArgumentTypeError(
                f"expected {count} numbers with commas and no spaces between them, not {text!r}"
            )
        return values

    return parse


def positive_integer(text: str) -> int:
    """An argument type for a count."""
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"expected a whole number from 1 up, not {text!r}")
    return int(text)


def add_progress_option(parser: argparse.ArgumentParser) -> None:
    """Add ``--progress``, whose value suits ``pet_tfa.progress.console_progress``."""
    parser.add_argument(
        "--progress",
        choices=PROGRESS_STYLES,
        default="bar",
        help="a bar, lines for another program to read, or nothing (default: bar)",
    )


def add_parallel_options(parser: argparse.ArgumentParser) -> None:
    """Add ``--jobs`` and ``--scheduler``, whose values suit ``pet_tfa.parallel.run_tasks``."""
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--jobs", type=positive_integer, default=1, metavar="N", help="cases at a time (default: 1)"
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")


def run_command(parser: argparse.ArgumentParser, argv: Sequence[str] | None = None) -> int:
    """Parse ``argv``, call ``args.run(args)`` and return the exit code; never call ``sys.exit``.

    ``run`` returns its exit code, or None for 0. Bad input becomes one message and code 2.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A path may not fit the code page.
    try:
        args = parser.parse_args(argv)
        if not hasattr(args, "run"):
            parser.print_help(sys.stderr)
            return EXIT_BAD_INPUT
        code = args.run(args) or 0
        for option in getattr(args, "repeated_options", {}).values():
            print_remark("warning", f"{option} takes one value. Only the last one given was used.")
        return code
    except SystemExit as stop:
        if isinstance(stop.code, str):
            raise
        return stop.code or 0
    except KeyboardInterrupt:
        print(f"{parser.prog}: interrupted.", file=sys.stderr)
        return EXIT_INTERRUPTED
    except InputError as error:
        message = str(error)
    except MemoryError:
        message = "There is not enough memory. Close other programs, or run fewer jobs at a time."
    print(f"{parser.prog}: error: {message}", file=sys.stderr)
    return EXIT_BAD_INPUT
