"""The one exception that users are meant to see."""


class InputError(ValueError):
    """Something the user can put right: a file, a setting, or the place to write to.

    The message names the cause and, where there is one, the remedy. It never holds a patient's
    name. The commands print it without a traceback and exit with code 2.
    """
