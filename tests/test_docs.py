"""The manual's commands, YAML and Python run, and its lists and links are complete."""

import ast
import re
from pathlib import Path

import pytest
import yaml

import velocisaurus_cobaya
from data.tutorial import executed
from docs import generate
from velocisaurus_cobaya import (
    __version__,
)

from .helpers import ENVIRONMENT, ROOT, command

PAGES = {"README.md": ROOT / "README.md"} | {
    path.relative_to(ROOT / "docs").as_posix(): path
    for path in sorted((ROOT / "docs").rglob("*.md"))
}


def blocks(page):
    return re.findall(r"^```(bash|python|yaml)\n(.*?)^```", PAGES[page].read_text(), re.M | re.S)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)])
@pytest.mark.long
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


def test_the_readmes_survey_is_the_one_that_the_first_result_runs():
    readme, first = (
        [yaml.safe_load(text) for language, text in blocks(page) if language == "yaml"]
        for page in ("README.md", "start/first-result.md")
    )
    assert readme[-1] == first[0]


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


def test_the_citation_has_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == __version__


@pytest.mark.long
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


def undocumented(node, within=""):
    for child in node.body:
        if isinstance(child, ast.ClassDef | ast.FunctionDef) and not child.name.startswith("_"):
            repeats = any(
                ast.unparse(d).endswith(("overload", ".setter")) for d in child.decorator_list
            )
            if not (ast.get_docstring(child) or repeats):
                yield within + child.name
            if isinstance(child, ast.ClassDef):
                yield from undocumented(child, f"{child.name}.")


def test_every_module_and_every_public_class_and_function_has_a_docstring():
    missing = {}
    for path in sorted((ROOT / "velocisaurus_cobaya").rglob("*.py")):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        if names := [*undocumented(tree), *["the module"] * (not ast.get_docstring(tree))]:
            missing[path.relative_to(ROOT).as_posix()] = names
    assert missing == {}


def test_the_generated_tables_are_up_to_date():
    texts = {page: path.read_text(encoding="utf-8") for page, path in PAGES.items()}
    stale = [page for page, text in texts.items() if generate.refreshed(text) != text]
    assert stale == [], "Run `make reference`."


def test_the_reference_has_every_component_and_every_exported_name():
    api, options = (PAGES[f"reference/{name}.md"].read_text() for name in ("api", "options"))
    for name in velocisaurus_cobaya.__all__:
        assert f":: velocisaurus_cobaya.{name}\n" in api
        if hasattr(getattr(velocisaurus_cobaya, name), "get_yaml_file"):
            assert f"<!-- generated: options {name} -->" in options


def test_every_paper_that_a_page_links_to_is_in_the_bibliography():
    listed = PAGES["methods/bibliography.md"].read_text()
    link = r"\((https://(?:arxiv\.org/abs|doi\.org)/[^)]+)\)"
    cited = {url for path in PAGES.values() for url in re.findall(link, path.read_text())}
    assert {url for url in cited if f"({url})" not in listed} == set()
