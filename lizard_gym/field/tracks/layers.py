"""The boundary, and map layers as a figure for each cell."""

import json
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rasterio
import shapely
from rasterio.enums import ColorInterp, Resampling
from rasterio.warp import reproject

from lizard_gym._support.checks import Array
from lizard_gym._support.remarks import warn
from lizard_gym.field.records.elevation_and_priority import names_elevation
from lizard_gym.field.records.names import USUAL_NAMES
from lizard_gym.field.tables.hints import simplified
from lizard_gym.field.tracks.grid import Grid, indices_of
from lizard_gym.field.tracks.reading.contents import members_of, naming
from lizard_gym.field.tracks.reading.files import RASTERS, SHAPES, File
from lizard_gym.field.tracks.reading.shapes import Systems, given_system, read_features

_MOST_CLASSES = 20
_CODES_FOR_NO_DATA = -9999, -32768
_TAKEN = {
    name
    for role in ("id", "longitude", "latitude", "x", "y", "post", "post_budget", "closed", "minimum")
    for name in USUAL_NAMES[role]
}
_FAR_KM = 100


class Layer(NamedTuple):
    column: str
    values: list[Any]  # for each cell; NaN or "" where there is no data
    about: str
    shapes: Array | None = None  # in metres


def read_shapes(path: Path, systems: Systems) -> Array:
    """Of every layer in a file, in degrees."""
    shapes = []
    with members_of(path) as members:
        for file in (member for member in members if member.ending in SHAPES):
            with naming(file):
                shapes += [feature.shape for feature in read_features(file, systems) if feature.shape]
    if not shapes:
        raise ValueError(f"{path} holds no shapes: give a shapefile, a GeoPackage, GeoJSON or KML")
    return shapely.force_2d(np.array(shapes, dtype=object))


def in_metres(shapes: Array, grid: Grid) -> Array:
    """Long straight edges are followed, as they bend on the way. What lies too far off to project is left out."""
    is_whole = np.ptp(shapely.bounds(shapes)[:, ::2], axis=1) < 180  # an edge over the antimeridian must stay one edge
    moved = shapely.transform(np.where(is_whole, shapely.segmentize(shapes, 0.02), shapes), grid.metres)
    return moved[np.isfinite(shapely.bounds(moved)).all(axis=1)]


def area_of(shapes: Array, path: Path) -> shapely.Geometry:
    """All its polygons together; or if it has none, what its lines enclose."""
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(shapes)))
    polygons = parts[shapely.get_dimensions(parts) == 2]
    area = shapely.union_all(
        polygons if len(polygons) else shapely.get_parts(shapely.polygonize([shapely.union_all(parts)]))
    )
    if not area.area:
        raise ValueError(f"{path} encloses no area")
    return area


def read_layer(name: str, path: Path, grid: Grid, cells: Array, systems: Systems, classes: Collection[str]) -> Layer:
    with members_of(path) as members:
        for file in (member for member in members if member.ending in RASTERS):
            if simplified(name) in _TAKEN:
                raise ValueError(
                    f"a layer called {name!r} would be taken for a rule or a position; give it another name"
                )
            with naming(file):
                return _raster_layer(name, file, grid, cells, systems, name in classes)
    layer = distances_to(name, in_metres(read_shapes(path, systems), grid), grid, cells)
    if not np.nanmin([*layer.values, np.inf]) < _FAR_KM:
        warn(f"the layer {name!r} lies over {_FAR_KM} km from the park; is its coordinate system right?")
    return layer


def distances_to(name: str, shapes: Array, grid: Grid, cells: Array) -> Layer:
    """From each cell's middle, and 0 inside a polygon."""
    middles, km = shapely.points(grid.centres(cells)), np.full(len(cells), np.nan)
    if len(shapes):
        (index, _), metres = shapely.STRtree(_short_pieces(shapes)).query_nearest(
            middles, return_distance=True, all_matches=False
        )
        km[index] = metres / 1000
        km[shapely.STRtree(middles).query(shapes[shapely.get_dimensions(shapes) == 2], "intersects")[1]] = 0
    return Layer(f"{name}_km", km.round(3).tolist(), "the distance in km", shapes)


def _short_pieces(shapes: Array) -> Array:
    """Points and single edges, as a tree cannot rule out part of one long river."""
    parts = shapely.get_parts(shapely.get_parts(shapes))
    kind = shapely.get_dimensions(parts)
    corners, line = shapely.get_coordinates(
        np.concatenate([parts[kind == 1], shapely.get_rings(parts[kind == 2])]), return_index=True
    )
    edges = np.stack([corners[:-1], corners[1:]], axis=1)[line[:-1] == line[1:]]
    return np.concatenate([parts[kind == 0], shapely.linestrings(edges) if len(edges) else []])


def _raster_layer(name: str, file: File, grid: Grid, cells: Array, systems: Systems, is_classes: bool) -> Layer:
    indices = indices_of(cells)
    (west, south), (east, north) = indices.min(axis=0), indices.max(axis=0) + 1
    values = np.full((north - south, east - west), np.nan)
    # Only GeoTIFF, and without overviews, as other formats and sidecars can name other files.
    with (
        warnings.catch_warnings(action="ignore"),
        rasterio.open(file.path.absolute(), driver="GTiff", OVERVIEW_LEVEL="NONE") as raster,
    ):
        if raster.transform.is_identity:
            raise ValueError(f"{file.name} does not say where it lies")
        sample = raster.read(1, out_shape=(min(raster.height, 300), min(raster.width, 300)))
        no_data = raster.nodata
        if no_data is None and (sample.min() in _CODES_FOR_NO_DATA or not sample.min() > -1e30):
            no_data = sample.min()
        has_few_values = sample.dtype.kind in "iu" and len(np.unique(sample)) <= _MOST_CLASSES
        is_classes |= raster.colorinterp[0] == ColorInterp.palette or (has_few_values and not names_elevation(name))
        reproject(
            rasterio.band(raster, 1),
            values,
            src_crs=raster.crs or given_system(file, systems),
            src_nodata=no_data,
            dst_transform=rasterio.Affine(grid.cell, 0, west * grid.cell, 0, -grid.cell, north * grid.cell),
            dst_crs=grid.crs,
            dst_nodata=np.nan,
            resampling=Resampling.mode if is_classes else Resampling.average,
        )
        scale, offset = raster.scales[0], raster.offsets[0]
    own = values[north - 1 - indices[:, 1], indices[:, 0] - west]
    if np.isnan(own).all():
        warn(f"the layer {name!r} has no data anywhere in the park; is its coordinate system right?")
    missing = f", missing in {np.isnan(own).sum():,} cells" * bool(np.isnan(own).any())
    if is_classes:
        return Layer(name, ["" if np.isnan(v) else f"class {v:g}" for v in own], f"the commonest class{missing}")
    return Layer(name, [float(f"{v:.6g}") for v in own * scale + offset], f"the mean{missing}")


def as_geojson(shapes: dict[str, Array], grid: Grid, cells: Array) -> str:
    """What lies in and near the park, no finer than a map can show it."""
    centres, features = grid.centres(cells), []
    window = *(centres.min(axis=0) - 4 * grid.cell), *(centres.max(axis=0) + 4 * grid.cell)
    for name, own in shapes.items():
        outlines = np.where(shapely.get_dimensions(own) == 2, shapely.boundary(own), own)
        shown = shapely.simplify(shapely.clip_by_rect(outlines, *window), grid.cell / 50)
        for shape in shapely.transform(
            shown[~shapely.is_empty(shown) & ~shapely.is_missing(shown)], lambda points: grid.degrees(points).round(6)
        ):
            features.append(
                {"type": "Feature", "properties": {"layer": name}, "geometry": shapely.geometry.mapping(shape)}
            )
    return json.dumps({"type": "FeatureCollection", "features": features}) + "\n"
