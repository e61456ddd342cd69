"""The errors that a user is meant to see."""


class InputError(ValueError):
    """Bad input. The message names the thing, the cause and the cure."""


class UndefinedError(InputError):
    """Values that are each valid combine into something undefined."""
