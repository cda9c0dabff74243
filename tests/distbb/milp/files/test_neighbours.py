"""A model finds its follower, or says that it has left one out. A batch carries every file that bears on that."""

import bz2
import hashlib
import lzma
from pathlib import Path

import pytest

import distbb
from distbb.batch.files import find_inputs
from distbb.files.inputs import recording
from distbb.kinds.loading import read_case

MODEL = "min\n obj: - x - 10 y\nst\n a: x + 2 y <= 10\n b: 2 x - y <= 15\ngeneral\n x y\nend\n"
AUX = "N 1 M 1 LC y LR a LO 1\n"
DEC = "NBLOCKS 1 BLOCK 1 a"


def naming(model):
    return f"{AUX}@MPS\n{model}\n"


@pytest.fixture
def write(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def write(files):
        for name, text in ({"m.lp": MODEL} | files).items():
            pack = {".bz2": bz2.compress, ".xz": lzma.compress}.get(Path(name).suffix, bytes)
            if text is not None:
                Path(name).write_bytes(pack(text.encode()))

    return write


def kind_of(name, kind=None, **settings):
    return read_case(Path(name), kind, settings).kind.name


def batch(*targets, kind=None):
    return {each.name: each.companions for each in find_inputs(targets or ["."], kind, None)}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("m.txt", "# the follower\n" + AUX),
        ("m.aux.xz", AUX),
        ("m.lp.aux", AUX),
        ("m.follower.aux", naming("m.lp")),
        ("lower.txt", naming("m.lp")),
        ("lower.AUX.bz2", naming("m.lp.gz")),
        ("lower.aux", naming("C:\\my models\\m.lp")),
        ("lower.aux", "@LP m.lp @NUMVARS 1 @NUMCONSTRS 1 @VARSBEGIN y 1 @CONSTRSBEGIN a"),
    ],
)
def test_either_file_leads_to_the_other(write, name, text):
    write({name: text})
    assert kind_of("m.lp") == kind_of(name) == "bilevel"
    assert batch() == batch(kind="bilevel") == {"m.lp": (name,)}
    assert batch(name) == {name: ("m.lp",)}


def test_packed_files_in_a_folder(write):
    write({"m.lp": None, "m.lp.xz": MODEL, "lower.aux": naming("m.lp"), "n.lp.bz2": MODEL, "n.dec.xz": DEC})
    assert batch() == {"m.lp.xz": ("lower.aux",), "n.lp.bz2": ("n.dec.xz",)}
    assert kind_of("m.lp.xz") == "bilevel"
    assert [row.block for row in read_case(Path("n.lp.bz2"), None, {}).instance.rows] == [0, None]


@pytest.mark.parametrize(
    ("files", "kind", "advice"),
    [
        ({"m.aux": AUX, "m.dec": DEC}, None, "m.aux gives it a follower; for both levels, give --kind bilevel"),
        ({"lower.txt": naming("m.lp"), "m.dec": DEC}, None, "lower.txt gives it a follower"),
        ({"m.aux": AUX}, "dantzig-wolfe", "m.aux gives it a follower"),
        ({"m_lower.aux": AUX}, None, "give --set aux=m_lower.aux"),
        ({"follower.txt": naming("old.lp")}, None, "give --set aux=follower.txt"),
    ],
)
def test_one_level_beside_an_aux_file_gets_a_warning(write, caplog, files, kind, advice):
    write(files)
    assert kind_of("m.lp", kind) == "dantzig-wolfe"
    assert advice in caplog.text
    caplog.clear()
    assert list(batch("m.lp", kind=kind)) == ["m.lp"]
    assert advice in caplog.text


def test_other_files_are_no_followers_and_no_inputs(write, caplog):
    write({"m.txt": "N is the number", "paper.aux": "\\relax", "n.lp": MODEL, "n.aux": AUX, "log.txt": "\0"})
    with recording() as inputs:
        assert kind_of("m.lp") == "dantzig-wolfe"
    assert ([path.name for path in inputs if inputs[path]], caplog.text) == (["m.lp"], "")


def test_a_model_with_several_followers_is_several_programs(write):
    write({"a.aux": naming("m.lp"), "b.txt": naming("m.lp")})
    with pytest.raises(distbb.InputError, match=r"2 aux files name it \(a.aux, b.txt\); choose one with --set aux"):
        kind_of("m.lp")
    assert kind_of("m.lp", aux="b.txt") == "bilevel"
    assert batch() == {"a.aux": ("m.lp",), "b.txt": ("m.lp",)}
    write({"m.aux": AUX})
    assert batch() == {"a.aux": ("m.lp",), "b.txt": ("m.lp",), "m.lp": ("m.aux",)}


def test_a_batch_s_key_is_that_of_the_files_with_its_stem_in_order(write):
    files = {"m.lp": MODEL, "m.aux": AUX, "m.blk": DEC, "m.txt": "notes"}
    write(files | {"stray.aux": AUX, "m.sol": "x 1"})
    expected = hashlib.sha256(b"m.lp" + b"".join(hashlib.sha256(text.encode()).digest() for text in files.values()))
    assert find_inputs(["m.lp"], None, None)[0].digest() == expected.hexdigest()
