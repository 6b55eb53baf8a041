"""The built-in Metropolis-Hastings moves. Each proposes for all particles, then scores them."""

cimport cython
from libc.math cimport INFINITY, NAN, log
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport free, malloc
from numpy.random cimport bitgen_t

from phylocp_kit._draws cimport accepts, below, normal, uniform
from phylocp_kit.kernels.compiled cimport CompiledKernel, CompiledTarget, Segment, Segments


cdef inline double* logs_of(Segment* segment) noexcept nogil:
    return &segment.log_values[0]


cdef inline double log_density(
    Segments segments, Py_ssize_t first, Py_ssize_t count, double temperature
) noexcept nogil:
    cdef double prior = 0, likelihood = 0
    cdef Py_ssize_t j
    for j in range(first, first + count):
        prior += segments.at(j).log_prior
        likelihood += segments.at(j).log_likelihood
    return prior + temperature * likelihood if temperature else prior


cdef inline void decide(
    Segments current, Py_ssize_t first, Segments proposals, Py_ssize_t slot, Py_ssize_t count,
    double correction, double temperature, bitgen_t* rng,
) noexcept nogil:
    """Accept or reject `count` proposed segments in place of those from `first` on."""
    if accepts(
        rng,
        log_density(proposals, slot, count, temperature)
        - log_density(current, first, count, temperature)
        + correction,
    ):
        current.copy(current.at(first), proposals.at(slot), count)


cdef inline double step_parameter(double* log_value, double step) noexcept nogil:
    log_value[0] += step
    return step  # the Hastings correction of a log-normal step, log(new / old)


cdef double propose_walk(
    Segments current, Py_ssize_t i, Segments proposals, Py_ssize_t slot, double step,
    int64_t window, bitgen_t* rng,
) noexcept nogil:
    cdef Py_ssize_t size = current.n_segments, old = i * size, new = slot * size, j, d
    cdef int64_t site, left, right, forth, back
    cdef double correction = 0
    proposals.copy(proposals.at(new), current.at(old), size)
    for j in range(size):
        for d in range(current.dimension):
            correction += step_parameter(logs_of(proposals.at(new + j)) + d, step * normal(rng))
    for j in range(1, size):  # left to right, between the new left and the old right neighbour
        site, left = current.at(old + j).start, proposals.at(new + j - 1).start
        forth = window_size(site, window, left, current.at(old + j).end)
        site = max(site - window, left + 1) + below(rng, forth)
        proposals.at(new + j - 1).end = proposals.at(new + j).start = site
        correction += 0 if forth == 2 * window + 1 else log(forth)
    for j in range(1, size):
        left, right = current.at(old + j - 1).start, proposals.at(new + j).end
        if current.at(old + j).start >= right:
            return -INFINITY
        back = window_size(proposals.at(new + j).start, window, left, right)
        correction -= 0 if back == 2 * window + 1 else log(back)
    return correction


cdef double propose_jump(
    Segments current, Py_ssize_t i, Segments proposals, Py_ssize_t slot, CompiledTarget target,
    bitgen_t* rng,
) except? -1 nogil:
    """A segment is given up to a neighbour, and a new one is split off anywhere."""
    cdef Py_ssize_t size = current.n_segments, old = i * size, new = slot * size, j, d
    cdef int64_t n_sites = current.at(old + size - 1).end
    proposals.copy(proposals.at(new), current.at(old), size)
    if size == 1:
        return -INFINITY
    cdef uint64_t coins = rng.next_uint64(rng.state)
    cdef bint frees_right = coins & 1, makes_right = coins >> 1 & 1
    cdef Py_ssize_t merged = below(rng, size - 1)
    cdef int64_t site = 1 + below(rng, n_sites - 1)
    cdef Segment* freed = current.at(old + merged + frees_right)
    cdef Segment* kept = current.at(old + merged + 1 - frees_right)
    for j in range(1, size):
        if j != merged + 1 and current.at(old + j).start == site:
            return -INFINITY

    cdef Segment* part
    cdef Segment* made = NULL
    cdef Segment* parent = NULL
    for j in range(size - 1):  # the segments that are left once the change-point is out
        part = proposals.at(new + j + (made != NULL))
        proposals.copy(part, kept if j == merged else current.at(old + j + (j > merged)), 1)
        if j == merged:
            part.start, part.end = current.at(old + j).start, current.at(old + j + 1).end
            part.log_likelihood = NAN
        if part.start < site < part.end:
            proposals.copy(proposals.at(new + j + 1), part, 1)
            part.end = proposals.at(new + j + 1).start = site
            made, parent = proposals.at(new + j + makes_right), proposals.at(new + j + 1 - makes_right)
            made.log_likelihood = parent.log_likelihood = NAN

    cdef double correction = 0, wide, narrow, z, back
    for d in range(current.dimension):
        if target is None or coins >> 2 & 1:
            logs_of(made)[d] = logs_of(freed)[d]
        else:  # fresh values near the split segment's; the way back must redraw the freed ones
            wide = 2 * target.spread(d, made.end - made.start)
            narrow = 2 * target.spread(d, freed.end - freed.start)
            z, back = normal(rng), (logs_of(freed)[d] - logs_of(kept)[d]) / narrow
            logs_of(made)[d] = logs_of(parent)[d] + wide * z
            correction += logs_of(made)[d] - logs_of(freed)[d]
            correction += 0.5 * (z * z - back * back) + log(wide / narrow)
    return correction


cdef double* new_corrections(Segments particles) except NULL nogil:
    cdef double* corrections = <double*> malloc(
        (particles.n_particles * particles.n_segments + 1) * sizeof(double)
    )
    if corrections == NULL:
        with gil:
            raise MemoryError
    return corrections


@cython.final
cdef class Walk(CompiledKernel):
    cdef double step
    cdef int64_t window

    def __init__(self, double step, int64_t window):
        self.step, self.window = step, window

    cdef int move(
        self, Segments particles, Segments scratch, CompiledTarget target, bitgen_t* rng
    ) except -1 nogil:
        cdef Py_ssize_t size = particles.n_segments, i
        cdef double* corrections = new_corrections(particles)
        try:
            for i in range(particles.n_particles):
                corrections[i] = propose_walk(particles, i, scratch, i, self.step, self.window, rng)
            target.score(scratch, particles.n_particles * size)
            for i in range(particles.n_particles):
                decide(
                    particles, i * size, scratch, i * size, size, corrections[i],
                    target.temperature, rng,
                )
        finally:
            free(corrections)
        return 0


cdef int step_all_parameters(
    Segments particles, Segments scratch, CompiledTarget target, double* corrections, bitgen_t* rng
) except -1 nogil:
    """Given the change-points the segments are independent, so each is accepted by itself."""
    cdef Py_ssize_t count = particles.n_particles * particles.n_segments, i, d
    cdef double scale = 2.4 / target.dimension ** 0.5
    cdef Segment* segment
    scratch.copy(scratch.at(0), particles.at(0), count)
    for i in range(count):
        segment = scratch.at(i)
        corrections[i] = 0
        for d in range(target.dimension):
            corrections[i] += step_parameter(
                logs_of(segment) + d,
                scale * target.spread(d, segment.end - segment.start) * normal(rng),
            )
    target.score(scratch, count)
    for i in range(count):
        decide(particles, i, scratch, i, 1, corrections[i], target.temperature, rng)
    return 0


cdef int shift_every_other(
    Segments particles, Segments scratch, CompiledTarget target, Py_ssize_t first, bitgen_t* rng
) except -1 nogil:
    """Shift change-points that share no segment, by a symmetric step whose scale is random."""
    cdef Py_ssize_t size = particles.n_segments, slot = 0, i, j
    cdef int64_t room, distance
    cdef int octaves
    cdef Segment* left
    cdef Segment* right
    for i in range(particles.n_particles):
        for j in range(first, size - 1, 2):
            scratch.copy(scratch.at(slot), particles.at(i * size + j), 2)
            left, right = scratch.at(slot), scratch.at(slot + 1)
            room, octaves = right.end - left.start, 1
            while room >> (octaves + 2):
                octaves += 1
            distance = 1 + below(rng, <int64_t> 2 << below(rng, octaves))
            # A step past a neighbour makes an empty segment, which has no prior probability.
            left.end = right.start = left.end + (distance if uniform(rng) < 0.5 else -distance)
            slot += 2
    target.score(scratch, slot)
    slot = 0
    for i in range(particles.n_particles):
        for j in range(first, size - 1, 2):
            decide(particles, i * size + j, scratch, slot, 2, 0, target.temperature, rng)
            slot += 2
    return 0


cdef int jump(
    Segments particles, Segments scratch, CompiledTarget target, double* corrections, bitgen_t* rng
) except -1 nogil:
    cdef Py_ssize_t size = particles.n_segments, i
    for i in range(particles.n_particles):
        corrections[i] = propose_jump(particles, i, scratch, i, target, rng)
    target.score_marked(scratch, particles.n_particles * size)
    for i in range(particles.n_particles):
        decide(particles, i * size, scratch, i * size, size, corrections[i], target.temperature, rng)
    return 0


@cython.final
cdef class Mixed(CompiledKernel):
    cdef Py_ssize_t sweeps

    def __init__(self, Py_ssize_t sweeps):
        self.sweeps = sweeps

    cdef int move(
        self, Segments particles, Segments scratch, CompiledTarget target, bitgen_t* rng
    ) except -1 nogil:
        cdef Py_ssize_t k = particles.n_segments - 1, _sweep, _jump
        cdef double* corrections = new_corrections(particles)
        try:
            for _sweep in range(self.sweeps):
                step_all_parameters(particles, scratch, target, corrections, rng)
                shift_every_other(particles, scratch, target, 0, rng)
                shift_every_other(particles, scratch, target, 1, rng)
                for _jump in range((k + 2) // 3):
                    jump(particles, scratch, target, corrections, rng)
        finally:
            free(corrections)
        return 0


@cython.final
cdef class Callback(CompiledKernel):
    """Runs ``function(particles, target)`` with the GIL."""

    cdef object function

    def __init__(self, function):
        self.function = function

    cdef int move(
        self, Segments particles, Segments scratch, CompiledTarget target, bitgen_t* rng
    ) except -1 nogil:
        with gil:
            self.function(particles, target)
        return 0
