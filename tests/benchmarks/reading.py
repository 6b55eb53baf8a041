"""Time and memory of reading, at a quarter, a half and the whole of a large size.

Run as ``python -m tests.benchmarks.reading [SCALE]``. Each file is read in a fresh process. The
time is CPU time, and the memory is the peak beyond that of the imports.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

READER = """
import json, re, sys, time
from phylocp_kit.io import maf, reading, source

def peak():
    return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])

def stream(path):
    for chunk in maf.split_chunks(source.stream_bytes(path)):
        maf.parse_chunk(chunk, reference="s0")

read = {"alignment": reading.read_alignment, "tree": reading.read_tree, "stream": stream}
before, start = peak(), time.process_time()
read[sys.argv[1]](sys.argv[2])
print(json.dumps([time.process_time() - start, peak() - before]))
"""


def bases(count):
    return np.random.default_rng(1).choice(np.frombuffer(b"ACGT", np.uint8), count).tobytes()


def write_fasta(file, n_bytes):
    sequence = bases(n_bytes // 20)
    lines = b"\n".join(sequence[i : i + 60] for i in range(0, len(sequence), 60))
    file.writelines(b">s%d\n%s\n" % (row, lines) for row in range(20))


def write_phylip(file, n_bytes):
    sequence = bases(n_bytes // 20)
    file.write(b"20 %d\n" % len(sequence))
    file.writelines(b"s%d %s\n" % (row, sequence) for row in range(20))


def write_nexus(file, n_bytes):
    sequence = bases(n_bytes // 20)
    file.write(b"#NEXUS\nbegin data; dimensions ntax=20 nchar=%d;\n" % len(sequence))
    file.write(b"format datatype=dna gap=-;\nmatrix\n")
    file.writelines(b"s%d %s\n" % (row, sequence) for row in range(20))
    file.write(b";\nend;\n")


def write_maf(file, n_bytes):
    """Five species, in blocks of 100 columns."""
    sequence = bases(n_bytes // 7)
    file.write(b"##maf version=1\n")
    for start in range(0, len(sequence) - 100, 100):
        rest = b".chr1 %d 100 + 250000000 %s\n" % (start, sequence[start : start + 100])
        file.write(b"a score=0\n" + b"".join(b"s s%d%s" % (row, rest) for row in range(5)) + b"\n")


def write_ladder(file, n_tips):
    file.write(b"(" * (n_tips - 1) + b"t0:0.1")
    file.writelines(b",t%d:0.1):0.01" % tip for tip in range(1, n_tips))
    file.write(b";\n")


CASES = [
    ("FASTA", "alignment", write_fasta, 10**8),
    ("PHYLIP", "alignment", write_phylip, 10**8),
    ("NEXUS", "alignment", write_nexus, 10**8),
    ("MAF, whole", "alignment", write_maf, 10**8),
    ("MAF, streamed", "stream", write_maf, 10**8),
    ("Ladder tree of {size:,} tips", "tree", write_ladder, 10**5),
]


def main(scale=1.0):
    print("| Input | File (MB) | Time (s) | Memory (MB) |\n|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "input")
        for title, kind, write, largest in CASES:
            for share in (0.25, 0.5, 1):
                size = int(largest * share * scale)
                with path.open("wb") as file:
                    write(file, size)
                output = subprocess.check_output([sys.executable, "-c", READER, kind, path])
                seconds, memory = json.loads(output)
                cells = f"{path.stat().st_size / 1e6:.1f} | {seconds:.2f} | {memory / 1e6:.0f}"
                print(f"| {title.format(size=size)} | {cells} |", flush=True)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
