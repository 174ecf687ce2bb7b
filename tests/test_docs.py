"""The manual's commands, YAML and Python run, and its lists and links are complete."""

import re
from pathlib import Path

import pytest
import yaml

from data.tutorial import executed
from velocisaurus_cobaya import (
    FieldLikelihood,
    PairwiseVelocityLikelihood,
    VelocityEFT,
    __version__,
)
from velocisaurus_cobaya.core.parameters import PARAMETERS
from velocisaurus_cobaya.survey.samples.options import DEFAULTS, ROLES

from .helpers import ENVIRONMENT, ROOT, command

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}


def blocks(page):
    return re.findall(r"^```(bash|python|yaml)\n(.*?)^```", PAGES[page].read_text(), re.M | re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)])
def test_the_examples_run(page, work):
    for language, text in blocks(page):
        if language == "yaml":
            name = re.match(r"# (\S+\.yaml)\n", text)[1]
            Path(name).write_text(text)
            assert PAGES[page].read_text().count(name) > 1, f"{name} is never used"
        else:
            output = command(*(["bash", "-ec"] if language == "bash" else ["python", "-c"]), text)
            assert "Traceback" not in output.stdout
            assert "-inf" not in output.stdout


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for link in re.findall(r'(?:\]\(|src=")(?!http)([^)"]+)', PAGES[page].read_text()):
        name, _, anchor = link.partition("#")
        target = PAGES[page].parent / name if name else PAGES[page]
        assert target.is_file(), link
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [
                re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings
            ], link


def test_every_option_parameter_and_page_is_listed():
    text = PAGES["options.md"].read_text()
    names = [*VelocityEFT.compared_defaults(), *PairwiseVelocityLikelihood.compared_defaults()]
    names += FieldLikelihood.compared_defaults()
    assert [name for name in (*names, *PARAMETERS) if not re.search(rf"[` ]{name}[` ]", text)] == []
    readme = PAGES["README.md"].read_text()
    assert [page for page in PAGES if f"docs/{page}" not in readme] == ["README.md"]
    text = "".join(
        PAGES[f"{name}.md"].read_text() for name in ("surveys", "compilations", "forecasts")
    )
    assert [name for name in (*DEFAULTS, *ROLES) if f"`{name}`" not in text] == []
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == __version__


def test_the_tutorial_runs_and_draws_its_pictures(monkeypatch):
    monkeypatch.setenv("PATH", ENVIRONMENT["PATH"])
    monkeypatch.delenv("MPLBACKEND", raising=False)
    outputs = [
        o
        for cell in executed(ROOT / "surveys/tutorial.ipynb").cells
        for o in cell.get("outputs", ())
    ]
    assert sum("image/png" in output.get("data", ()) for output in outputs) == 6
    found = re.findall(r"^f = (\S+) ", "".join(o.get("text", "") for o in outputs), re.M)
    assert list(map(float, found)) == pytest.approx([0.538] * 2, abs=0.2)
