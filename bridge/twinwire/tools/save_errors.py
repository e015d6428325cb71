"""The error that a tool gives for a file that it cannot save."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from twinwire.config import ConfigError

_FULL = (errno.ENOSPC, errno.EDQUOT)


@contextmanager
def writing(path: Path, way_round: str = "choose another name") -> Iterator[None]:
    """Turns an OSError into a ConfigError with the way out."""
    try:
        yield
    except FileExistsError:
        raise ConfigError(f"{path}: exists already; {way_round}") from None
    except OSError as error:
        way_out = "free some space" if error.errno in _FULL else "check the path"
        raise ConfigError(f"{path}: cannot be written: {error.strerror}; {way_out}") from None
