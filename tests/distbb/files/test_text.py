"""Packed files and encodings."""

import bz2
import gzip
import lzma

import pytest

import distbb
from distbb.files import text
from distbb.files.writing import write_text
from tests.support import run_script

PACKERS = {".gz": gzip, ".bz2": bz2, ".xz": lzma}
CONTENT = "".join(f"{number},{number**2}\n" for number in range(500))


@pytest.mark.parametrize("ending", PACKERS)
def test_the_content_shows_how_a_file_is_packed(tmp_path, ending):
    write_text(written := tmp_path / f"written{ending.upper()}", CONTENT)
    data = written.read_bytes()
    assert PACKERS[ending].decompress(data).decode() == CONTENT
    for name, content in ((f"a?{ending}", data), ("a.csv", data), ("b.gz", data), (f"c{ending}", CONTENT.encode())):
        (tmp_path / name).write_bytes(content)
        assert distbb.read_text(tmp_path / name) == CONTENT


@pytest.mark.parametrize("ending", PACKERS)
def test_damaged_or_huge_packed_data_is_refused(tmp_path, monkeypatch, ending):
    data, path = PACKERS[ending].compress(CONTENT.encode()), tmp_path / f"a{ending}"
    for damaged in (data[:-20], data[:40] + bytes(50) + data[90:]):
        path.write_bytes(damaged)
        with pytest.raises(distbb.InputError, match="truncated or damaged"):
            distbb.read_text(path)
    path.write_bytes(data)
    monkeypatch.setattr(text, "MAX_BYTES", len(CONTENT) - 1)
    with pytest.raises(distbb.InputError, match="larger than the limit"):
        distbb.read_text(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize(
    "content",
    ["a,b\n€,½\n", "x,note\n1,€\n2,µ\n ", '{"a":"ÀÉÎ","b":"½"}' * 3, "BZh9 Größe\n", "\\ ENCODING=ISO-8859-1\né €\n"],
)
def test_odd_characters_do_not_mislead(tmp_path, encoding, content):
    for whole in (content, CONTENT * 9 + content):
        (tmp_path / "a").write_bytes(whole.encode(encoding))
        assert distbb.read_text(tmp_path / "a") == whole


def test_a_byte_that_the_code_page_lacks_spoils_only_its_character(tmp_path):
    (tmp_path / "a").write_bytes(b"1,gr\x81n,\x80\n")
    assert distbb.read_text(tmp_path / "a") == "1,gr\ufffdn,€\n"


def test_a_plain_file_does_not_load_the_library_that_unpacks(tmp_path):
    (tmp_path / "a").write_text(CONTENT)
    script = "import sys, distbb; distbb.read_text('a'); print('smart_open' in sys.modules)"
    assert run_script(tmp_path, script).strip() == "False"
