import os
import signal
from fractions import Fraction
from typing import NamedTuple

import brute
import pytest
from hypothesis import HealthCheck, settings

import treetally
from treetally._cli import main
from treetally.circuits.formats import ttc
from treetally.compiler.tuning import Tuning

pytest.register_assert_rewrite("examiner")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("EXAMPLES", 60)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


# These may have no build for some version of Python. A test or a file that imports an absent one skips.
OPTIONAL = {
    "dask",
    "ddnnife",
    "distributed",
    "pandas",
    "pgmpy",
    "problog",
    "pyagrum",
    "pygraphviz",
    "pysat",
    "pysdd",
    "torch",
}


def skip_if_optional(error):
    if isinstance(error, ModuleNotFoundError) and error.name in OPTIONAL:
        pytest.skip(f"{error.name} is not installed", allow_module_level=True)


class Module(pytest.Module):
    def collect(self):
        try:
            return super().collect()
        except self.CollectError as error:
            skip_if_optional(error.__cause__)
            raise


def pytest_pycollect_makemodule(module_path, parent):
    return Module.from_parent(parent, path=module_path)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    try:
        return (yield)
    except ImportError as error:
        skip_if_optional(error)
        skip_if_optional(error.__cause__)
        raise


class Result(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Writes a file into the working directory, which is a fresh one, and returns its name."""
    monkeypatch.chdir(tmp_path)

    def write(content, name="f.cnf"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return name

    return write


@pytest.fixture
def cli(capsys, write):
    def cli(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        return Result(status, out.strip(), err)

    return cli


@pytest.fixture
def tune(monkeypatch):
    """Changes the defaults themselves, so that the threads which a test starts see them too."""

    def tune(**constants):
        for name, value in constants.items():
            monkeypatch.setattr(Tuning, name, value)

    return tune


@pytest.fixture
def without_model():
    """Takes the formula out of a saved circuit, which is then like one that version 3 wrote."""

    def without_model(path):
        ttc.save(treetally.load(path)._flat.replaced(formula=None), path)
        return path

    return without_model


@pytest.fixture
def once(cli, write):
    """A one-off count."""

    def once(n, clauses, *options, weights=None, shown=None):
        lines = [f"c p weight {literal} {weight} 0\n" for literal, weight in (weights or {}).items()]
        lines += [f"c p show {' '.join(map(str, shown))} 0\n"] if shown else []
        done = cli("count", write(brute.dimacs(n, clauses) + "".join(lines)), *options)
        assert done.status == 0, done.err
        return Fraction(done.out)

    return once


@pytest.fixture(params=["native", "avx2", "portable"])
def kernel(request, monkeypatch):
    """The hot loops of both modules run with the processor's best instructions, and then with lesser ones."""
    from treetally.compiler import _native

    with monkeypatch.context() as patch:
        patch.setenv("TREETALLY_KERNEL", request.param)
        _native.choose_instructions()
        yield
    _native.choose_instructions()


@pytest.fixture
def rounds():
    """For a seeded test that is not one of Hypothesis's."""
    return settings().max_examples


@pytest.fixture
def interruptible():
    """A job in the background ignores Ctrl-C, and its children would too."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)
