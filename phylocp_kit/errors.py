"""The exception and the warnings that the package raises."""

import warnings


class InputError(ValueError):
    """A file, value or setting cannot be used. The message names the cause."""


class InputNote(UserWarning):
    """The input was usable, but something in it was changed or left out."""


class ResultWarning(UserWarning):
    """The result may mislead. The message says what to do."""


def note(message: str) -> None:
    """Tell the user what was changed or left out of their input."""
    warnings.warn(message, InputNote, stacklevel=3)
