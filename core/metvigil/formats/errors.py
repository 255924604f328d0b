"""How input is refused."""


class InputError(ValueError):
    """The input cannot be understood. The message names the cause, and is safe to show."""


class TooLargeError(InputError):
    """The input is beyond a stated limit."""


def quoted(value: object) -> str:
    """A user's value as a message shows it: short, with control characters escaped.

    >>> print(quoted("tab\\there"), quoted("x" * 100))
    'tab\\there' 'xxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxxx…'
    """
    if isinstance(value, str) and len(value) > 60:
        value = value[:60] + "…"
    return repr(value)
