"""Segments as BED and rates as bedGraph, in the positions of one sequence."""

from collections.abc import Iterator, Sequence

import numpy as np

from phylocp_kit.io.coordinates import Coordinates
from phylocp_kit.results.posterior import Posterior
from phylocp_kit.results.segmentation import Segment


def bed_lines(segments: Sequence[Segment], reference: Coordinates) -> Iterator[str]:
    """One line for each segment with a base in the reference; the fastest scores 1000."""
    fastest = max(segment.rate for segment in segments)
    for number, segment in enumerate(segments, 1):
        start, end = reference.position(segment.start), reference.position(segment.end)
        if end > start:
            score = round(1000 * segment.rate / fastest)
            yield f"{reference.chromosome}\t{start}\t{end}\tsegment_{number}\t{score}\n"


def bedgraph_lines(posterior: Posterior, reference: Coordinates) -> Iterator[str]:
    """The mean rate to four digits, without the columns that say nothing about it."""
    kept = np.flatnonzero(posterior.alignment.coverage[reference.columns] > 1)
    rates = posterior.mean_rate[reference.columns[kept]]
    start = end = -1
    value = ""
    for position, rate in zip((kept + reference.offset).tolist(), rates.tolist(), strict=True):
        text = f"{rate:.4g}"
        if position != end or text != value:
            if value:
                yield f"{reference.chromosome}\t{start}\t{end}\t{value}\n"
            start, value = position, text
        end = position + 1
    if value:
        yield f"{reference.chromosome}\t{start}\t{end}\t{value}\n"
