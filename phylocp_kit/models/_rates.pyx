"""Rate matrices that compiled loops can make without the GIL."""

import numpy as np

cimport cython
from libc.math cimport exp


def reversible_matrix(const double[::1] exchangeabilities, const double[::1] frequencies):
    """Q[i, j] = s[i, j] pi[j], from the upper triangle of s, row by row."""
    cdef Py_ssize_t p = frequencies.shape[0], i, j, pair = 0
    if exchangeabilities.shape[0] != p * (p - 1) // 2:
        raise ValueError("there must be one exchangeability for each pair of states")
    matrix = np.zeros((p, p))
    cdef double[:, ::1] rates = matrix
    for i in range(p):
        for j in range(i + 1, p):
            rates[i, j] = exchangeabilities[pair] * frequencies[j]
            rates[j, i] = exchangeabilities[pair] * frequencies[i]
            rates[i, i] -= rates[i, j]
            rates[j, j] -= rates[j, i]
            pair += 1
    return matrix


@cython.final
cdef class RateMatrices:
    """Q = base + x slope, scaled to unit rate, where x is a segment's second parameter.

    With no slope, Q is the same for all segments. The frequencies never depend on x.
    """

    def __init__(self, base, frequencies, slope=None):
        self.varies = slope is not None
        self.base = base
        self.slope = slope if self.varies else np.zeros_like(base)
        self.frequencies = frequencies

    cdef void fill(self, const double* log_values, double* rates) noexcept nogil:
        cdef Py_ssize_t p = self.base.shape[0], i, j
        cdef double x = exp(min(log_values[1], 200.0)) if self.varies else 0.0
        cdef double total = 0.0
        for i in range(p):
            total -= self.frequencies[i] * (self.base[i, i] + x * self.slope[i, i])
        for i in range(p):
            for j in range(p):
                rates[i * p + j] = (self.base[i, j] + x * self.slope[i, j]) / total
