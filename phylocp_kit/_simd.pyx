"""The vector routines of ``_vector/``, at the widest level that this processor runs.

The environment variable ``PHYLOCP_SIMD`` (``baseline``, ``avx2`` or ``avx512``) chooses another.
"""

import os

import numpy as np

from phylocp_kit._parallel import check_stop
from phylocp_kit.errors import InputError


cdef extern from "levels.h":
    int supported_levels(const Routines** found)


cdef const Routines* _supported[3]
cdef int _n_supported = supported_levels(_supported)
cdef const Routines* _current = _supported[_n_supported - 1]


cdef const Routines* routines() noexcept nogil:
    return _current


cdef int allow_stop() except -1 nogil:
    with gil:
        check_stop()
    return 0


def levels():
    """The levels that this processor runs, narrowest first."""
    return tuple([_supported[i].name.decode() for i in range(_n_supported)])


def level():
    """The level in use."""
    return _current.name.decode()


def set_level(name):
    """Use another level from now on."""
    global _current
    if name not in levels():
        raise InputError(f"the vector level {name!r} is not one of {', '.join(levels())}")
    _current = _supported[<int> levels().index(name)]


def aligned(shape):
    """An empty float array that starts on a cache line, so that no vector straddles two."""
    cdef Py_ssize_t size = 1
    for extent in shape:
        size *= extent
    cdef double[::1] spare = np.empty(size + 8)
    cdef Py_ssize_t skip = (64 - <size_t> &spare[0] % 64) % 64 // 8
    return spare.base[skip:skip + size].reshape(shape)


def transition_matrices(const double[:, ::1] rates, const double[::1] times):
    """Shape (times, p, p): exp(Q t), for a checked rate matrix and times that are not negative."""
    cdef Py_ssize_t p = rates.shape[0]
    result = np.empty((times.shape[0], p, p))
    cdef double[:, :, ::1] out = result
    cdef double[::1] scratch = aligned([(SERIES_TERMS + 2) * p * p * MAX_LANES])
    if times.shape[0]:
        with nogil:
            _current.transitions(
                &rates[0, 0], p, &times[0], times.shape[0], &out[0, 0, 0], &scratch[0]
            )
    return result


if os.environ.get("PHYLOCP_SIMD"):
    set_level(os.environ["PHYLOCP_SIMD"])
