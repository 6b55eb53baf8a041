"""`phylocp scan` beside phastCons: whole processes on the same MAF files.

Run as ``python -m tests.benchmarks.scan [SCALE] [PART ...]``, where a part is ``speed`` (the
default, with ``growth`` and ``species``), ``accuracy`` or ``elements``. The last needs the public
data in ``PHYLOCP_TEST_DATA``.
"""

import os
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np

import phylocp_kit as cp
from tests import genomes
from tests.benchmarks.harness import measure

BLOCK = 200
DISTINCT_COLUMNS = 10_000_000  # a longer file repeats these at further positions
GIVEN = ["--change-rate", "0.01", "--rate-prior", "gamma:2,0.5"]


def write_genome(path, n_columns, tree=genomes.TREE):
    """Blocks of equal width, made as arrays, since Python takes minutes over so many lines."""
    distinct = min(n_columns, DISTINCT_COLUMNS)
    alignment, _ = genomes.simulate_genome(distinct // BLOCK * BLOCK, 1, tree=tree)
    letters = np.frombuffer(b"ACGT", np.uint8)[alignment.codes].reshape(alignment.n_taxa, -1, BLOCK)
    template = genomes.maf_block(dict.fromkeys(alignment.names, "?" * BLOCK), "#" * 9).encode()
    blank = np.frombuffer(template, np.uint8)
    blocks = np.tile(blank, (letters.shape[1], 1))
    blocks[:, blank == ord("?")] = letters.transpose(1, 0, 2).reshape(len(blocks), -1)
    with path.open("wb") as file:
        file.write(b"##maf version=1\n")
        for first in range(0, n_columns, alignment.n_sites):
            starts = np.arange(first, n_columns, BLOCK)[: len(blocks), None]
            digits = np.where(starts < 10 ** np.arange(9)[::-1], 0, 16)  # blank before a number
            digits[:, -1] = 16
            digits += 32 + starts // 10 ** np.arange(9)[::-1] % 10
            blocks[: len(starts), blank == ord("#")] = np.tile(digits, alignment.n_taxa)
            file.write(blocks[: len(starts)].data)
    return path


def ours(maf, mod, n_columns, *options):
    output = maf.parent / "scan"
    command = [sys.executable, "-m", "phylocp_kit", "scan", maf, "--model", mod, "-o", output]
    figures = measure([*command, "--workers", "2", "--quiet", *options])
    check_track(output / "rate.wig", n_columns)
    shutil.rmtree(output)
    return figures


def theirs(maf, mod, n_columns, estimate):
    folder = maf.parent
    options = genomes.phastcons_options(estimate, folder)
    options += ["--most-conserved", folder / "theirs.bed"]
    figures = measure(["phastCons", "--quiet", *options, maf, mod], folder / "theirs.wig")
    check_track(folder / "theirs.wig", n_columns)
    return figures


def check_track(path, n_columns):
    with path.open("rb") as file:
        lines = sum(chunk.count(b"\n") for chunk in iter(lambda: file.read(2**22), b""))
    assert lines == n_columns + 1, f"{path} has {lines} lines"


def side_by_side(folder, n_columns, tree, modes):
    maf, mod = write_genome(folder / "a.maf", n_columns, tree), folder / "a.mod"
    genomes.write_mod(mod, tree)
    print(f"\n{n_columns:,} columns of {len(tree.tips)} species, track and elements\n")
    print("| Parameters | scan (s) | CPU (s) | MB | phastCons (s) | MB | Ratio |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for estimate, with_peer in modes:
        seconds, cpu, memory = ours(maf, mod, n_columns, *([] if estimate else GIVEN))
        peer = "not run | | "
        if with_peer and shutil.which("phastCons"):
            other, _, other_memory = theirs(maf, mod, n_columns, estimate)
            peer = f"{other:.1f} | {other_memory:.0f} | {other / seconds:.1f}"
        title = "estimated" if estimate else "given"
        print(f"| {title} | {seconds:.1f} | {cpu:.1f} | {memory:.0f} | {peer} |", flush=True)


def columns(count):
    return max(round(count / BLOCK), 1) * BLOCK


def speed(folder, scale):
    side_by_side(folder, columns(1e7 * scale), genomes.TREE, [(False, True), (True, True)])


def growth(folder, scale):
    mod = genomes.write_mod(folder / "a.mod")
    print("\nFive species, parameters estimated\n")
    print("| Columns | MAF (MB) | Time (s) | CPU (s) | Memory (MB) |\n|--:|--:|--:|--:|--:|")
    for n_columns in (columns(size * scale) for size in (2.5e7, 5e7, 1e8)):
        maf = write_genome(folder / "a.maf", n_columns)
        seconds, cpu, memory = ours(maf, mod, n_columns)
        cells = f"{maf.stat().st_size / 1e6:,.0f} | {seconds:.1f} | {cpu:.1f} | {memory:.0f}"
        print(f"| {n_columns:,} | {cells} |", flush=True)


def species(folder, scale):
    tree = genomes.random_tree(100)
    side_by_side(folder, columns(5e5 * scale), tree, [(False, True), (True, False)])


def accuracy(folder, scale):
    mod, n_sites = genomes.write_mod(folder / "a.mod"), columns(3e5 * scale)
    print(f"\nAUC for a true rate below 0.5, on {n_sites:,} sites; three data sets each\n")
    print("| Rates | scan, P(slow) | scan, mean rate | phastCons, estimated | phastCons, given |")
    print("|---|--:|--:|--:|--:|")
    for title, kind in (("Gamma", genomes.gamma_segments), ("Two", genomes.two_state_segments)):
        areas = []
        for seed in (1, 2, 3):
            alignment, rates = genomes.simulate_genome(n_sites, seed, kind)
            maf = genomes.write_maf(folder / "a.maf", genomes.maf_blocks(alignment, BLOCK))
            files = cp.scan(maf, folder / "scan", model=mod, tracks="rate,slow", force=True).files
            scores = [genomes.wig_values(files["slow.wig"]), -genomes.wig_values(files["rate.wig"])]
            for estimate in (True, False):
                options = genomes.phastcons_options(estimate, folder)
                wig = genomes.phastcons(maf, mod, folder / "theirs.wig", *options)
                scores.append(genomes.wig_values(wig))
            areas.append([genomes.area_under_curve(score, rates < 0.5) for score in scores])
        cells = (", ".join(f"{area:.3f}" for area in column) for column in zip(*areas, strict=True))
        print(f"| {title} | {' | '.join(cells)} |", flush=True)


def elements(folder, scale):
    data = Path(os.environ["PHYLOCP_TEST_DATA"], "real", "enr334_mammals")
    maf, mod = data / "ENr334-100k.maf", data / "rev.mod"
    beds = {"scan": cp.scan(maf, folder / "scan", model=mod, force=True).files["slow.bed"]}
    for title, estimate in (("phastCons, given", False), ("phastCons, estimated", True)):
        bed = beds[title] = folder / f"{estimate}.bed"
        options = [*genomes.phastcons_options(estimate, folder), "--most-conserved", bed]
        genomes.phastcons(maf, mod, folder / "theirs.wig", *options)
    aligned = {position for _, position in genomes.read_wig(folder / "scan" / "rate.wig")}
    rows = {title: genomes.read_bed(bed) for title, bed in beds.items()}
    bases = {title: {i for _, a, b, *_ in rows[title] for i in range(a, b)} for title in rows}
    print("\n| Elements of | Number | Bases | Also in scan's | In one species only |")
    print("|---|--:|--:|--:|--:|")
    for title, own in bases.items():
        counts = len(rows[title]), len(own), len(own & bases["scan"]), len(own - aligned)
        print(f"| {title} | {' | '.join(f'{count:,}' for count in counts)} |")


def main(arguments):
    parts = {part.__name__: part for part in (speed, growth, species, accuracy, elements)}
    scale = float(arguments.pop(0)) if arguments and arguments[0] not in parts else 1.0
    for name in arguments or ("speed", "growth", "species"):
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder), scale)


if __name__ == "__main__":
    main(sys.argv[1:])
