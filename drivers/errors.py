"""How an instrument fails."""


class InstrumentError(Exception):
    """An instrument refused or failed. The message says what to check."""


class LinkError(InstrumentError):
    """No usable reply came in time."""
