"""The `Index` facade: one method for each command, gathered from `fcdb.facade`."""

from fcdb.facade.analysing import Analysing
from fcdb.facade.auditing import Auditing
from fcdb.facade.copies import Copies
from fcdb.facade.indexing import Indexing
from fcdb.facade.mapping import Maps
from fcdb.facade.searching import Searching
from fcdb.facade.tracing import Tracing
from fcdb.facade.upkeep import Upkeep


class Index(Indexing, Tracing, Searching, Copies, Analysing, Maps, Auditing, Upkeep):
    """An index file, or a folder of shards. It may be searched from several threads.

    Nothing is created until `add`. The file is locked only while a method runs, and for a quarter of a
    second after one that reads. `recipe` is for a new index; for an existing one it must match. `wait` is
    the longest time, in seconds, to wait for a file that another program holds. `compiled` forces or forbids
    the compiled loops that make dictionaries; either way the results are the same.
    """
