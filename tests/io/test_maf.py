import io

import numpy as np
import pytest

import phylocp_kit as cp
from phylocp_kit.io.maf import MafChunk, parse_chunk, split_chunks, split_source
from phylocp_kit.io.reading import read_inputs
from phylocp_kit.io.source import stream_bytes
from tests.io.samples import ALIGNMENTS, alignment_of, quietly

FIRST = "a\ns hg.chr2 10 3 + 100 AC-G\ns mm.chr7 5 4 - 50 ACTG\ni mm.chr7 C 0 C 0\n\n"
SECOND = "a score=2\ns hg.chr2 20 2 + 100 TT\ns rn.chr1 0 2 + 9 TA\ne mm.chr7 9 5 - 50 I\n\n"
MINUS = "a\ns mm.chr7 0 4 + 50 AARC\ns hg.chr10 1 3 - 100 AA-C\n\n"
NO_REFERENCE = "a\ns mm.chr7 0 1 + 50 G\ns rn.chr1 0 1 + 9 G\n\n"


def test_an_absent_species_is_missing_data():
    alignment = quietly(alignment_of, "track name=x\n##maf version=1\n" + FIRST + SECOND)
    assert alignment.to_dict() == {"hg": "AC-GTT", "mm": "ACTG--", "rn": "----TA"}
    assert alignment.coverage.tolist() == [2, 2, 1, 2, 2, 2]


def test_unsorted_blocks_are_sorted():
    with pytest.warns(cp.InputNote, match="sorted"):
        assert alignment_of(SECOND + FIRST).to_dict() == alignment_of(FIRST + SECOND).to_dict()


def test_no_block_is_dropped():
    with pytest.warns(cp.InputNote) as notes:
        alignment = alignment_of(SECOND + NO_REFERENCE + MINUS + FIRST + SECOND)
    assert alignment.to_dict() == {
        "hg": "AC-G" "TT" "TT" "G-TT" "-",
        "mm": "ACTG" "--" "--" "GYTT" "G",
        "rn": "----" "TA" "TA" "----" "G",
    }  # fmt: skip
    assert {name: sites.tolist() for name, sites in alignment.charsets.items()} == {
        "chr2": [*range(8)],
        "chr10": [*range(8, 12)],
    }
    said = " ".join(str(note.message) for note in notes)
    for words in ("reverse-complemented 1", "overlapping", "without 'hg'", "2 chromosomes"):
        assert words in said


def test_a_species_twice_in_a_block_keeps_its_first_row():
    with pytest.warns(cp.InputNote, match="left out 1 MAF row"):
        alignment = alignment_of(FIRST.strip() + "\ns mm.chrX 0 4 + 50 TTTT\n")
    assert alignment.to_dict()["mm"] == "ACTG"


@pytest.mark.parametrize(
    ("name", "known", "parts"),
    [
        ("hg38.chr1", (), ("hg38", "chr1")),
        ("baboon", (), ("baboon", "baboon")),
        ("canFam.NW_003.1", (), ("canFam", "NW_003.1")),
        ("GCF_000001405.40.NC_000001.11", (), ("GCF_000001405.40", "NC_000001.11")),
        ("C.elegans.I", (), ("C.elegans", "I")),
        ("strain.2.chr1", (), ("strain.2", "chr1")),
        ("strain.2.x.1", ("strain", "strain.2"), ("strain.2", "x.1")),
    ],
)
def test_dots_in_names(name, known, parts):
    assert split_source(name, known) == parts


def test_the_tree_settles_dots_in_names():
    text = "a\ns sp.1.x 0 1 + 9 A\ns sp.2.x 0 1 + 9 C\n"
    inputs = read_inputs(io.StringIO(text), io.StringIO("(sp.1:1,sp.2:1);"))
    assert inputs.alignment.to_dict() == {"sp.1": "A", "sp.2": "C"}


def test_a_chunk_gives_forward_coordinates():
    blocks = parse_chunk(MafChunk((FIRST + MINUS + NO_REFERENCE).encode()))
    assert (blocks.reference, blocks.chromosomes) == ("hg", ("chr2", "chr10"))
    assert blocks.offsets.tolist() == [0, 4, 8, 9]
    assert blocks.chromosome.tolist() == [0, 1, -1]
    assert blocks.start.tolist() == [10, 96, -1]
    assert blocks.size.tolist() == [3, 3, 0]
    assert blocks.chromosome_length.tolist() == [100, 100, 0]
    assert parse_chunk(MafChunk(FIRST.encode()), reference="mm").start.tolist() == [41]


def streamed(text, chunk_bytes):
    chunks = split_chunks(stream_bytes(io.StringIO(text), chunk_bytes=chunk_bytes))
    return [parse_chunk(chunk, reference="human") for chunk in chunks]


@pytest.mark.parametrize("chunk_bytes", [1, 17, 64, 150])
def test_the_size_of_chunks_does_not_show(chunk_bytes):
    text = ALIGNMENTS["maf"]
    parts = [part for part in streamed(text, chunk_bytes) if part.species]
    assert (np.hstack([part.codes for part in parts]) == alignment_of(text).codes).all()
    assert np.hstack([part.start for part in parts]).tolist() == [0, 10, 19]
    with pytest.raises(cp.InputError, match="line 15: "):
        streamed(text.replace("ACGA\n", "ACG!\n"), chunk_bytes)


def test_a_file_of_many_chunks_is_joined_in_order(monkeypatch):
    whole = alignment_of(ALIGNMENTS["maf"])
    monkeypatch.setattr("phylocp_kit.io.maf.CHUNK_BYTES", 40)
    assert alignment_of(ALIGNMENTS["maf"]) == whole


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("##maf\ns hg.chr1 0 1 + 9 A\n", "line 2: an 's' line comes before"),
        ("a\ns hg.chr1 0 1 + 9\n", "line 2: an 's' line needs"),
        ("a\ns hg.chr1 -1 1 + 9 A\n", "line 2: an 's' line needs"),
        ("a\ns hg.chr1 " + "9" * 30 + " 1 + 9 A\n", "line 2: an 's' line needs"),
        ("a\ns hg.chr1 0 3 + 9 AC\n", "line 2: the size is given as 3, but the row has 2"),
        ("a\ns hg.chr1 8 2 - 9 AC\n", "line 2: .*past the length"),
        (FIRST + "ACGT\n", "line 6: this is no line"),
        (FIRST + "a score=1\n", "line 6: .*cut off"),
    ],
)
def test_bad_files(text, cause):
    with pytest.raises(cp.InputError, match=cause):
        alignment_of(text)
