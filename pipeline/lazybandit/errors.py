"""The errors that a user is meant to see."""


class InputError(ValueError):
    """Bad input. The message names the thing, the cause and the cure."""


class UndefinedError(InputError):
    """Values that are each valid combine into something undefined."""


class StoppedError(RuntimeError):
    """A run cannot go on. What it had computed is in the store."""

    def __str__(self) -> str:
        return f"{self.args[0]}. The results so far are kept: run the same command to finish."

    @classmethod
    def in_writing(cls, store: str, error: Exception) -> "StoppedError":
        return cls(f"the store {store} cannot be written: {getattr(error, 'strerror', 0) or error}")
