"""The methods of `Index` that vet a data set."""

from fcdb.facade.base import Facade


class Auditing(Facade):
    pass
