"""Small files with the traits of real ones. The island is 4 by 3 km, its west quarter grassland."""

import zipfile

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from helpers import finished
from pyproj import CRS, Geod, Transformer
from rasterio.transform import Affine

import islandsim
from islandsim import InputError
from islandsim.models.fox.settlement import OWNED, STATES
from islandsim.runs.plan import load_plan
from islandsim.runs.replicate import Tasks

UTM, X, Y = "EPSG:26911", 250_000, 3_760_000
CLASSES = {"grassland": [71], "mixed": [42]}


def box(west, south, east, north):
    return shapely.box(X + west, Y + south, X + east, Y + north)


ISLAND = box(0, 0, 4000, 3000)


def frame(*shapes, crs=UTM, **columns):
    return gpd.GeoDataFrame(columns, geometry=list(shapes), crs=crs)


def saved(path, table, **options):
    table.to_file(path, driver="KML" if path.suffix == ".kml" else None, **options)
    return path


def inputs(eagles=None, fox=None, **landscape):
    keys = {
        "model": "island-fox",
        "landscape": {"cell_m": 50} | landscape,
        "eagles": eagles or {},
        "fox": fox or {},
    }
    return Tasks().check(load_plan(keys)).inputs


def land_km2(**landscape):
    return sum(inputs(**landscape).grid.areas_km2.values())


def raster(path, crs=UTM, driver="GTiff", placing=None, hole=False):
    """Cells of 25 by 20 m, in a frame of nodata."""
    cells = np.full((170, 180), 255, np.uint8)
    cells[10:160, 10:170] = 42
    cells[10:160, 10:50] = 71
    cells[10:160, 130:170] = 255 if hole else 42
    placing = placing or Affine(25, 0, X - 250, 0, -20, Y + 3200)
    profile = {"width": 180, "height": 170, "count": 1, "dtype": "uint8", "nodata": 255}
    with rasterio.open(path, "w", driver=driver, crs=crs, transform=placing, **profile) as file:
        file.write(cells, 1)
    return path


@pytest.mark.parametrize(
    ("suffix", "crs"),
    [
        ("shp", UTM),
        ("gpkg", "EPSG:2229"),
        ("gpkg", "EPSG:3857"),
        ("geojson", "EPSG:4326"),
        ("kml", "EPSG:4326"),
    ],
)
def test_any_format_and_crs_gives_the_true_area(tmp_path, suffix, crs):
    three_d = frame(shapely.force_3d(ISLAND, 5)).to_crs(crs)
    assert land_km2(boundary=saved(tmp_path / f"a.{suffix}", three_d)) == pytest.approx(
        12, rel=0.01
    )


def test_a_zipped_folder_with_a_shapefile(tmp_path):
    saved(tmp_path / "a.shp", frame(ISLAND))
    with zipfile.ZipFile(tmp_path / "maps.zip", "w") as archive:
        for part in tmp_path.glob("a.*"):
            archive.write(part, f"My maps/{part.name}")
        archive.writestr("__MACOSX/My maps/._a.shp", "junk")
    assert land_km2(boundary=tmp_path / "maps.zip") == pytest.approx(12)


def test_a_kmz_with_an_empty_first_layer_and_its_holes_in_one_element(tmp_path):
    def ring(shape):
        corners = shapely.get_coordinates(frame(shape).to_crs(4326).geometry[0])
        listed = " ".join(f"{x},{y},0" for x, y in corners)
        return f"<LinearRing><coordinates>{listed}</coordinates></LinearRing>"

    holes = ring(box(500, 500, 1500, 1500)) + "\n" + ring(box(2000, 500, 3000, 2500))
    polygon = f"<outerBoundaryIs>{ring(ISLAND)}</outerBoundaryIs>"
    polygon += f"<innerBoundaryIs>{holes}</innerBoundaryIs>"
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        archive.writestr(
            "doc.kml",
            '<kml xmlns="http://www.opengis.net/kml/2.2"><Document><Folder><name>Empty</name></Folder>'
            f"<Folder><name>Sea</name><Placemark><Polygon>{polygon}</Polygon></Placemark></Folder></Document></kml>",
        )
    assert "holes_are_land" in inputs(boundary=tmp_path / "a.kmz").notes[0]
    assert land_km2(boundary=tmp_path / "a.kmz") == pytest.approx(9, rel=0.02)
    assert land_km2(boundary=tmp_path / "a.kmz", holes_are_land=True) == pytest.approx(3, rel=0.03)


def test_invalid_polygons_stray_lines_and_outlines(tmp_path):
    bow_tie = shapely.Polygon([(X, Y), (X + 4000, Y + 3000), (X + 4000, Y), (X, Y + 3000)])
    road = shapely.LineString([(X, Y), (X + 90_000, Y)])
    assert land_km2(boundary=saved(tmp_path / "a.gpkg", frame(bow_tie, road))) == pytest.approx(
        6, rel=0.02
    )
    assert land_km2(boundary=saved(tmp_path / "b.gpkg", frame(ISLAND.boundary))) == pytest.approx(
        12
    )
    with pytest.raises(InputError, match="no lines that enclose"):
        inputs(boundary=saved(tmp_path / "c.gpkg", frame(road)))


def test_several_layers_must_be_chosen_among(tmp_path):
    saved(tmp_path / "a.gpkg", frame(box(0, 0, 1000, 1000)), layer="plot")
    saved(tmp_path / "a.gpkg", frame(ISLAND), layer="coast")
    with pytest.raises(InputError, match=r"plot, coast\. Name one in landscape\.boundary_layer"):
        inputs(boundary=tmp_path / "a.gpkg")
    assert land_km2(boundary=tmp_path / "a.gpkg", boundary_layer="coast") == pytest.approx(12)


@pytest.mark.parametrize(
    "shapes",
    [
        [shapely.Polygon([(179.97, -17), (-179.97, -17), (-179.97, -16.97), (179.97, -16.97)])],
        [shapely.box(179.97, -17, 180, -16.97), shapely.box(-180, -17, -179.97, -16.97)],
        [shapely.box(179.97, -17, 180.03, -16.97)],
    ],
)
def test_land_across_the_antimeridian(tmp_path, shapes):
    true = Geod(ellps="WGS84").geometry_area_perimeter(shapely.box(0, -17, 0.06, -16.97))[0] / 1e6
    cover = raster(
        tmp_path / "a.tif", "EPSG:4326", placing=Affine(0.001, 0, 179.9, 0, -0.001, -16.9)
    )
    grid = inputs(
        boundary=saved(tmp_path / "a.gpkg", frame(*shapes, crs=4326)),
        vegetation=cover,
        classes=CLASSES,
    ).grid
    assert grid.areas_km2["mixed"] == pytest.approx(true, rel=0.02)
    assert grid.islands.max() == 1


@pytest.mark.parametrize("kind", ["tif", "asc", "polygons"])
@pytest.mark.parametrize("with_boundary", [True, False])
def test_vegetation_lands_where_it_should(tmp_path, kind, with_boundary):
    keys = {"classes": CLASSES}
    if kind == "polygons":
        patches = frame(box(0, 0, 1000, 3000), ISLAND, TYPE=[71.0, 42.0], name=["a", "b"])
        keys |= {
            "vegetation": saved(tmp_path / "v.shp", patches.to_crs(3310)),
            "vegetation_field": "type",
        }
    else:
        keys["vegetation"] = raster(
            tmp_path / f"v.{kind}", driver={"tif": "GTiff", "asc": "AAIGrid"}[kind]
        )
    if with_boundary:
        keys["boundary"] = saved(tmp_path / "b.geojson", frame(ISLAND).to_crs(4326))
    grid = inputs(**keys).grid
    assert grid.areas_km2 == pytest.approx(
        {"grassland": 3, "mixed": 9, "uninhabitable": 0}, rel=0.02
    )
    meadow = Transformer.from_crs(UTM, grid.crs, always_xy=True).transform(X + 500, Y + 2800)
    assert grid.habitat.ravel()[grid.land_at(*meadow)] == 2


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_nothing_is_misread_in_silence(tmp_path):
    coast, cover = saved(tmp_path / "coast.gpkg", frame(ISLAND)), raster(tmp_path / "v.tif")
    bare = saved(tmp_path / "bare.shp", frame(ISLAND, crs=None))
    metres = saved(tmp_path / "metres.geojson", frame(ISLAND, crs=None))
    swapped = saved(
        tmp_path / "swapped.geojson", frame(shapely.box(34, -119.7, 34.03, -119.66), crs=4326)
    )
    far = saved(tmp_path / "far.gpkg", frame(box(90_000, 0, 94_000, 3000)))
    europe = raster(
        tmp_path / "europe.tif", "EPSG:4326", placing=Affine(0.001, 0, 10, 0, -0.001, 55.17)
    )
    arabia = saved(
        tmp_path / "arabia.geojson", frame(shapely.box(55.05, 10.05, 55.1, 10.1), crs=4326)
    )
    (tmp_path / "junk.gpkg").write_text("junk")
    for keys, message in [
        ({"boundary": bare}, "no usable coordinate system. Name it in landscape.crs"),
        ({"boundary": metres}, "landscape.crs"),
        ({"boundary": bare, "crs": "EPSG:4326"}, "is in degrees"),
        ({"boundary": bare, "crs": "UTM"}, "no coordinate system"),
        ({"boundary": swapped}, "swapped.*landscape.swap_xy"),
        (
            {"boundary": arabia, "vegetation": europe},
            "arabia.geojson or europe.tif has latitude and longitude swapped",
        ),
        ({"boundary": far, "vegetation": cover}, "do not overlap"),
        (
            {"vegetation": cover, "classes": {"mixed": [42]}},
            r"landscape.classes: .* 71 \(3.00 km²\)",
        ),
        ({"vegetation": cover, "classes": {"mixed": [42], "water": ["42"]}}, "in both"),
        (
            {
                "boundary": coast,
                "vegetation": raster(tmp_path / "h.tif", hole=True),
                "classes": CLASSES,
            },
            "25.0% of the land.*landscape.gaps",
        ),
        ({"boundary": coast, "cell_m": 1}, "the limit is 10,000,000"),
        ({"boundary": tmp_path / "junk.gpkg"}, "cannot be read"),
    ]:
        with pytest.raises(InputError, match=message):
            inputs(**keys)
    assert (
        land_km2(boundary=bare, crs=UTM) == land_km2(boundary=metres, crs=UTM) == pytest.approx(12)
    )
    assert land_km2(boundary=swapped, swap_xy=["landscape.boundary"]) == pytest.approx(
        12.3, rel=0.02
    )


def test_nests_and_founders_are_checked_against_the_map(tmp_path):
    coast = saved(tmp_path / "coast.gpkg", frame(ISLAND))
    halves = frame(box(0, 0, 2000, 3000), box(2000, 0, 4000, 3000), territory=["West", "East"])
    eagles = {"territories": saved(tmp_path / "t.gpkg", halves), "nests": tmp_path / "t.csv"}
    lon, lat = Transformer.from_crs(UTM, 4326, always_xy=True).transform(X + 500, Y + 500)
    for row, message in [
        (f"East,{lon},{lat}", "line 2: the nest lies 1.5 km outside territory East"),
        (f"West,{lat},{lon}", 'swapped.*"eagles.nests" in landscape.swap_xy'),
        (f"Wets,{lon},{lat}", "Did you mean 'West'"),
    ]:
        (tmp_path / "t.csv").write_text(f"Territory,Longitude,Latitude\n{row}\n")
        with pytest.raises(InputError, match=message):
            inputs(eagles, boundary=coast)
    (tmp_path / "t.csv").write_text(f"Sex,Age,Lon,Lat\nF,2,{lon},{lat}\nmale,0.5,,\n")
    world = islandsim.build(
        {
            "model": "island-fox",
            "landscape": {"boundary": coast},
            "fox": {"founders": tmp_path / "t.csv"},
        }
    )
    founders = world.events(kind="arrival")
    assert founders["role"].tolist() == ["single", "pup"]
    assert founders.loc[0, ["x", "y"]].tolist() == pytest.approx([X + 500, Y + 500], abs=50)


@pytest.mark.parametrize("rocks", [0, 100])  # with so many islands, a cell needs more than a byte
def test_foxes_never_cross_water(tmp_path, rocks):
    north = [box(280 * n, 4000, 280 * n + 140, 4140) for n in range(rocks)]
    coast = saved(tmp_path / "a.gpkg", frame(ISLAND, box(4200, 0, 8000, 3000), *north))

    def settlers(world):
        for _ in range(80):
            world.add("fox", position=(X + 3900, Y + 1500))
        yield world.env.timeout(0)

    world = finished(
        {
            "model": "island-fox",
            "years": 4,
            "fox": {"initial": 0},
            "landscape": {"boundary": coast},
        },
        settlers,
    )
    assert len(world.events(kind="birth")) > 30
    assert world.events()["x"].max() < X + 4000
    across = world.model.tenure[world.model.inputs.grid.islands == rocks + 2]
    assert len(across) > 2000
    assert (across.itemsize > 1) == bool(rocks)
    assert not (across % STATES == OWNED).any()


@pytest.mark.parametrize("cell_m", [20, 100])
def test_the_smallest_territory_keeps_its_area_in_any_cell(tmp_path, cell_m):
    def pairs_on(side):
        keys = {
            "boundary": saved(tmp_path / f"{side}.gpkg", frame(box(0, 0, side, 500))),
            "cell_m": cell_m,
        }
        world = islandsim.build({"model": "island-fox", "fox": {"initial": 200}, "landscape": keys})
        return world.society.pairs("fox")

    assert (pairs_on(400), pairs_on(500)) == (0, 1)  # 0.2 and 0.25 km², either side of 0.2205


def test_check_draws_the_map_and_an_area_file_selects(cli, tmp_path):
    result = cli("check", "santa-cruz-eagles", "--map", "map.png")
    assert "252.8 km²" in result.out
    assert "41.2% grassland, 0.6% uninhabitable (modelled)" in result.out
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")
    zone = saved(
        tmp_path / "zone.geojson",
        frame(shapely.box(20_000, -460_000, 30_000, -430_000), crs=3310).to_crs(4326),
    )
    cull = {"kind": "remove", "area": {"file": zone}}
    removed = finished({"model": "island-fox", "years": 1, "actions": [cull]}).events(
        kind="removal"
    )
    assert len(removed) > 300
    assert removed["x"].between(19_990, 30_010).all()


def test_exports_lie_where_the_foxes_are(tmp_path):
    coast = saved(tmp_path / "a.geojson", frame(ISLAND).to_crs(4326))
    results = islandsim.run(
        {
            "model": "island-fox",
            "years": 2,
            "replicates": 1,
            "fox": {"initial": 60},
            "landscape": {"boundary": coast},
        }
    )
    package, density = results.export()
    foxes, territories = (
        gpd.read_file(package, layer=name) for name in ("positions", "territories")
    )
    assert foxes.groupby("year").size().tolist() == results.census["population"].tolist()
    assert territories.groupby("year").size().tolist() == results.census["pairs"].tolist()
    assert foxes.to_crs(UTM).within(ISLAND.buffer(1)).all()
    with rasterio.open(density) as file:
        assert CRS(file.crs.to_wkt()).equals(foxes.crs)
        assert all(value[1] > 0 for value in file.sample(shapely.get_coordinates(foxes.geometry)))
        assert np.isnan(file.read(1)[0, 0])
