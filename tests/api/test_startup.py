"""What a quick start rests on: few imports, lazy names, and arguments that are read without argparse."""

import contextlib
import io
import os
import pickle
import pydoc
import subprocess
import sys
import typing
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import treetally as tt
from treetally._cli.arguments import read_quickly
from treetally._cli.table import COMMANDS
from treetally._cli.usage import read_fully
from treetally.circuits.base import hints

GARDEN = "c 1 rain\nc 2 sprinkler\np cnf 3 2\n1 2 0\n-1 3 0\n"
WEIGHTS = "c t wmc\nc p weight 1 0.25 0\nc p weight 2 0.3 0\nc p weight -2 2 0\n"
SLOW = "typing re enum fractions decimal json numbers argparse signal warnings lark numpy gmpy2 importlib"
NEVER = "_circuit _entry _models _cli.commands _cli.usage circuits.pictures circuits.lifted compiler.reports"
COMPILER = "compiler._native compiler.model compiler.tasks"

# The site module may have imported anything, so what is slow is forgotten first.
SCRIPT = f"""
import sys, treetally
for name in list(sys.modules):
    if name.partition(".")[0] in {SLOW.split()}:
        del sys.modules[name]
from treetally._cli import main
assert main(sys.argv[1:]) == 0
print(*sys.modules)
"""


@pytest.mark.parametrize(
    ("command", "unused"),
    [
        ("count f.cnf", "grammars _cli.query circuits.formats.ttc circuits.base.json_text"),
        ("count f.cnf --json --memory 1G --timeout 100 --threads 2", "grammars compiler.formats.detection"),
        ("count w.cnf --json", "grammars"),
        ("compile w.cnf -o g.ttc --json", "grammars circuits.queries.counting"),
        ("count f.ttc --unweighted --json", f"grammars {COMPILER}"),
        ("count d.ttc --unweighted --json", f"grammars {COMPILER}"),
        ("query f.cnf P(rain|-2,3)", "grammars.reference _cli.count"),
        ("query f.ttc P(rain) --given 3 --json", f"grammars.reference {COMPILER}"),
    ],
)
def test_common_commands_import_little(cli, write, command, unused):
    write(GARDEN)
    write((Path(__file__).parent.parent / "data/version-2-deferred.ttc").read_bytes(), "d.ttc")
    assert cli("compile", write(WEIGHTS + GARDEN, "w.cnf"), "-o", "f.ttc").status == 0
    assert cli("query", "f.ttc", "1", "--given", "3").status == 0  # a checkout now has its parsers' tables
    done = subprocess.run([sys.executable, "-c", SCRIPT, *command.split()], capture_output=True, text=True, check=True)
    unwanted = {*SLOW.split(), *(f"treetally.{name}" for name in f"{NEVER} {unused}".split())}
    assert not unwanted & set(done.stdout.split("\n")[-2].split())


@given(st.lists(st.integers(), max_size=4), st.dictionaries(st.sampled_from("abcd"), st.integers()))
def test_a_record_is_made_as_a_named_tuple_is(values, named):
    def made(base):
        class Record(base):
            a: int
            b: int
            c: int = 7

        try:
            return repr(Record(*values, **named))
        except TypeError:
            return None

    assert made(hints.NamedTuple) == made(typing.NamedTuple)


def test_public_names_load_on_first_use():
    script = "import sys, treetally as tt; assert set(tt.__all__) <= set(dir(tt)); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert [name for name in loaded if name.startswith("treetally")] == ["treetally"]
    names = {}
    exec("from treetally import *", names)
    assert names.keys() - {"__builtins__"} == set(tt.__all__) == set(" ".join(tt._HOMES.values()).split())
    assert all(pickle.loads(pickle.dumps(names[name])) is getattr(tt, name) for name in tt.__all__)
    assert "class Circuit" in pydoc.plain(pydoc.render_doc(tt))
    with pytest.raises(AttributeError, match="has no attribute 'count'"):
        _ = tt.count


def by_argparse(words):
    with contextlib.redirect_stderr(io.StringIO()), contextlib.redirect_stdout(io.StringIO()):
        try:
            return vars(read_fully(words))
        except SystemExit:
            return None


@pytest.mark.parametrize("name", sorted(COMMANDS.keys() - {"entails", "diff"}))
def test_every_option_is_read_as_argparse_reads_it(name):
    words = [name, "f.cnf", *(["a", "b"] if name in ("query", "joint") else [])]
    for flags, own in COMMANDS[name].arguments().items():
        value = [] if own.get("action") == "store_true" else [next(iter(own.get("choices", ["2"])))]
        words += [word for flag in flags.split() if flag[0] == "-" for word in (flag, *value)]
    assert vars(read_quickly(words)) == by_argparse(words)


@settings(max_examples=10 * settings().max_examples)
@given(st.sampled_from(list(COMMANDS)), st.data())
def test_any_words_are_read_as_argparse_reads_them_or_left_to_it(name, data):
    flags = st.sampled_from([flag for own in COMMANDS[name].arguments() for flag in own.split() if flag[0] == "-"])
    flags |= st.sampled_from(["--given", "--json", "-o"])
    values = st.sampled_from(["2", "f", "primal", "-", "0.5", "a b", "x=1", "-1", "-a", "--", "", "--json", "-h"])
    groups = (
        st.tuples(values)
        | st.tuples(flags)
        | st.tuples(flags, values)
        | st.builds(lambda *own: ["=".join(own)], flags, values)
    )
    groups = data.draw(st.permutations([["f.cnf"], *data.draw(st.lists(groups, max_size=4))]))
    words = [name, *(word for group in groups for word in group)]
    quick = read_quickly(words)
    assert quick is None or vars(quick) == by_argparse(words)


def test_a_claim_may_follow_an_option(cli, write):
    assert cli("entails", "--json", write(GARDEN), "rain or 2").out == '{"entails": true}'
    assert cli("entails", "f.cnf", "-rain").out == "false"


def test_a_name_that_the_locale_lacks_is_escaped(write):
    write("c 1 été\np cnf 1 1\n1 0\n")
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": ""}
    done = subprocess.run([sys.executable, "-m", "treetally", "forced", "f.cnf"], env=ascii_only, capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"\\xe9t\\xe9\n", b"")


def test_exit_handlers_still_run(write):
    script = "import atexit, treetally._cli as c; atexit.register(print, 'last'); c.run()"
    done = subprocess.run([sys.executable, "-c", script, "count", write(GARDEN)], capture_output=True)
    assert (done.returncode, done.stdout) == (0, b"4\nlast\n")


def test_a_program_that_runs_the_command_goes_on(write):
    script = "import runpy\ntry: runpy.run_module('treetally')\nexcept SystemExit as end: print(end.code)"
    done = subprocess.run([sys.executable, "-c", script, "count", write(GARDEN)], capture_output=True)
    assert (done.returncode, done.stdout) == (0, b"4\n0\n")


@pytest.mark.parametrize("library", ["problog", "pgmpy", "torch"])
def test_without_the_library_the_import_says_what_to_install(library):
    script = f"import sys, treetally; treetally.compile([[1]]); assert {library!r} not in sys.modules; "
    script += f"sys.modules[{library!r}] = None; import treetally.{library}"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert f"pip install 'treetally[{library}]'" in done.stderr
