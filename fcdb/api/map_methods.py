"""The methods of `Index` for geographic coordinates and maps of tiles."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

from fcdb.api.index_base import IndexBase, PathLike, absolute, several
from fcdb.errors import OptionError
from fcdb.search import hits
from fcdb.search.feedback import Examples
from fcdb.search.measures import measure_named
from fcdb.search.queries import ImageRef, as_box, distinct_examples, id_of, prepare
from fcdb.store.images import IndexedImage

if TYPE_CHECKING:
    from fcdb import Classification, Trace


class MapMethods(IndexBase):
    def image_at(self, longitude: float, latitude: float) -> IndexedImage:
        """The tile that holds this point, in WGS 84, nearest to its centre."""
        from fcdb.geo import coordinates

        return coordinates.image_at(self._handle.shards(), longitude, latitude)

    def footprints(self, things: Iterable[int | PathLike | Trace]) -> list[dict[str, Any] | None]:
        """A GeoJSON geometry for each image id, GeoTIFF or traced part; None for one that has no place."""
        from fcdb.geo import coordinates

        return coordinates.geometries(self._handle.shards(), several(things))

    def heatmap(
        self,
        image: ImageRef,
        output: PathLike,
        *,
        measure: str = "fcd",
        where: str | None = None,
        region: Sequence[int] | None = None,
        like: ImageRef | Iterable[ImageRef] | None = None,
        unlike: ImageRef | Iterable[ImageRef] | None = None,
    ) -> str:
        """Write every tile's distance as a .png or a .tif, over the scene of the nearest. Returns that scene's path."""
        from fcdb.geo import maps

        maps.check_map_name(path := absolute(output))
        sides = distinct_examples([image], *([] if side is None else several(side) for side in (like, unlike)))
        request, shards = hits.make_request(hits.EVERYTHING, None, measure, "auto", where), self._handle.shards()
        with shards.held():
            self._handle.require_images()
            recipe = self.recipe
            views = measure_named(measure, recipe).views
            [query] = prepare([image], recipe, views, shards, as_box(region))
            examples = Examples(*(prepare(side, recipe, views, shards) if side else [] for side in sides))
            return maps.write_heat_map(shards, query, examples, request, path)

    def classify_scene(
        self,
        scene: PathLike | int,
        examples: Mapping[str, ImageRef | Iterable[ImageRef]] | None = None,
        *,
        measure: str = "fcd",
        k: int | None = None,
        output: PathLike | None = None,
    ) -> list[Classification]:
        """`classify` for every tile of an indexed scene, also written as a .png or .tif map if `output` is named.

        `examples` has images, ids or folders for each label. Without it, the index's labelled images serve.
        """
        from fcdb.geo import maps, tile_classes
        from fcdb.geo.tile_grid import TiledScene

        if not all(isinstance(label, str) and label for label in examples or ()):
            raise OptionError("each class of examples needs a name")
        if path := None if output is None else absolute(output):
            maps.check_map_name(path)
        self._handle.single("classify")
        shards, image_id = self._handle.shards(), id_of(scene)
        with shards.held():
            sheet = TiledScene.of(shards, absolute(scene) if image_id is None else shards.image(image_id).path)  # type: ignore[arg-type]
            given = {label: several(images) for label, images in (examples or {}).items()}
            found, names = tile_classes.classify_tiles(sheet, given, measure, k, self._progress)
            if path:
                maps.save_class_map(sheet, [result.label for result in found], names, path)
        return found
