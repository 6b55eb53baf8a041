import pytest

import phylocp_kit as cp
from phylocp_kit.io.fasta import format_fasta
from tests.io.samples import alignment_of


@pytest.mark.parametrize(
    "text",
    [
        "> a\nACGTACGT\n>\tb \nACGTACGA",
        ">a\nACGT ACGT\n>b\nAC GT\tAC\xa0GA\n",
        ">a\n  1 acgt 4\n  5 acgt 8\n>b\n1 acgt\n5 acga\n",
        "; a remark\n>a\n; another\nACGTACGT\n  >b\nACGTACGA\n",
    ],
)
def test_untidy_files_read_as_the_clean_one(text):
    assert alignment_of(text).to_dict() == {"a": "ACGTACGT", "b": "ACGTACGA"}


def test_a_name_is_the_whole_header():
    assert alignment_of(">a A>G; mutant\nAC\n>b #2\nAC\n").names == ("a A>G; mutant", "b #2")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (">a\nAC\n>\nAC\n", "line 3: a sequence has no name"),
        (">a\nAC>b\nAC\n", "line 2: a '>' must start its line"),
        (">a\nAC\n>b", "'b' has 0 sites.*cut off"),
        (">a\n>b\n", "no sites"),
        (">a\nAC1T\n>b\nAC1T\n", "site 3: unknown character '1'"),
    ],
)
def test_bad_files(text, cause):
    with pytest.raises(cp.InputError, match=cause):
        alignment_of(text)


def test_written_text_reads_back():
    alignment = cp.Alignment.from_dict({"a b": "ACGTRN-" * 30, "é": "T" * 210})
    assert alignment_of(format_fasta(alignment)) == alignment
    with pytest.raises(cp.InputError, match="line break"):
        format_fasta(cp.Alignment.from_dict({"a\n>b": "A"}))
