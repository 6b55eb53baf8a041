# cython: language_level=3, auto_pickle=False
"""The slice sampler's loops. None of them takes the GIL."""

from libc.math cimport log1p
from libc.stdint cimport int64_t
from numpy.random cimport bitgen_t

from phylocp_kit.kernels.compiled cimport CompiledKernel, CompiledTarget, Segment, Segments

# Each rejection shrinks the bracket by half on average. After this many it is a single point.
cdef enum:
    MOST_REJECTIONS = 200


cdef inline double uniform(bitgen_t* rng) noexcept nogil:
    return rng.next_double(rng.state)


cdef inline double tempered(const Segment* segment, CompiledTarget target) noexcept nogil:
    return segment.log_prior + target.temperature * segment.log_likelihood


cdef inline double density_at(
    double log_value, Py_ssize_t parameter, Segments scratch, CompiledTarget target
) except? -1 nogil:
    # Of the first entry of `scratch`, on the log scale: adding log_value is the Jacobian.
    scratch.at(0).log_values[parameter] = log_value
    target.score(scratch, 1)
    return tempered(scratch.at(0), target) + log_value


cdef int move_change_point(
    Segments particles, Py_ssize_t index, Segments scratch, CompiledTarget target, bitgen_t* rng
) except -1 nogil:
    # The first bracket is every site between the neighbouring change-points, so that one move
    # can cross between distant modes.
    cdef Segment* left = particles.at(index)
    cdef Segment* right = particles.at(index + 1)
    cdef double level = tempered(left, target) + tempered(right, target) + log1p(-uniform(rng))
    cdef int64_t low = left.start + 1, high = right.end, site
    scratch.copy(scratch.at(0), left, 2)
    while True:
        site = low + <int64_t> (uniform(rng) * (high - low))
        if site == right.start:
            return 0
        scratch.at(0).end = site
        scratch.at(1).start = site
        target.score(scratch, 2)
        if tempered(scratch.at(0), target) + tempered(scratch.at(1), target) > level:
            particles.copy(left, scratch.at(0), 2)
            return 0
        if site < right.start:
            low = site + 1
        else:
            high = site


cdef class CompiledSlice(CompiledKernel):
    cdef double width
    cdef int max_steps

    def __init__(self, double width, int max_steps):
        self.width = width
        self.max_steps = max_steps

    cdef int move(
        self, Segments particles, Segments scratch, CompiledTarget target, bitgen_t* rng
    ) except -1 nogil:
        cdef Py_ssize_t index, parameter
        for index in range(particles.n_particles * particles.n_segments):
            for parameter in range(particles.dimension):
                self.move_parameter(particles.at(index), parameter, scratch, target, rng)
            if particles.at(index).end < target.n_sites:
                move_change_point(particles, index, scratch, target, rng)
        return 0

    cdef int move_parameter(
        self,
        Segment* segment,
        Py_ssize_t parameter,
        Segments scratch,
        CompiledTarget target,
        bitgen_t* rng,
    ) except -1 nogil:
        cdef double current = segment.log_values[parameter], proposed
        cdef double level = tempered(segment, target) + current + log1p(-uniform(rng))
        cdef double width = self.width * target.spread(parameter, segment.end - segment.start)
        cdef double low = current - width * uniform(rng), high = low + width
        # Sharing the steps at random between the two sides keeps the move reversible.
        cdef int down = <int> (self.max_steps * uniform(rng)), up = self.max_steps - 1 - down
        scratch.copy(scratch.at(0), segment, 1)
        while down > 0 and density_at(low, parameter, scratch, target) > level:
            low -= width
            down -= 1
        while up > 0 and density_at(high, parameter, scratch, target) > level:
            high += width
            up -= 1
        for _ in range(MOST_REJECTIONS):
            proposed = low + (high - low) * uniform(rng)
            if density_at(proposed, parameter, scratch, target) > level:
                scratch.copy(segment, scratch.at(0), 1)
                break
            if proposed < current:
                low = proposed
            else:
                high = proposed
        return 0
