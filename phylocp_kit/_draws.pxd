# Random draws for compiled loops, from the caller's NumPy generator. A generator serves one task,
# so its lock is not taken.

from cpython.pycapsule cimport PyCapsule_GetPointer
from libc.stdint cimport int64_t
from numpy.random cimport bitgen_t


cdef extern from "numpy/random/distributions.h" nogil:
    double normal "random_standard_normal" (bitgen_t*)
    double exponential "random_standard_exponential" (bitgen_t*)


cdef inline bitgen_t* bit_generator(rng) except NULL:
    return <bitgen_t*> PyCapsule_GetPointer(rng.bit_generator.capsule, "BitGenerator")


cdef inline double uniform(bitgen_t* rng) noexcept nogil:
    return rng.next_double(rng.state)


cdef inline int64_t below(bitgen_t* rng, int64_t count) noexcept nogil:
    # Uniform on 0 to count - 1, to within count / 2^53.
    return <int64_t> (uniform(rng) * count)


cdef inline bint accepts(bitgen_t* rng, double log_ratio) noexcept nogil:
    # The Metropolis-Hastings test. NaN fails it.
    return log_ratio > -exponential(rng)


cdef inline void count_offspring(
    const double* weights, Py_ssize_t n, double total, Py_ssize_t* offspring, bitgen_t* rng
) noexcept nogil:
    # Systematic resampling: how many copies of each of n particles make the next n.
    cdef Py_ssize_t i, placed = 0, reached
    cdef double position = uniform(rng), scale = n / total
    for i in range(n):
        position += weights[i] * scale
        reached = min(<Py_ssize_t> position, n)
        offspring[i] = reached - placed
        placed = reached
