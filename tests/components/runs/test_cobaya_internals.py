"""What components/runs/ relies on inside Cobaya. A failure names what a new Cobaya has moved."""

import ast
import inspect
import re
from functools import cache
from importlib import import_module
from operator import attrgetter

import cobaya
import numpy as np
import pytest
from cobaya.output import get_output

from velocisaurus_cobaya.components.runs import context, internals

from ...helpers import LIKELIHOOD, MOCK, ROOT, THEORY

PACKAGE = ROOT / "velocisaurus_cobaya"
ARGUMENTS = {
    "cobaya.output.Output.__init__": "self prefix resume force infix",
    "cobaya.output.Output.check_and_dump_info": "self input_info updated_info check_compatible",
    "cobaya.model.Model.__init__": "self info_params info_likelihood info_prior info_theory",
}
ATTRIBUTES = {
    "output": "folder force file_input file_updated dump_file_updated _has_old_updated_info"
    " find_collections add_suffix get_updated_info set_lock clear_lock",
    "model": "components input_params sampled_dependence prior.pdf prior.ref_pdf prior.external"
    " parameterization.to_input parameterization.sampled_input_dependence"
    " provider.model provider.requirement_providers",
    "component": "input_params_extra get_can_provide_methods _at_resume_prefer_new",
}
# The spellings by which code outside components/runs/ would reach for them.
PRIVATE = re.compile(
    r"\.(f_locals|f_back|requirement_providers|sampled_dependence|sampled_input_dependence|to_input"
    r"|ref_pdf|input_params_extra|get_can_provide_methods|get_helper_theories|_at_resume_prefer_new"
    r"|check_and_dump_info)$|(^|\.)(prior\.(pdf|external)|provider\.model|_?model\.components)$"
)


def moved(what):
    return (
        f"Cobaya {cobaya.__version__} has moved {what}. Mend velocisaurus_cobaya/components/runs/."
    )


def find(name):
    package, module, rest = name.split(".", 2)
    try:
        return attrgetter(rest)(import_module(f"{package}.{module}"))
    except (ImportError, AttributeError):
        pytest.fail(moved(name))


@pytest.fixture(scope="module")
def model():
    params = {"a": {"prior": [0, 2], "ref": 0.5}, "b": "lambda a: 3 * a", "c": {"prior": [0, 1]}}
    likelihoods = {"first": "lambda b: -b", "second": "lambda c: -c"}
    return cobaya.get_model(
        {"likelihood": likelihoods, "params": params, "prior": {"both": "lambda a, c: -a * c"}}
    )


@pytest.mark.parametrize("name", context.FRAMES)
def test_the_callers_have_the_variables_that_are_read_from_them(name):
    code = inspect.unwrap(find(f"cobaya.{name}")).__code__
    call = "get_default_info" if name == "input.update_info" else "update_info"
    for variable in context.FRAMES[name].split():
        assert variable in code.co_varnames + code.co_cellvars, moved(f"`{variable}` in {name}")
    assert call in code.co_names, moved(f"the call of {call} out of {name}")


@pytest.mark.parametrize("name", ARGUMENTS)
def test_arguments_keep_their_order(name):
    expected = ARGUMENTS[name].split()
    found = list(inspect.signature(find(name)).parameters)[: len(expected)]
    assert found == expected, moved(f"the arguments of {name}")


@pytest.mark.parametrize("kind", ATTRIBUTES)
def test_objects_have_the_attributes_that_are_used(kind, model, tmp_path):
    objects = {"model": model, "component": model.likelihood["first"]}
    owner = objects.get(kind) or get_output(prefix=str(tmp_path / "chain"))
    for name in ATTRIBUTES[kind].split():
        try:
            attrgetter(name)(owner)
        except AttributeError:
            pytest.fail(moved(f"{type(owner).__name__}.{name}"))


def test_each_accessor_means_what_it_meant(model):
    first = model.likelihood["first"]
    answers = {
        "model_of": (lambda: internals.model_of(first.provider), model),
        "sampled_for": (lambda: internals.sampled_for(model, first), ["a"]),
        "unused_inputs": (lambda: internals.unused_inputs(model), {"a"}),
        "dependent_inputs": (lambda: internals.dependent_inputs(model), {"a": ["b"], "c": []}),
        "inputs_at": (lambda: internals.inputs_at(model, np.array([1, 0.5]))["b"], 3),
        "prior_of": (lambda: internals.prior_of(model, "a").pdf(1), 0.5),
        "reference_of": (lambda: internals.reference_of(model, "a"), 0.5),
        "joint_priors": (lambda: internals.joint_priors(model)[0][1], ["a", "c"]),
        "hubble_unit": (lambda: round(1 / internals.hubble_unit("1/Mpc")), 299_792),
    }
    for name, (ask, expected) in answers.items():
        assert ask() == expected, moved(f"what internals.{name} reads")
    takes, derives, module = internals.boltzmann_code("camb", {"extra_args": {}}, None)
    assert {"H0", "ns"} <= takes, moved("the parameters that its wrapper of CAMB takes")
    assert "rdrag" in derives, moved("the parameters that its wrapper of CAMB derives")
    assert module.parent.name == "camb", moved("its wrapper's module of CAMB")


def test_nothing_else_reaches_into_cobaya():
    found = [
        f"{path.relative_to(PACKAGE)}:{node.lineno}: {ast.unparse(node)}"
        for room in ("components", "plots", "cli")
        for path in (PACKAGE / room).rglob("*.py")
        if path.parent.name != "runs"
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Attribute) and PRIVATE.search(ast.unparse(node))
    ]
    assert not found, "Use components/runs/internals.py for these."


@pytest.mark.parametrize("changed", [False, True])
def test_a_run_goes_on_with_a_warning_if_cobaya_has_changed(changed, tmp_path, monkeypatch, caplog):
    monkeypatch.setitem(context.FRAMES, "run.run", "a_new_name" if changed else "info")
    monkeypatch.setattr(context, "is_as_known", cache(context.is_as_known.__wrapped__))
    info = {"likelihood": {LIKELIHOOD: MOCK}, "theory": {THEORY: None}, "output": f"{tmp_path}/a"}
    sampler = cobaya.run(info | {"sampler": {"evaluate": None}})[1]
    assert np.isfinite(sampler.products()["sample"]["chi2"]).all()
    assert caplog.text.count("has changed cobaya.run.run") == changed
