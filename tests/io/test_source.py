import bz2
import gzip
import io
import lzma
import subprocess
import sys

import pytest

import phylocp_kit as cp
from phylocp_kit.io.source import stream_bytes
from tests.io.samples import ALIGNMENTS, SEQUENCES, TREES, alignment_of, tree_of

FASTA = ALIGNMENTS["fasta"].encode()
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
NAME = "chœmp"  # in Windows-1252, but not in Latin-1


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"], ids=["LF", "CRLF", "CR"])
def test_encoding_and_line_ends_do_not_matter(encoding, line_end):
    def saved(text):
        return io.BytesIO(text.replace("chimp", NAME).replace("\n", line_end).encode(encoding))

    sequences = {name.replace("chimp", NAME): row for name, row in SEQUENCES.items()}
    for text in ALIGNMENTS.values():
        assert cp.read_alignment(saved(text)).to_dict() == sequences
    for text in TREES.values():
        assert cp.read_tree(saved(text)) == tree_of(TREES["newick"].replace("chimp", NAME))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("chunk_bytes", [1, 2, 3, 7])
def test_chunks_may_end_anywhere(encoding, chunk_bytes):
    file = io.BytesIO(">é\r\nACGTACGTAC\r\rGT\r\n\r\n".encode(encoding))
    assert (
        b"".join(stream_bytes(file, chunk_bytes=chunk_bytes)).decode() == ">é\nACGTACGTAC\n\nGT\n\n"
    )


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compressed_files(module):
    whole = module.compress(FASTA)
    in_two_members = module.compress(FASTA[:30]) + module.compress(FASTA[30:])
    for data in (whole, in_two_members):
        assert cp.read_alignment(io.BytesIO(data)).to_dict() == SEQUENCES
    with pytest.raises(cp.InputError, match="cut off"):
        cp.read_alignment(io.BytesIO(whole[:-6]))
    with pytest.raises(cp.InputError, match="damaged"):
        cp.read_alignment(io.BytesIO(whole[:25] + bytes(8) + whole[33:]))


def test_the_limit_is_on_the_decompressed_size_and_not_on_streams():
    packed = gzip.compress(b">a\n" + b"A" * 100_000)
    assert len(packed) < 1000
    with cp.limits(file_bytes=1000):
        with pytest.raises(cp.InputError, match="limit on file_bytes"):
            cp.read_alignment(io.BytesIO(packed))
        assert sum(map(len, stream_bytes(io.BytesIO(packed)))) == 100_003


def test_paths_and_open_files(tmp_path):
    path = tmp_path / "genes"
    path.write_bytes(FASTA)
    with path.open() as text, path.open("rb") as binary:
        for source in (path, str(path), text, binary):
            assert cp.read_alignment(source).to_dict() == SEQUENCES
        assert not text.closed
        assert not binary.closed


def test_compressed_standard_input():
    code = "import phylocp_kit as cp; print(cp.read_alignment('-').to_dict())"
    output = subprocess.check_output([sys.executable, "-c", code], input=gzip.compress(FASTA))
    assert output.decode().strip() == str(SEQUENCES)


def test_a_stray_byte_in_a_comment_does_not_change_a_name():
    assert cp.read_tree(io.BytesIO(b"[\xe9]\n" + "(é,b);".encode())).tip_names == ("é", "b")


def test_files_joined_with_their_byte_order_marks():
    assert alignment_of("\ufeff>a\nAC\n\ufeff>b\nGT\n").to_dict() == {"a": "AC", "b": "GT"}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b" \r\n", "empty"),
        (b"\xef\xbb\xbf", "empty"),
        (gzip.compress(b"", mtime=0), "empty"),
        (b"PK\x03\x04....", "zip"),
        (b"{\\rtf1 >a", "rich text"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not a text file"),
        (FASTA.decode().encode("utf-16")[:-1], "UTF-16 text is damaged or cut off"),
    ],
)
def test_unreadable_content_names_the_file_and_the_cause(tmp_path, content, cause):
    (tmp_path / "genes.fa").write_bytes(content)
    with pytest.raises(cp.InputError, match=rf"genes\.fa: .*{cause}"):
        cp.read_alignment(tmp_path / "genes.fa")


def test_unreadable_sources(tmp_path):
    closed = io.BytesIO(FASTA)
    closed.close()
    for source, cause in [
        (tmp_path / "absent", "absent: cannot be read: No such file"),
        (tmp_path, "directory"),
        (closed, "closed"),
        (7, "a path or an open file"),
        ("(a:1,b:1);", "from_newick"),
        (io.TextIOWrapper(io.BytesIO(gzip.compress(FASTA)), "utf-8"), "'rb'"),
    ]:
        with pytest.raises(cp.InputError, match=cause):
            cp.read_tree(source)
