"""What a search for copies did not look at, so that finding none is never taken for an all-clear."""

from collections import Counter

from fcdb.cleanup.clean_report import Unexamined
from fcdb.cleanup.totals import top_folder
from fcdb.duplicates.catalogue import ImageSet
from fcdb.duplicates.request import DupesRequest
from fcdb.shards.handle import IndexHandle
from fcdb.store.tracking import read_roots


def unexamined(handle: IndexHandle, request: DupesRequest) -> Unexamined:
    unindexed = vars(handle.unindexed(request.folders + request.against if request.folders else ()))
    if request.against or not request.folders:
        return Unexamined(**unindexed)
    catalogue = ImageSet(handle.shards(), request)
    copied, copies = catalogue.copies_out_of_scope()
    with handle.stores()[0].read() as connection:
        roots = [root.path for root in read_roots(connection)]
    folders = Counter(top_folder(image.path, roots) for image in catalogue.shards.images(copies).values())
    return Unexamined(
        **unindexed, copied_outside=copied, outside_folders=tuple(folder for folder, _ in folders.most_common())
    )
