"""Image search and de-duplication with no model, training or GPU. `__init__.pyi` lists the whole public API."""

import lazy_loader

from fcdb import errors as errors

__version__ = "0.1.0"

# Names are imported on first use, so that the command can answer Ctrl-C while DuckDB and numpy are still loading.
__getattr__, _, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
