"""`forecast` and `vary`."""

import re
from pathlib import Path

import numpy as np
import pandas
import pytest
import yaml

from paper.sky import as_planned
from velocisaurus_cobaya import InputError, Survey
from velocisaurus_cobaya.cli import main
from velocisaurus_cobaya.survey import variations
from velocisaurus_cobaya.survey.samples import planned

from .. import sky
from ..helpers import SHARED, needs_sky
from ..sky import DEMO, demo

pytestmark = pytest.mark.usefixtures("coarse")
NEAR = {"z_range": [0.005, 0.03]}
PLAIN = {"systematics": []}


def plan(top=None, **sample):
    velocity = {"count": 3000, "footprint": sky.SOUTH, "columns": {"eta_error": 0.06}} | sample
    return demo(
        top=NEAR | PLAIN | {"methods": None, "mocks": None, "velocity": velocity} | (top or {})
    )


def errors(description):
    return np.array(list(Survey(description).forecast().table.values()))[1:, -1]


def test_a_plan_gives_what_its_catalogue_does_and_what_the_fit_finds():
    made = Survey(demo(top=NEAR | PLAIN, bias=1.2))
    real = made.forecast()
    counts, edges = np.histogram(DEMO["cz"] / 299_792.458, 12)
    redshifts = np.column_stack([np.linspace(edges[0], edges[-1], 12), counts])
    options = {"count": real.objects[-1], "redshifts": redshifts, "bias": 1.2}
    table = real.table
    assert errors(plan(**options)) == pytest.approx(
        [table[name][-1] for name in list(table)[1:]], rel=0.12
    )
    assert table["z_max"][-1] == 0.03
    assert (np.diff(table["fz_error_both"]) < 0).all()
    assert (table["fz_error_both"] < table["fz_error_velocity"] + 1e-6).all()
    low, _median, high = made.field(density=False).profile.quantiles()
    assert (high - low) / 2 == pytest.approx(table["fz_error_velocity"][-1], rel=0.3)
    assert real.both[-1].names[:2] == ["fz", "damping"]
    assert real.both[-1].matrix.shape == (11, 11)


def test_a_forecast_allows_for_systematics_unless_told_not_to():
    found = Survey(plan({"systematics": None})).forecast()
    assert found.both[-1].names[-2:] == ["sky", "flow"]
    plain = errors(plan())
    assert (np.array(list(found.table.values()))[1:, -1] > 1.02 * plain).all()
    assert "are {:.4f} and {:.4f}".format(*plain) in found.report()


@pytest.mark.long
def test_points_stand_for_several_objects_and_parts_add_up(monkeypatch):
    whole = errors(plan(count=8000))
    assert errors(plan(count=8000)).tolist() == whole.tolist()
    assert (whole < errors(plan())).all()
    parts = {"a": {"count": 6000}, "b": {"count": 2000, "columns": {"mu_error": 0.3}}}
    monkeypatch.setattr(planned, "_MOST_POINTS", 3000)
    assert errors(plan(count=None, parts=parts)) == pytest.approx(whole, rel=0.04)
    few = {"count": 200, "columns": {"distance_error": 6.0}, "units": {"distance_error": "%"}}
    alone = errors(plan(**few))
    assert alone[0] == alone[1] > 1.15 * errors(plan({"density": {"count": 5000}}, **few))[1]


@pytest.mark.parametrize(
    ("sample", "message"),
    [
        ({"count": -5}, "count must be at least 1"),
        ({"count": 2.5}, "whole number"),
        ({"count": 7}, "needs 50"),
        ({"redshifts": [[0.1, 1], [0.2, 2], [0.3, 1]]}, "dN/dz is empty within z_range"),
        ({"redshifts": [[0, 1], [0.2, -2], [0.3, 1]]}, "negative dN/dz"),
        ({"columns": {"eta_error": 1}}, "one constant error"),
        ({"bias": 0}, "bias must be positive"),
        ({"catalogue": DEMO}, "Keep one kind"),
        ({"footprint": {"from_objects": True}}, "takes no randoms"),
    ],
)
def test_bad_plans_are_explained(sample, message):
    with pytest.raises(InputError, match=message):
        errors(plan(**sample))


def test_the_commands_on_a_plan(work, capsys):
    Path("plan.yaml").write_text(
        yaml.safe_dump(plan({"linear_power": "surveys/demo_linear_power.txt"}))
    )
    assert main(["forecast", "plan.yaml", "-o", "errors.txt"]) == 0
    assert "# z_max fz_error_velocity fz_error_both\n" in Path("errors.txt").read_text()
    assert Path("errors.png").is_file()
    for words in (["survey", "plan.yaml", "-o", "out"], ["vary", "plan.yaml"]):
        assert main(words) == 1
        assert "velocisaurus-cobaya forecast" in capsys.readouterr().err
    assert main(["forecast", "plan.yaml", "-o", "plan.yaml", "--force"]) == 1
    assert not Path("out").exists()
    for name in ("supernovae", "galaxies"):
        assert Survey(f"surveys/forecast_{name}.yaml").description.planned


@needs_sky
def test_the_forecast_for_the_nbody_surveys():
    found = errors(as_planned(SHARED / "sky") | PLAIN)
    assert found == pytest.approx([0.132, 0.103], rel=0.1)


def test_vary_flags_a_faulty_part_and_goes_on_past_a_failure(work, capsys, monkeypatch):
    faulty = np.arange(len(DEMO["cz"])) % 2
    eta = DEMO["eta"] + faulty * 0.05 * np.sin(np.radians(4 * DEMO["ra"]))  # a pattern on the sky
    pandas.DataFrame(DEMO | {"eta": eta, "kind": np.where(faulty, "bad zone", "good")}).to_csv(
        "a.csv"
    )
    top = {"linear_power": "surveys/demo_linear_power.txt", "cell_size": 30}
    Path("a.yaml").write_text(yaml.safe_dump(demo("a.csv", top, parts="kind")))

    def fail(*_):
        raise InputError("No room.")

    monkeypatch.setattr(variations._Varied, "with_outliers", fail)
    assert main(["vary", "a.yaml", "-o", "table.txt", "--latex", "table.tex"]) == 0
    said = capsys.readouterr().out
    assert "north does not apply" in said and "no_outlier_cut failed: No room." in said
    assert re.findall(r"^(only\w+).*FLAGGED", said, re.M) == ["only_bad_zone"]
    assert "find a fault in the distances of bad zone." in said
    assert "only bad zone (flagged)" in Path("table.tex").read_text()
    names = ["variation", "fsigma8", "fsigma8_low", "fsigma8_high", "objects"]
    assert f"# {' '.join(names)}\n" in Path("table.txt").read_text()
    table = pandas.read_csv("table.txt", sep=" ", comment="#", names=names, index_col=0)
    assert table.index[0] == "baseline"
    assert table.objects["near"] + table.objects["far"] == table.objects["baseline"]
    assert (
        table.fsigma8["damping_prior_35"]
        < table.fsigma8["baseline"]
        < table.fsigma8["damping_prior_85"]
    )
    assert table.fsigma8["shape_slope_-0.15"] < table.fsigma8["shape_slope_+0.15"]
    assert table.fsigma8["no_systematics"] > table.fsigma8["baseline"]
    assert Path("table.png").is_file()


def test_vary_flags_nothing_in_a_sound_survey_but_its_wild_distances():
    eta = DEMO["eta"] - 1.0 * (np.arange(len(DEMO["cz"])) % 200 == 0)
    result = Survey(demo(DEMO | {"eta": eta}, NEAR)).vary()
    rows = {row.name: row for row in result.rows}
    assert set(result.flagged) <= {"no_outlier_cut"}
    assert not result.faulty and "FAULTY" not in result.report()
    assert rows["no_outlier_cut"].objects > rows["baseline"].objects + 8
    assert "one part" in result.left_out["each_part_alone"]
