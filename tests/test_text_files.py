import codecs

import pytest

from ncbmm.errors import NcbmmError
from ncbmm.text_files import UNDECODED, decode, read_text, replacing, write_text

TEXT = "a† a => 1\nb => ε\n"


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_every_encoding_and_line_end_gives_the_same_text(encoding, end):
    assert decode(TEXT.replace("\n", end).encode(encoding), "f") == TEXT


def test_big_endian_mark():
    assert decode(codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"), "f") == TEXT


def test_a_code_page_is_not_guessed():
    data = "x\nZählung\n".encode("cp1252")
    with pytest.raises(NcbmmError, match=r"f, line 2: .*UTF-8"):
        decode(data, "f")
    assert decode(data, "f", lenient=True) == f"x\nZ{UNDECODED}hlung\n"


def test_binary_missing_and_large_files_are_refused(tmp_path):
    path = tmp_path / "f"
    with pytest.raises(NcbmmError, match="Cannot read"):
        read_text(path)
    path.write_bytes(b"PK\x03\x04\x00\x00 and so on")
    with pytest.raises(NcbmmError, match="not a text file"):
        read_text(path)
    with pytest.raises(NcbmmError, match="larger than"):
        read_text(path, limit=5)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "f.txt"
    write_text(path, TEXT)
    with pytest.raises(KeyboardInterrupt), replacing(path) as scratch:
        scratch.write_text("half")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == TEXT.encode()


def test_writing_keeps_links_and_permissions(tmp_path):
    path, link = tmp_path / "f", tmp_path / "link"
    path.touch(mode=0o600)
    link.symlink_to(path)
    write_text(link, "new")
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o600)


@pytest.mark.parametrize("name", ["missing/f", "."])
def test_a_place_that_cannot_be_written(tmp_path, name):
    with pytest.raises(NcbmmError, match="Cannot write"):
        write_text(tmp_path / name, "")
