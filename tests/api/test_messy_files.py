"""Every reader, on files as people save them and on files that are damaged."""

import random
import re
import struct
import zlib
from pathlib import Path

import brute
import pytest
from test_networks import BIF, HUGIN, UAI, XDSL, XMLBIF

import treetally as tt
from treetally.circuits.formats import ttc

EXAMPLES = Path(__file__).parent.parent.parent / "examples"
SMALL = "p cnf 3 2\n1 2 0\n-1 3 0\n"
EXPRESSION = """negative(4, 1, union(
  positive(3, 1, positive(3, 2, union(variable(1, 1), variable(2, 2), clause(1, 3)))),
  positive(4, 2, union(variable(3, 2), clause(2, 4)))))
"""
READERS = {
    "dimacs": (
        "marginals FILE",
        "c 1 café\np cnf 4 4\nc p weight 1 0.3 0\nc p show 1 2 4 0\n1 2 0\n-1 3 0\nx 2 3 4 0\nk 1 1 4 0\n",
    ),
    "bif": ("marginals FILE", BIF),
    "hugin": ("marginals FILE", HUGIN),
    "xmlbif": ("marginals FILE", XMLBIF),
    "xdsl": ("marginals FILE", XDSL),
    "uai": ("marginals FILE", UAI),
    "kb": ("marginals FILE", (EXAMPLES / "bicycle.kb").read_text().replace("rack", "café")),
    "sentence": ("marginals FILE", "individuals 2\nprior Café 0.25\nCafé and exists r- and not exists s\n"),
    "assertions": ("marginals FILE", "individuals a, b\nroles s\n(A and exists r)(a)\nnot r(a, b)\nall exists r-\n"),
    "gr": ("marginals FILE --problem matchings", "c café\np tw 4 3\n1 2\n2 3\n3 4\n"),
    "c2d": ("marginals FILE", "nnf 7 6 3\nL 1\nL 3\nA 2 0 1\nL -1\nL 2\nA 2 3 4\nO 1 2 2 5\n"),
    "d4": ("marginals FILE --variables 3", "o 1 0\nt 2 0\n1 2 1 3 0\n1 2 -1 2 0\n"),
    "json": ("marginals FILE", None),
    "td": ("count small.cnf --decomposition FILE", "s td 2 2 3\nb 1 1 2\nb 2 1 3\n1 2\n"),
    "expression": ("count small.cnf --decomposition FILE", EXPRESSION),
    "weights": ("count small.cnf --weights FILE", "c café\nc p weight 1 0.25 0\nc p weight -2 3 0\n"),
    "named weights": (
        f"count {EXAMPLES / 'bicycle.kb'} --weights FILE",
        "prior motor 0.1\nweight gears {1: 2, 3: 1/2}\n",
    ),
    "evidence": ("count small.cnf --evidence FILE", "# café\n1 or 2\n-3 2 0\n"),
    "uai evidence": ("count net.uai --evidence FILE", "2\n0 1\n2 0\n"),
    "queries": ("query small.cnf --file FILE", "P(1 | 2, not 3 = false)\nat_least(1, 2, 3) xor 1 in {true}\n"),
    "cases": (f"marginals {EXAMPLES / 'clinic.bif'} --cases FILE", "fever,sneezing,flu=yes\nhigh,yes,0.5\n,no,\n"),
}
SAVED_AS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "Latin-1": lambda text: text.encode("latin-1"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "tabs": lambda text: re.sub(r'("[^"\n]*"|>[^<\s][^<]*<)| ', lambda found: found[1] or "\t", text),
    "blank lines": lambda text: "\n" + text.replace("\n", " \n\n"),
    "no final newline": str.rstrip,
}
WORDS = [
    *[
        "0",
        "-1",
        "1",
        "2",
        "7",
        "1e400",
        "99999999999",
        "0.5",
        "nan",
        "(",
        ")",
        "{",
        "}",
        ";",
        ",",
        '"',
        "<",
        ">",
        "=",
        "|",
        "#",
        "x",
        "é",
        "²",
        "\\",
    ],
    "\n",
    " ",
    "",
    "9" * 5000,
]


@pytest.fixture(params=READERS)
def reader(request, cli, write):
    """A good text, and a way to run the reader on any."""
    command, text = READERS[request.param]
    write(SMALL, "small.cnf")
    write(UAI, "net.uai")
    if text is None:
        tt.compile(EXAMPLES / "garden.cnf", method="incidence").export("good.json")
        text = Path("good.json").read_text()
    return text, lambda content: cli(*command.replace("FILE", write(content, "file")).split(), "--timeout", 20)


def test_any_way_of_saving_gives_the_same_result(reader):
    text, run = reader
    wanted = run(text)
    assert wanted.status == 0 and wanted.out
    for name, save in SAVED_AS.items():
        assert run(save(text))[:2] == wanted[:2], name


def mutated(rng, text):
    parts = re.findall(r"[\w.]+|.", text, re.S)
    for _ in range(rng.randint(1, 3)):
        i, j = rng.randrange(len(parts)), rng.randrange(len(parts))
        parts[i : i + 1] = rng.choice(
            [[rng.choice(WORDS)], [parts[j]], parts[i : i + 6] * 2, [rng.choice(WORDS), parts[i]]]
        )
    return "".join(parts[: rng.randrange(len(parts)) if rng.random() < 0.1 else None])


def test_mutations_give_a_result_or_a_clear_error(reader, rounds):
    (text, run), rng, refused = reader, random.Random(0), 0
    for _ in range(rounds):
        content = mutated(rng, text)
        result = run(content)
        assert result.status in (0, 2, 3), (content[:2000], result.err)
        assert result.status == 0 or re.search(r"treetally: (error|limit reached): \S", result.err)
        refused += result.status > 0
    assert refused


@pytest.mark.parametrize(
    ("model", "method"),
    [
        (Path(__file__).parent.parent / "data" / "saved.cnf", "incidence"),
        (EXAMPLES / "clinic.bif", "auto"),
        (EXAMPLES / "bicycle.kb", "finite-domain"),
        (brute.matrix(3, 3)[1], "edge-cover"),
        (tt.dl_lite("A and exists r and exists r-", 3, prior=0.25), "edge-cover"),
    ],
    ids=["formula", "network", "knowledge", "cover", "sentence"],
)
def test_mutations_behind_a_valid_checksum_never_crash(write, monkeypatch, rounds, model, method):
    monkeypatch.setattr(ttc, "_DEFLATE_BELOW", 0)
    tt.compile(model, method=method).save("f.ttc")
    saved, rng, refused = Path("f.ttc").read_bytes(), random.Random(0), 0
    rounds = max(rounds, 30)  # Most mutations are refused, and a few must get through.
    for _ in range(10 * rounds):
        body = bytearray(saved[24:])
        for _ in range(rng.randint(1, 3)):
            position = rng.randrange(len(body))
            body[position] = rng.choice([0, 1, 2, 127, 255, (body[position] + 1) % 256, rng.randrange(256)])
        try:
            circuit = tt.load(write(saved[:12] + struct.pack("<I", zlib.crc32(body)) + saved[16:24] + body), timeout=5)
            circuit.count()
            circuit.marginals({circuit.variables[0]: circuit.states(circuit.variables[0])[0]})
            circuit.check()
            circuit.sample(seed=0) if isinstance(model, Path | list) else circuit.forced()
        except tt.Error:
            refused += 1
    assert rounds < refused < 10 * rounds
