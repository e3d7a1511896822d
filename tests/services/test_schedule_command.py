import csv
import json
from datetime import UTC

import pytest
from epanet import toolkit as en

from standpipe.services.cli.schedule_plot import draw
from standpipe.services.cli.schedule_view import print_schedule, schedule_csv
from tests.models.pumps.plain import PlainModel, replay
from tests.models.pumps.sites import DIRECT, TOWN, make_site, plan_day, price, write_site
from tests.support import standpipe


def test_the_exported_model_costs_what_the_command_says(tmp_path):
    files = ["--export", tmp_path / "day.inp", "--plot", tmp_path / "day.png"]
    done = standpipe("schedule", write_site(tmp_path / "town"), "--seconds", 1, "--json", *files)
    assert done.returncode == 0, done.stderr
    schedule = json.loads(done.stdout)
    assert replay(tmp_path / "day.inp", price=price).cost == pytest.approx(
        schedule["cost"], rel=1e-4
    )
    assert (tmp_path / "day.png").read_bytes().startswith(b"\x89PNG")


def test_the_exported_model_runs_to_the_end_whatever_the_original_allows(tmp_path):
    site = write_site(tmp_path / "town", TOWN + "[OPTIONS]\nTrials 2\nUnbalanced Stop\n")
    assert (
        standpipe("schedule", site, "--seconds", 0, "--export", tmp_path / "day.inp").returncode
        == 0
    )
    assert replay(tmp_path / "day.inp").end_s == 86400
    exported = PlainModel(tmp_path / "day.inp")
    assert [en.getoption(exported.p, what) for what in (en.TRIALS, en.UNBALANCED)] == [200, 10]
    exported.close()


@pytest.mark.parametrize(
    ("flags", "words"), [(["--start", "teatime"], "teatime"), (["--plot", "day.doc"], ".png")]
)
def test_bad_flags_exit_2(tmp_path, flags, words):
    done = standpipe("schedule", write_site(tmp_path), *flags, cwd=tmp_path)
    assert (done.returncode, words in done.stderr, "Traceback" in done.stderr) == (2, True, False)


def test_check_finds_a_mistyped_pump(tmp_path):
    site = write_site(tmp_path, variable_speed=["Z"])
    checked = standpipe("check", site)  # the site loads and solves, so this is only a warning
    assert (checked.returncode, "no pump 'Z'" in checked.stdout) == (0, True)
    done = standpipe("schedule", site)
    assert (done.returncode, "no pump 'Z'" in done.stderr) == (2, True)


def test_a_pumps_name_stays_text_in_tables_sheets_and_plots(tmp_path, capsys):
    name = r"=$\x[red]$"
    settings = {"variable_speed": [name], "rated_rpm": {name: 1500}}
    schedule = plan_day(make_site(tmp_path, DIRECT.replace("\nA R", f"\n{name} R"), **settings), 30)
    print_schedule(schedule, UTC)
    printed = capsys.readouterr().out
    assert f"{name} (rpm)" in printed
    assert "Speed against demand" in printed
    first = next(csv.DictReader(schedule_csv(schedule, UTC).splitlines()))
    assert (first["pump"], float(first["rpm"])) == (f"'{name}", schedule.rpm[name][0])
    assert name in draw(schedule, UTC, ".svg").decode()


@pytest.mark.parametrize(
    ("given", "flag", "name"),
    [
        ("model.inp", "--export", "model.inp"),
        (".", "--export", "model.inp"),
        (".", "--csv", "tariff.csv"),
    ],
)
def test_the_sites_own_files_are_not_written_over(tmp_path, given, flag, name):
    before = (write_site(tmp_path) / name).read_bytes()
    done = standpipe("schedule", given, "--seconds", 0, flag, tmp_path / name, cwd=tmp_path)
    assert (done.returncode, "the site is read from it" in done.stderr) == (2, True)
    assert (tmp_path / name).read_bytes() == before
