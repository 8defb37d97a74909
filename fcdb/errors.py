"""Every error that fcdb raises on purpose. The message is written for the user."""


class FcdbError(Exception):
    """Base class of the errors below."""


class ImageError(FcdbError):
    """An image cannot be read, or an image id is not in the index."""


class IndexFileError(FcdbError):
    """The index is missing, empty, damaged, not writable, or not one that this release can read."""


class IndexBusyError(FcdbError):
    """Another program held the index for longer than the wait allows."""


class RecipeError(FcdbError):
    """The index was built with another recipe than the one asked for."""


class SqlError(FcdbError):
    """DuckDB refused a query or a `where` condition."""


class OptionError(FcdbError, ValueError):
    """An argument is out of range, or does not go with another."""


class ClusterError(FcdbError):
    """The Dask cluster cannot be reached, or could not finish the work."""
