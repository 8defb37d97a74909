"""Turns DuckDB and OS errors into fcdb errors that say what to do next."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager

import duckdb

from fcdb.common import system
from fcdb.errors import IndexFileError, SqlError

_DISK_FULL = (errno.ENOSPC, errno.EFBIG, errno.EDQUOT)
_NO_ACCESS = (errno.EACCES, errno.EPERM, errno.EROFS, errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.ENAMETOOLONG)
_DAMAGE = (
    duckdb.IOException,
    duckdb.SerializationException,
    duckdb.InternalException,
    duckdb.FatalException,
    duckdb.CatalogException,
)


class UnknownNameError(SqlError):
    """A user's SQL names a table, column or macro that is not there."""


def sql_error(error: Exception, message: str) -> SqlError:
    unknown = isinstance(error, duckdb.BinderException | duckdb.CatalogException)
    return UnknownNameError(message) if unknown else SqlError(message)


def first_line(error: BaseException) -> str:
    return str(error).strip().partition("\n")[0]


def _errno_of(error: BaseException) -> int | None:
    """The errno behind an error. DuckDB has no field for it, but ends its message with the OS's text for it."""
    if isinstance(error, OSError):
        return error.errno
    text = first_line(error).rstrip().rstrip(".")
    return next((code for words, code in system.error_texts().items() if text.endswith(f": {words}")), None)


def advice_for(error: BaseException) -> str:
    cause = _errno_of(error)
    if isinstance(error, duckdb.OutOfMemoryException):
        return "Free some memory and run it again"
    if isinstance(error, duckdb.PermissionException):
        return "A view or macro in it reads another file, which fcdb's own commands do not allow"
    if isinstance(error, duckdb.ConstraintException | duckdb.DependencyException):
        return "A key or constraint that was added to it forbids this; drop that with `fcdb sql --write`"
    if cause in _DISK_FULL:
        return "Finished batches are safe: free some disk space and run it again"
    if cause in _NO_ACCESS:
        return "Check the path and its permissions"
    # A failed checksum has no class of its own.
    if cause is None and (isinstance(error, _DAMAGE) or type(error) is duckdb.Error):
        return "It may be damaged: run `fcdb check`, or index the images into a new file"
    return "Finished batches are safe"


@contextmanager
def plain_errors(action: str, path: str) -> Iterator[None]:
    """Raise IndexFileError for a DuckDB or OS error, and KeyboardInterrupt for an interrupted query."""
    try:
        yield
    except duckdb.InterruptException:
        raise KeyboardInterrupt from None
    except RuntimeError as error:
        if "interrupted" in str(error):
            raise KeyboardInterrupt from None
        raise
    except (duckdb.Error, OSError) as error:
        if "KeyboardInterrupt" in str(error).replace(path, ""):  # DuckDB wraps a Ctrl-C while it reads arrays
            raise KeyboardInterrupt from None
        text = first_line(error).rstrip(".")
        raise IndexFileError(f"cannot {action} the index {path}: {text}. {advice_for(error)}") from None
