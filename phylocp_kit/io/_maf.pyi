from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

class Field(IntEnum):
    BLOCK = 0
    SOURCE = 1
    START = 2
    SIZE = 3
    MINUS = 4
    SOURCE_SIZE = 5
    TEXT = 6
    WIDTH = 7
    NAME = 8
    NAME_LENGTH = 9
    N_FIELDS = 10

class Fault(IntEnum):
    NONE = 0
    UNKNOWN_LINE = 1
    NO_BLOCK = 2
    BAD_FIELDS = 3
    PAST_END = 4
    RAGGED = 5

def count_lines(data: bytes) -> int: ...
def index_rows(data: bytes) -> tuple[NDArray[np.int64], list[bytes], Fault, int]: ...
def fill_codes(
    data: bytes,
    rows: NDArray[np.int64],
    species_of_source: NDArray[np.int64],
    offsets: NDArray[np.int64],
    reversed_blocks: NDArray[np.uint8],
    forward_table: bytes,
    complement_table: bytes,
    codes: NDArray[np.uint8],
) -> tuple[int, int, int]: ...
