"""The two kinds of failure that a user is told about."""


class InputError(ValueError):
    """A wrong case, argument or problem. The message names the value and the fix."""


class RunError(RuntimeError):
    """A run that could not go on. The message says what was kept and what to change."""
