"""Rewrite the generated parts of the manual from the code: `make reference`.

A page marks such a part with two comments, which neither GitHub nor Sphinx shows::

    <!-- generated: options VelocityEFT -->
    <!-- end -->

The first word names one of `WRITERS`, and the others are its arguments. The text is kept in the
repository so that it can be read there, and a test fails when it is out of date.
"""

import argparse
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import yaml

import velocisaurus_cobaya
from velocisaurus_cobaya.cli import build_parser
from velocisaurus_cobaya.core.parameters import LINEAR, default_mean
from velocisaurus_cobaya.inference.field.model.covariance import parameters
from velocisaurus_cobaya.inference.field.model.systematics import SYSTEMATICS
from velocisaurus_cobaya.survey.options import defaults

from .meanings import FIELD, ONE_LOOP, SHARED

ROOT = Path(__file__).parents[1]
PART = re.compile(r"(<!-- generated: (.*?) -->\n).*?(<!-- end -->)", re.S)


def prose(text: str) -> str:
    """Plain text as one line of Markdown, with its bits of YAML and its names set as code."""
    code = r"(`[^`]*`|\{(?:[^{}]|\{[^{}]*\})*\}|(?<!\w)--[a-z][\w-]*|\b[A-Za-z]\w*_\w+(?:\.\w+)?)"
    pieces = re.split(code, " ".join(text.split()))
    pieces[1::2] = [f"`{piece.strip('`')}`" for piece in pieces[1::2]]
    pieces[::2] = [re.sub(r"([*<$])", r"\\\1", piece) for piece in pieces[::2]]
    return "".join(pieces)


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(c.replace("|", r"\|") for c in row) + " |" for row in lines)


def _value(action: argparse.Action) -> str:
    """What follows a flag, or stands for a positional argument."""
    if action.nargs == 0:
        return ""
    name = "|".join(action.choices) if action.choices else action.metavar or action.dest.upper()
    name = name if isinstance(name, str) else " ".join(name)
    return f"{name} ..." if action.nargs in ("+", "*") else name


def commands() -> str:
    """A section for each command, from its parser."""
    parser, sections = build_parser(), []
    (choice,) = parser._subparsers._group_actions
    for name, command in choice.choices.items():
        actions = [a for a in command._actions if a.dest != "help" and a.help != argparse.SUPPRESS]
        needed = [f"{(a.option_strings or [''])[0]} {_value(a)}" for a in actions if a.required]
        usage = " ".join(f"{parser.prog} {name} {' '.join(needed)} [options]".split())
        rows = [
            (
                "`" + f"{', '.join(a.option_strings)} {_value(a)}".strip() + "`",
                prose((a.help or "") % vars(a)),
            )
            for a in actions
        ]
        about = "\n\n".join(map(prose, command.description.split("\n\n")))
        sections += [f"## {name}", about, f"```text\n{usage}\n```"]
        sections.append(table(("argument", "meaning"), rows))
    return "\n\n".join(sections)


def _commented(text: str, indent: int) -> Iterator[tuple[str, str]]:
    """Each key of a YAML text at this indentation, with the comment above it."""
    comment: list[str] = []
    for line in text.splitlines():
        if line.lstrip().startswith("#"):
            comment.append(line.lstrip().removeprefix("#"))
            continue
        if key := re.match(rf" {{{indent}}}(\w+):", line):
            yield key[1], prose(" ".join(comment))
        comment = []


def _default(value: object) -> str:
    if value is None or value == {}:
        return ""
    text = yaml.safe_dump(value, default_flow_style=True, sort_keys=False, width=math.inf)
    return f"`{text.removesuffix('...' + chr(10)).strip()}`"


def _treatment(info: dict) -> str:
    """What Cobaya does with a parameter by default."""
    if "value" in info:
        return f"fixed at {info['value']}"
    if not (prior := info.get("prior")):
        return "derived"
    if "loc" in prior:
        return f"sampled, Gaussian prior {prior['loc']} ± {prior['scale']}"
    return f"sampled, uniform from {prior['min']} to {prior['max']}"


def commented_options(text: str) -> str:
    """Tables of the options, and of the parameters, in a file of commented defaults."""
    values, comments = yaml.safe_load(text), dict(_commented(text, 0))
    params, remark = values.pop("params", None), comments.pop("params", "")
    rows = [(f"`{name}`", _default(value), comments[name]) for name, value in values.items()]
    parts = [table(("option", "default", "meaning"), rows)]
    if params:
        commented = _commented(text.partition("\nparams:")[2], 2)
        comments = {name: comment or SHARED.get(name, "") for name, comment in commented}
        rows = [
            (f"`{name}`", f"${info['latex']}$", _treatment(info), comments[name])
            for name, info in params.items()
        ]
        parts += [table(("parameter", "symbol", "by default", "meaning"), rows), remark]
    return "\n\n".join(filter(None, parts))


def options(component: str) -> str:
    """The options of a Cobaya component, from its own file of defaults."""
    file = getattr(velocisaurus_cobaya, component).get_yaml_file()
    return commented_options(Path(file).read_text(encoding="utf-8"))


def description(which: str) -> str:
    """The options of a survey's description or of a sample, or the roles of its columns."""
    entries = getattr(defaults, which)
    if entries is defaults.COLUMN_ROLES:
        return table(("role", "meaning"), ((f"`{name}`", text) for name, text in entries.items()))
    rows = ((f"`{name}`", _default(o.default), o.text) for name, o in entries.items())
    return table(("option", "default", "meaning"), rows)


def field_parameters() -> str:
    """The profiled parameters of the field-level likelihood."""
    rows = []
    for name, p in parameters([""], True, systematics=SYSTEMATICS).items():
        bounds = f"{p.low:g} to {p.high:g}" if p.high < math.inf else f"≥ {p.low:g}"
        prior = f"{p.loc:g} ± {p.scale:g}"
        rows.append(
            (f"`{name}`", f"${p.label}$", prior, bounds * (p.low > -math.inf), *FIELD[name])
        )
    return table(("parameter", "symbol", "prior", "range", "unit", "meaning"), rows)


def linear_parameters() -> str:
    """The parameters on which the one-loop model depends linearly."""
    rows = []
    for name, p in LINEAR.items():
        near, far = (f"{default_mean(name, z):g} ± {p.scale:,.0f}" for z in (0.1, 1.1))
        prior = near if near == far else f"{near} below z = 0.6, and {far} above"
        unit = f"(Mpc/h){'⁰¹²³⁴⁵⁶⁷'[p.length_power]}" if p.length_power else ""
        rows.append((f"`{name}`", f"${p.label}$", prior, unit, ONE_LOOP[name]))
    return table(("parameter", "symbol", "prior", "unit", "meaning"), rows)


def bibtex_entries() -> list[dict[str, str]]:
    """The fields of each article in the package's BibTeX files, which have one field a line."""
    files = [*(ROOT / "velocisaurus_cobaya").rglob("*.bibtex"), ROOT / "surveys/references.bibtex"]
    entries = {}
    for file in sorted(files):
        for key, body in re.findall(r"@article\{(.*?),(.*?)\n\}", file.read_text("utf-8"), re.S):
            entries[key] = dict(re.findall(r'^ *(\w+) = "(.*)",?$', body, re.M))
    return list(entries.values())


def _unbraced(text: str) -> str:
    """The text of a BibTeX field, with its accents as Unicode."""
    marks = {"'": "\u0301", "`": "\u0300", '"': "\u0308"}
    text = re.sub(r"""\\(['`"])(\w)""", lambda match: match[2] + marks[match[1]], text)
    return unicodedata.normalize("NFC", re.sub(r"[{}]", "", text))


def bibliography() -> str:
    """A list of those articles, by author and year."""
    lines = set()
    for entry in bibtex_entries():
        entry = {key: _unbraced(text) for key, text in entry.items()}
        *first, last = (name.partition(",")[0] for name in entry["author"].split(" and "))
        authors = " & ".join(filter(None, [", ".join(first), last]))
        if last == "others" or len(first) > 3:
            authors = f"{first[0]} et al."
        links = {
            "eprint": "[arXiv:{0}](https://arxiv.org/abs/{0})",
            "doi": "[doi](https://doi.org/{})",
        }
        where = [" ".join(entry.get(key, "") for key in ("journal", "volume")).strip()]
        where += [entry.get("pages"), *(t.format(entry[k]) for k, t in links.items() if k in entry)]
        title = entry["title"].replace("--", "–")
        lines.add(f"- {authors} {entry['year']}, *{title}*, {', '.join(filter(None, where))}")
    return "\n".join(sorted(lines, key=str.lower))


WRITERS = {
    writer.__name__: writer
    for writer in (
        commands,
        options,
        description,
        field_parameters,
        linear_parameters,
        bibliography,
    )
}


def refreshed(page: str) -> str:
    """The text of a page, with each of its generated parts written anew."""

    def part(match: re.Match) -> str:
        name, *arguments = match[2].split()
        return f"{match[1]}\n{WRITERS[name](*arguments)}\n\n{match[3]}"

    return PART.sub(part, page)


def main() -> None:
    """Rewrite the pages that are out of date."""
    for path in sorted((ROOT / "docs").rglob("*.md")):
        if (new := refreshed(old := path.read_text(encoding="utf-8"))) != old:
            path.write_text(new, encoding="utf-8")
            print("Rewrote", path)


if __name__ == "__main__":
    main()
