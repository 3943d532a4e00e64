"""A server that cannot be reached, and why."""


class UnavailableError(Exception):
    """The server takes nothing just now, and the rows are not at fault."""

    def __init__(self, reason: str, *, refused: bool = False, retry_after: float = 0.0) -> None:
        super().__init__(reason)
        self.refused = refused
        self.retry_after = retry_after


def explain(error: BaseException) -> str:
    """The root cause in a few words, without the wrappers that libraries put around it."""
    while not isinstance(error, OSError) and (cause := error.__cause__ or error.__context__):
        error = cause
    if isinstance(error, TimeoutError):
        return "no answer in time"
    return getattr(error, "strerror", None) or str(error) or type(error).__name__
