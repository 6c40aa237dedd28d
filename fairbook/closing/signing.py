"""When a close or a reopening was made, and by whom."""

import getpass
from datetime import UTC, datetime


def signature() -> tuple[datetime, str]:
    """The time is in UTC."""
    try:
        user = getpass.getuser()
    except (KeyError, OSError):  # A container may run under a number that has no name.
        user = "unknown"
    return datetime.now(UTC).replace(tzinfo=None, microsecond=0), user
