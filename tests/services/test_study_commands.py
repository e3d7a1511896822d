import csv
import json

import numpy as np
import pytest

from tests import plain_epanet, small_networks
from tests.grids import grid
from tests.support import standpipe


def test_age_prints_json_and_exports_the_recommended_closures(tmp_path):
    small_networks.site(tmp_path, grid(2, 3))
    files = "--export", tmp_path / "closed.inp", "--report", tmp_path / "age.html"
    done = standpipe(
        "age", tmp_path, "--closures", 2, "--hours", 24, "--json", "--workers", 1, *files
    )
    assert done.returncode == 0, done.stderr
    study = json.loads(done.stdout)
    run = plain_epanet.as_saved(tmp_path / "closed.inp", 24)
    age_h = (run.quality * run.demand).sum() / run.demand.sum()
    assert age_h == pytest.approx(study["front"][study["recommended"]]["age_h"], rel=2e-3)
    assert age_h < study["baseline_age_h"]
    assert study["id"] in (tmp_path / "age.html").read_text()


def test_ration_writes_a_timetable_and_a_model_that_agree(tmp_path):
    zones = "node,zone\nA,Mill\nB,Mill\nC,=HYPERLINK(1)\nD,[red]Quay\n"
    small_networks.site(tmp_path, small_networks.STREET, "[rationing]\nsettling_h = 0", zones=zones)
    files = "--export", tmp_path / "rationed.inp", "--timetable", tmp_path / "public.txt"
    options = "--by", "zone", "--plan", "fairest", "--date", "2026-08-03", "--workers", 1
    done = standpipe("ration", tmp_path, "--available", 0.7, *options, *files)
    assert done.returncode == 0, done.stderr
    assert "[red]Quay" in done.stdout
    with (tmp_path / "public.txt").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    run = plain_epanet.as_saved(tmp_path / "rationed.inp", 24)
    assert (run.demand[:, 1:] == 0).any()
    for node, zone in {"B": "Mill", "C": "'=HYPERLINK(1)", "D": "[red]Quay"}.items():
        spells = [(r["no_water_from"], r["no_water_until"]) for r in rows if r["zone"] == zone]
        off = [any(a <= f"2026-08-03 {hour:02}:00" < b for a, b in spells) for hour in range(24)]
        assert spells
        assert np.array_equal(run.demand[:24, run.ids.index(node)] == 0, off)


def test_a_file_that_cannot_be_written_is_refused_before_the_search(tmp_path):
    small_networks.site(tmp_path, grid(2, 3))
    done = standpipe("age", tmp_path, "--export", tmp_path / "missing" / "closed.inp")
    assert (done.returncode, done.stdout) == (2, "")
    assert "its folder does not exist" in done.stderr
