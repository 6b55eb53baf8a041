"""Damaged files give a result or an InputError, never anything else.

``PHYLOCP_FUZZ_ROUNDS`` sets the number of damaged copies of each sample.
"""

import gzip
import io
import os
import random
import re

import pytest

import phylocp_kit as cp
from tests.io import samples

ROUNDS = int(os.environ.get("PHYLOCP_FUZZ_ROUNDS", "300"))
SPLINTERS = [
    *(bytes([byte]) for byte in b"()[]{},:;'\"=>#$.-+*?\\/| \t\n\r\x0b\x1c\x00\xa0\xff019AaeNs"),
    *b"-1 0 1e999 1e-320 nan inf 99999999999999999999 // end; matrix interleave transpose".split(),
    *(
        text.encode()
        for text in ("é", "à", "\xa0", "²", "ß", "İ", "\u0663", "\u2028", "\ufeff", "9" * 5000)
    ),
]
WHOLE_NEXUS = samples.ALIGNMENTS["nexus"] + samples.SETS_BLOCK + samples.TREES_BLOCK
ODD_NEXUS = (
    "#NEXUS begin taxa; dimensions ntax=2; taxlabels x y; end; begin characters;\n"
    'dimensions nchar=2; format datatype=dna transpose equate="Z={AG}" matchchar=.;\n'
    "charstatelabels 1 a, 2 b; matrix a A{CT}\nb Z.; end; begin sets; charset c = a-b; end;"
)
CASES = {
    **{name: (cp.read_alignment, text) for name, text in samples.ALIGNMENTS.items()},
    **{f"tree-{name}": (cp.read_tree, text) for name, text in samples.TREES.items()},
    "nexus-sets": (cp.read_alignment, WHOLE_NEXUS),
    "nexus-odd": (cp.read_alignment, ODD_NEXUS),
    "paml-genes": (cp.read_alignment, "2 4 G\nG 2\n1122\nx  ACGT\ny  ..A.\n"),
    "maf-minus": (cp.read_alignment, samples.ALIGNMENTS["maf"].replace(" + ", " - ")),
    "tree-odd": (cp.read_tree, "3 1\n[&R] (('a''b':1e-3[x],b #1)99:2,\"c\":-0.1):0;\n(a,b);"),
    "model-mod": (cp.read_model, samples.MOD),
    "model-iqtree": (cp.read_model, samples.IQTREE),
}


def mutated(data, rng):
    for _ in range(rng.choice([1, 1, 2, 4])):
        # Bytes, words or lines: damage of each size reaches different code.
        parts = re.findall(rng.choice([rb"(?s).", rb"[\w.]+|[^\w.]", rb".*\n|.+"]), data) or [b""]
        here, there = rng.randrange(len(parts)), rng.randrange(len(parts))
        match rng.randrange(7):
            case 0:
                del parts[here:]
            case 1:
                del parts[here]
            case 2:
                parts.insert(here, parts[there])
            case 3:
                parts[here], parts[there] = parts[there], parts[here]
            case 4:
                parts.insert(here, rng.choice(SPLINTERS))
            case _:
                parts[here] = rng.choice(SPLINTERS)
        data = b"".join(parts)
    return data


@pytest.mark.filterwarnings("error", "ignore::phylocp_kit.InputNote")
@pytest.mark.parametrize("case", CASES)
def test_mutations(case):
    read, text = CASES[case]
    read(io.StringIO(text))
    rng, messages = random.Random(case), []
    for index in range(ROUNDS):
        data = mutated(
            gzip.compress(text.encode(), mtime=0) if index % 20 == 0 else text.encode(), rng
        )
        try:
            result = read(io.BytesIO(data))
        except cp.InputError as error:
            messages.append(str(error))
        except Exception as error:
            error.add_note(f"the input was {data!r}")
            raise
        else:
            if isinstance(result, cp.Tree):
                assert cp.Tree.from_newick(result.to_newick()) == result, data
    assert 0 < len(messages) < ROUNDS
    assert all(len(message) < 500 and message.isprintable() for message in messages)
