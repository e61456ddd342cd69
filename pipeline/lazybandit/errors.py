"""The errors that a user is meant to see."""

RESUME = "The results so far are kept: run it again to finish, leaving out any overwrite=true."


class InputError(ValueError):
    """Bad input. The message names the thing, the cause and the cure."""


class UndefinedError(InputError):
    """Values that are each valid combine into something undefined."""


class StoppedError(RuntimeError):
    """A run cannot go on. What it had computed is in the store."""

    def __str__(self) -> str:
        return f"{self.args[0]}. {RESUME}"

    @classmethod
    def in_writing(cls, store: str, error: Exception) -> "StoppedError":
        return cls(f"the store {store} cannot be written: {getattr(error, 'strerror', 0) or error}")
