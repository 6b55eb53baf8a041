"""Simulated genomes, their MAF text, and plain readers of tracks."""

import re
import subprocess

import numpy as np

import phylocp_kit as cp

NEWICK = "(((human:0.12,monkey:0.14):0.06,(mouse:0.09,rat:0.1):0.26):0.03,dog:0.2);"
TREE = cp.Tree.from_newick(NEWICK)
MODEL = cp.HKY(4.0, (0.3, 0.2, 0.2, 0.3))
# phastCons's own model: the slow state's rate, mean length and share of the sites.
SLOW_RATE, SLOW_LENGTH, SLOW_SHARE = 0.3, 45, 0.3


def random_tree(n_tips):
    """Always the same, with branches of about 0.09."""
    rng, clades = np.random.default_rng(1), [f"s{i}" for i in range(n_tips)]
    while len(clades) > 1:
        i, lengths = rng.integers(len(clades) - 1), rng.exponential(0.09, 2) + 0.002
        clades[i : i + 2] = [f"({clades[i]}:{lengths[0]:.4f},{clades[i + 1]}:{lengths[1]:.4f})"]
    return cp.Tree.from_newick(clades[0] + ";")


def gamma_segments(n_sites, rng, length=100):
    """Lengths and rates, the latter from a gamma of shape 2 and mean 1."""
    lengths = rng.geometric(1 / length, 2 * n_sites // length + 50)
    return lengths, rng.gamma(2.0, 0.5, len(lengths))


def two_state_segments(n_sites, rng):
    """Lengths and rates of alternating neutral and slow segments."""
    means = np.array([SLOW_LENGTH * (1 - SLOW_SHARE) / SLOW_SHARE, SLOW_LENGTH])
    pairs = 2 * n_sites // int(means.sum()) + 50
    return rng.geometric(1 / np.tile(means, pairs)), np.tile([1.0, SLOW_RATE], pairs)


def simulate_genome(n_sites, seed, segments=gamma_segments, tree=TREE, model=MODEL, **more):
    """An alignment and each site's true rate."""
    lengths, rates = segments(n_sites, np.random.default_rng(seed))
    changes = lengths.cumsum()[lengths.cumsum() < n_sites]
    rates = rates[: len(changes) + 1]
    alignment = cp.simulate(
        tree, n_sites, changes=changes, rates=rates, model=model, seed=seed, **more
    )
    return alignment, np.repeat(rates, np.diff(changes, prepend=0, append=n_sites))


def maf_block(rows, start, chromosome="chr1", strand="+", length=10**9):
    """The text of one block; ``rows`` maps species to text, the reference first."""
    lines = [
        f"s {name}.{chromosome} {start} {len(text) - text.count('-')} {strand} {length} {text}\n"
        for name, text in rows.items()
    ]
    return "a score=0\n" + "".join(lines) + "\n"


def maf_blocks(alignment, width, start=0, chromosome="chr1"):
    """An alignment's blocks of ``width`` columns."""
    sequences = alignment.to_dict()
    for first in range(0, alignment.n_sites, width):
        rows = {name: text[first : first + width] for name, text in sequences.items()}
        yield maf_block(rows, start, chromosome)
        start += len(rows[alignment.names[0]].replace("-", ""))


def write_maf(path, blocks):
    with open(path, "w") as file:
        file.write("##maf version=1\n")
        file.writelines(blocks)
    return path


def write_mod(path, tree=TREE, model=MODEL):
    """A PHAST model file."""
    rates, frequencies = model.rate_matrix(), model.equilibrium_frequencies()
    rates = rates / -(frequencies @ rates.diagonal())
    rows = "".join(" ".join(f"{x:.6f}" for x in row) + "\n" for row in rates)
    path.write_text(
        f"ALPHABET: A C G T\nORDER: 0\nSUBST_MOD: REV\nBACKGROUND: "
        f"{' '.join(f'{x:.6f}' for x in frequencies)}\nRATE_MAT:\n{rows}TREE: {tree.to_newick()}\n"
    )
    return path


def read_wig(path):
    """{(chromosome, 0-based position): value}, in the file's order; no position comes twice."""
    values = {}
    for line in path.read_text().splitlines():
        if header := re.fullmatch(r"fixedStep chrom=(\S+) start=(\d+) step=1", line):
            chromosome, position = header[1], int(header[2]) - 1
        else:
            assert (chromosome, position) not in values
            values[chromosome, position] = float(line)
            position += 1
    return values


def wig_values(path):
    return np.array(list(read_wig(path).values()))


def read_bed(path):
    """Each line's chromosome, start, end and further fields."""
    rows = [line.split("\t") for line in path.read_text().splitlines()]
    return [(name, int(start), int(end), *rest) for name, start, end, *rest in rows]


def area_under_curve(scores, truth):
    """The chance that a true site scores above a false one, with ties as half."""
    false = np.sort(scores[~truth])
    below = sum(np.searchsorted(false, scores[truth], side).mean() for side in ("left", "right"))
    return below / (2 * len(false))


def phastcons_options(estimate, folder):
    """Estimate its rate and transitions, or take those of `two_state_segments`."""
    if estimate:
        return ["--estimate-rho", str(folder / "estimated")]
    given = {"rho": SLOW_RATE, "target-coverage": SLOW_SHARE, "expected-length": SLOW_LENGTH}
    return [text for name, value in given.items() for text in (f"--{name}", str(value))]


def phastcons(alignment, mod, wig, *options):
    with wig.open("w") as file:
        command = ["phastCons", "--quiet", *options, alignment, mod]
        subprocess.run(command, stdout=file, stderr=subprocess.DEVNULL, check=True)
    return wig
