"""How an instrument fails."""


class InstrumentError(Exception):
    """An instrument refused or failed. The message says what to check."""


class LinkError(InstrumentError):
    """No usable reply came in time."""


class BrokenLink(LinkError):
    """The connection itself has failed, so only a new one can serve."""
