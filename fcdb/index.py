"""The `Index` facade: one method for each command, gathered from `fcdb.api`."""

from fcdb.api.dataset_methods import DatasetMethods
from fcdb.api.folder_methods import FolderMethods
from fcdb.api.import_methods import ImportMethods
from fcdb.api.index_methods import IndexMethods
from fcdb.api.map_methods import MapMethods
from fcdb.api.search_methods import SearchMethods
from fcdb.api.video_methods import VideoMethods


class Index(IndexMethods, SearchMethods, VideoMethods, ImportMethods, FolderMethods, DatasetMethods, MapMethods):
    """An index file, or a folder of shards. It may be searched from several threads.

    Nothing is created until `add`. The file is locked only while a method runs, and for a quarter of a
    second after one that reads. `recipe` is for a new index; for an existing one it must match. `wait` is
    the longest time, in seconds, to wait for a file that another program holds. `compiled` forces or forbids
    the compiled loops that make dictionaries; either way the results are the same.
    """
