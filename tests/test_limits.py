"""What is too large is refused before the work begins, and within 4 GB."""

import os
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pytest
import rasterio
from rasterio.transform import Affine

import islandsim
from islandsim import InputError

COYOTES = {"model": "coyote", "years": 20}


def releasing(**keys):
    return COYOTES | {"actions": [{"kind": "release", **keys}]}


def test_designs():
    keys = ["coyote.dispersal", "coyote.pup_mortality"]
    for study in (
        lambda: islandsim.sensitivity(COYOTES, vary=keys, method="sobol", samples=2**40),
        lambda: islandsim.sensitivity(COYOTES, vary=keys, method="morris", samples=10**12),
        lambda: islandsim.sweep(COYOTES, vary={"coyote.packs": range(10**12)}),
        lambda: islandsim.sweep(COYOTES, vary=dict.fromkeys(keys, np.linspace(0, 1, 1000))),
        lambda: islandsim.calibrate(COYOTES, samples=10**12),
        lambda: islandsim.run(COYOTES, years=10_000, replicates=999_999),
    ):
        with pytest.raises(InputError, match="the limit is"):
            study()


def test_releases(tmp_path):
    (tmp_path / "r.csv").write_text("year,count\n" + "1,1000000\n" * 1000)
    falcons = {"model": "falcon", "start_year": 1, "falcon": {"releases": tmp_path / "r.csv"}}
    (tmp_path / "f.csv").write_text("sex,age,count\n" + "F,1,1000000\n" * 1000)
    for keys in (
        releasing(file=tmp_path / "r.csv"),
        releasing(count=10**6, every=1),
        COYOTES | {"actions": [{"kind": "release", "count": 10**6}] * 2},
        falcons,
        {"model": "island-fox", "fox": {"founders": tmp_path / "f.csv"}},
    ):
        with pytest.raises(InputError, match="the limit is"):
            islandsim.build(keys)


def test_tables(tmp_path):
    (tmp_path / "long.csv").write_text("year,count\n" + "1,0\n" * 10**6)
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "year", "a stray note"
    book.save(tmp_path / "wide.xlsx")
    with zipfile.ZipFile(
        tmp_path / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as bomb:
        bomb.writestr("xl/sharedStrings.xml", bytes(210_000_000))
    for name in ("long.csv", "wide.xlsx", "bomb.xlsx"):
        with pytest.raises(InputError, match="the limit is"):
            islandsim.build(releasing(file=tmp_path / name))


@pytest.mark.skipif(sys.platform != "linux", reason="caps the address space")
def test_a_very_fine_raster_is_read_within_4_gb(tmp_path):
    import resource

    profile = {"width": 40_000, "height": 40_000, "count": 1, "dtype": "uint8", "nodata": 0}
    profile |= {"crs": "EPSG:32611", "transform": Affine(0.25, 0, 300_020, 0, -0.25, 3_800_020)}
    with rasterio.open(tmp_path / "fine.tif", "w", tiled=True, sparse_ok=True, **profile) as file:
        file.write(np.ones((2800, 2800), np.uint8), 1, window=((0, 2800), (0, 2800)))
    words = ["check", "san-miguel", "--set", "landscape.boundary=", "landscape.classes.mixed=[1]"]
    done = subprocess.run(
        [sys.executable, "-m", "islandsim", *words, f"landscape.vegetation={tmp_path}/fine.tif"],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30, 4 * 2**30)),
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        capture_output=True,
        text=True,
    )
    assert "in 100 cells" in done.stdout, done.stderr
