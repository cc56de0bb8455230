"""Builds the two extension modules. It also finds the packages; everything else is in pyproject.toml.

Most of a C++ file's time goes on the standard headers and their templates. So those headers are precompiled, and the
files of one folder, or of two, are compiled as one unit. All units of both modules share one pool of jobs, the dearest
first, and a unit that both need is compiled once. TREETALLY_CXXFLAGS adds flags for compiling and linking.
"""

import os
import platform
import shlex
import shutil
import subprocess
import sys
import sysconfig
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

import nanobind
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.command.build_py import build_py

KERNEL, NATIVE = Path("circuits/kernel"), Path("compiler/native")
NANOBIND = Path(nanobind.source_dir()).parent
X86, MAC = platform.machine() == "x86_64", platform.system() == "Darwin"
EXTRA = os.environ.get("TREETALLY_CXXFLAGS", "").split()
FLAGS = ["-std=c++17", "-g0", "-pthread", "-fvisibility=hidden", "-ffunction-sections", "-DNB_COMPACT_ASSERTIONS"]
FLAGS += ["-w", "-Wno-psabi", *["-mpopcnt"] * X86, *EXTRA]  # alike for all units, so that they share the header
# GCC's passes that cost compile time and do little for this code, and less collecting of the compiler's own garbage.
THRIFT = """-fno-devirtualize-speculatively -fno-gcse -fno-ipa-icf -fno-rerun-cse-after-loop
-fno-reorder-blocks-and-partition --param=ggc-min-heapsize=1000000"""
HEADERS = """algorithm array atomic cfenv chrono cmath condition_variable cstring functional map memory mutex numeric
optional queue string thread unordered_map vector"""

APART = ("avx2", "portable", "tracing")  # each includes the evaluators in a namespace of its own
JOINED = {  # a folder, and the folder whose unit it joins; any other is a unit of its own
    "kernel_evaluators": "kernel_program",
    "kernel_exchange": "kernel_bindings",
    "native_diagrams": "native_cover",
    "native_formula": "native_ordering",
    "native_gates": "native_ordering",
    "native_look_ahead": "native_cover",
    "native_methods": "native_bindings",
    "native_simulation": "native_cover",
    "native_sat": "native_preprocess",
}
DEAREST = (
    "nb_combined",
    "avx2",
    "native_search",
    "native_preprocess",
    "native_cover",
    "kernel_program",
    "kernel_bindings",
)
LEVELS = ["-O2", "-O1", "-Og"]  # the best first
COLD = {"kernel_bindings": "-O1", "native_bindings": "-O1", "tracing": "-O1", "nb_combined": "-Og"}
COLD |= {"portable": "-Og"} if X86 else {}  # nearly every such processor has AVX2


def optimisation(unit: Path) -> str:
    return COLD.get(unit.stem, LEVELS[0])


def urgency(unit: Path) -> tuple[int, bool, str]:
    return DEAREST.index(unit.stem) if unit.stem in DEAREST else len(DEAREST), unit.stem not in APART, unit.stem


def ask_compiler(option: str) -> str:
    command = shlex.split(os.environ.get("CXX") or sysconfig.get_config_var("CXX"))
    try:
        return subprocess.run([*command, option], capture_output=True, text=True).stdout.strip()
    except OSError:
        return ""  # compiling will say what is missing


@cache
def is_gcc() -> bool:
    return "Free Software Foundation" in ask_compiler("--version")


def can_precompile() -> bool:
    """Clang is strict about a header's flags, and ccache, which CC or CXX may hide, stores nothing that uses one."""
    wrapped = "CC" in os.environ or "CXX" in os.environ or "ccache" in os.path.realpath(shutil.which("g++") or "")
    return is_gcc() and not wrapped


def linking() -> list[str]:
    """What is used of libstdc++ is copied in where possible: loading all of it doubles the time to import."""
    if MAC:
        return ["-pthread", "-Wl,-dead_strip", *EXTRA]
    static = is_gcc() and os.path.isabs(ask_compiler("-print-file-name=libstdc++.a"))
    lean = ["-s", *["-static-libstdc++", "-Wl,--exclude-libs,ALL"] * static]
    return ["-pthread", "-Wl,--gc-sections", *(EXTRA or lean)]


class Build(build_ext):
    def build_extensions(self) -> None:
        library = NANOBIND / "src/nb_combined.cpp"
        units = {extension.name: [*self.units(extension), library] for extension in self.extensions}
        every = sorted({unit for own in units.values() for unit in own}, key=urgency)
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            header = pool.submit(self.precompile)

            def build(unit: Path) -> str:
                own = ["-fno-strict-aliasing"] if unit == library else header.result()
                return self.compile(unit, [optimisation(unit), *own])

            objects = dict(zip(every, pool.map(build, every)))
        for extension in self.extensions:
            # The linker keeps the first copy of a template, which should be a well optimised one.
            own = sorted(units[extension.name], key=lambda unit: LEVELS.index(optimisation(unit)))
            target = self.get_ext_fullpath(extension.name)
            self.compiler.link_shared_object(
                [objects[unit] for unit in own], target, extra_postargs=linking(), target_lang="c++"
            )

    def units(self, extension: Extension) -> list[Path]:
        sources = list(map(Path, extension.sources))
        groups: dict[str, list[str]] = {}
        for source in sources:
            if source.stem not in APART:
                folder = "_".join(source.parts[1:3])
                groups.setdefault(JOINED.get(folder, folder), []).append(f'#include "{source.as_posix()}"')
        joined = [self.write(f"{name}.cpp", lines) for name, lines in groups.items()]
        return joined + [source for source in sources if source.stem in APART]

    def write(self, name: str, lines: list[str]) -> Path:
        path = Path(self.build_temp, name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("".join(f"{line}\n" for line in lines))
        return path

    def precompile(self) -> list[str]:
        """The flags that make a unit use the precompiled header."""
        if not can_precompile():
            return []
        header = self.write("standard.cpp", [f"#include <{name}>" for name in HEADERS.split()])
        os.replace(self.compile(header, ["-O2"], ["-x", "c++-header"]), f"{header}.gch")
        return ["-include", str(header)]

    def compile(self, unit: Path, flags: list[str], first: list[str] | None = None) -> str:
        own = sorted({path.parent for root in (KERNEL, NATIVE) for path in root.rglob("*.?pp")})
        folders = [".", *map(str, [*own, NANOBIND / "include", NANOBIND / "ext/robin_map/include"])]
        flags = flags + THRIFT.split() * is_gcc() + ["-fno-schedule-insns2"] * (is_gcc() and X86) + FLAGS
        (made,) = self.compiler.compile(
            [str(unit)], self.build_temp, None, folders, extra_preargs=first, extra_postargs=flags
        )
        return made


class BuildWithTables(build_py):
    """Adds the parsers' tables. An editable install generates them on first use."""

    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            sys.path.insert(0, str(Path(__file__).parent))
            from grammars.generation import write_all

            write_all(os.path.join(self.build_lib, "treetally", "grammars"))


def extension(name: str, folder: Path) -> Extension:
    sources = {*folder.rglob("*.cpp"), KERNEL / "support/integer.cpp"}
    return Extension(name, sorted(source.as_posix() for source in sources), language="c++")


def packages() -> list[str]:
    """setuptools cannot find them itself, since the four folders install under one name."""
    found = [path for top in ("api", "circuits", "compiler", "grammars") for path in Path(top).rglob("__init__.py")]
    return sorted(".".join(("treetally", *path.parent.parts)).replace("treetally.api", "treetally") for path in found)


def command() -> dict[str, object]:
    """Our own script starts sooner than the one that an older pip makes for an entry point, which imports `re`.

    But pip writes the interpreter's path into its first line unquoted, so the path must be short and have no space. A
    wheel for other environments cannot know that, and is built with TREETALLY_PORTABLE=1.
    """
    is_plain = len(sys.executable.split()) == 1 and len(os.fsencode(sys.executable)) < 125
    if is_plain and not os.environ.get("TREETALLY_PORTABLE"):
        return {"scripts": ["api/_cli/treetally"], "entry_points": {}}
    return {"entry_points": {"console_scripts": ["treetally = treetally._cli:run"]}}


setup(
    **command(),
    packages=packages(),
    ext_modules=[extension("treetally.circuits._kernel", KERNEL), extension("treetally.compiler._native", NATIVE)],
    cmdclass={"build_ext": Build, "build_py": BuildWithTables},
)
