# The compiled interface for kernels. A plugin subclasses CompiledKernel, and is then run with no
# GIL. Nothing here changes between releases, but a plugin is compiled against these layouts.

cimport cython
from libc.stdint cimport int64_t
from numpy.random cimport bitgen_t


cdef struct Segment:
    int64_t start          # the first site
    int64_t end            # one past the last site
    double log_prior       # of the parameters, on their own scale; set by `score`
    double log_likelihood  # of the sites, untempered; set by `score`
    double log_values[1]   # the logarithms of the parameters, the rate first: `dimension` of them


@cython.final
cdef class Segments:
    # A list of segments. In a population, particle i has entries i * n_segments onward.
    cdef readonly Py_ssize_t n_particles
    cdef readonly Py_ssize_t n_segments  # in each particle: k + 1
    cdef readonly Py_ssize_t dimension   # the number of parameters of a segment
    cdef Py_ssize_t _words
    cdef int64_t* _data

    cdef inline Segment* at(self, Py_ssize_t index) noexcept nogil:
        return <Segment*> (self._data + index * self._words)

    cdef inline void copy(self, Segment* to, const Segment* start, Py_ssize_t count) noexcept nogil:
        # Copies `count` neighbouring segments, within or between lists of this dimension.
        copy_words(to, start, count * self._words)


cdef extern from *:
    """
    #include <string.h>
    static inline void phylocp_copy_words(void *to, const void *source, Py_ssize_t words) {
        if (words == 5) memcpy(to, source, 40);  /* a fixed size needs no call */
        else if (words == 10) memcpy(to, source, 80);
        else memcpy(to, source, 8 * (size_t) words);
    }
    """
    void copy_words "phylocp_copy_words" (void*, const void*, Py_ssize_t) noexcept nogil


@cython.final
cdef class CompiledTarget:
    # The log density of a particle is the sum over its segments of
    # log_prior + temperature * log_likelihood.
    cdef readonly int64_t n_sites
    cdef readonly Py_ssize_t dimension
    cdef public double temperature
    cdef object _state

    # Sets log_prior and log_likelihood of the first `count` entries. Outside the prior, log_prior
    # is minus infinity and log_likelihood is 0. Scoring many at once is much the fastest.
    cdef int score(self, Segments segments, Py_ssize_t count) except -1 nogil

    # The same, for only those entries whose log_likelihood is NaN: mark what a move has touched.
    cdef int score_marked(self, Segments segments, Py_ssize_t count) except -1 nogil

    # Sets log_prior alone.
    cdef int score_prior(self, Segments segments, Py_ssize_t count) except -1 nogil

    # A rough standard deviation, under the target, of one log parameter of a segment this long.
    cdef double spread(self, Py_ssize_t parameter, int64_t length) except -1 nogil


cdef class CompiledKernel:
    # Moves every particle, and leaves each of its segments scored. `scratch` has the shape of
    # `particles` and is the kernel's to write on. Threads share a kernel, so it keeps no state.
    cdef int move(
        self, Segments particles, Segments scratch, CompiledTarget target, bitgen_t* rng
    ) except -1 nogil
