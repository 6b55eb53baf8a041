"""The compiled parts of ABC-SMC: the perturbation kernel, its density, and the simulations."""

import numpy as np

from libc.math cimport INFINITY, M_PI, NAN, exp, log
from libc.stdint cimport int64_t
from numpy.random cimport bitgen_t

from phylocp_kit._draws cimport bit_generator, normal
from phylocp_kit._simd cimport pace
from phylocp_kit.kernels._moves cimport propose_walk, window_size
from phylocp_kit.kernels.compiled cimport CompiledTarget, Segment, Segments
from phylocp_kit.samplers.abc._distance cimport Distance


def perturb(Segments particles not None, const double[:, ::1] steps, int64_t window, rng):
    """The random walk, in place, with its own step for each parameter of each segment."""
    cdef bitgen_t* bits = bit_generator(rng)
    cdef Py_ssize_t size = particles.n_segments, i, j, d
    cdef Segments moved = Segments(1, size, particles.dimension)
    with nogil:
        for i in range(particles.n_particles):
            propose_walk(particles, i, moved, 0, 0, window, bits)
            for j in range(size):
                for d in range(particles.dimension):
                    (&moved.at(j).log_values[0])[d] += steps[j, d] * normal(bits)
            particles.copy(particles.at(i * size), moved.at(0), size)


cdef inline double log_kernel(
    Segments parents, Py_ssize_t old, Segments particles, Py_ssize_t new, const double* precisions,
    int64_t window,
) noexcept nogil:
    """From the segments at `old` to those at `new`, but for a constant."""
    cdef Py_ssize_t dimension = parents.dimension, j, d
    cdef Segment* before
    cdef Segment* after
    cdef double squares = 0, cut_off = 0, step
    cdef int64_t choices
    for j in range(parents.n_segments):
        before, after = parents.at(old + j), particles.at(new + j)
        if j:
            if after.start >= before.end or not -window <= after.start - before.start <= window:
                return -INFINITY
            choices = window_size(before.start, window, particles.at(new + j - 1).start, before.end)
            if choices <= 2 * window:
                cut_off += log(choices / (2.0 * window + 1))
        for d in range(dimension):
            step = (&after.log_values[0])[d] - (&before.log_values[0])[d]
            squares += step * step * precisions[j * dimension + d]
    return -0.5 * squares - cut_off


def log_mixture_density(
    Segments parents not None, const double[::1] log_weights, Segments particles not None, steps,
    int64_t window,
):
    """Each particle's density, if a parent is chosen by weight and perturbed.

    It is fully normalised, as particles of different k are compared, and is on the scale of the
    log parameters.
    """
    cdef const double[::1] precisions = steps.ravel() ** -2.0
    cdef Py_ssize_t size = parents.n_segments, i, parent
    cdef double top, total, term, spent = 0
    result = np.empty(particles.n_particles)
    cdef double[::1] densities = result
    with nogil:
        for i in range(particles.n_particles):
            top, total = -INFINITY, 0
            for parent in range(parents.n_particles):
                term = log_weights[parent] + log_kernel(
                    parents, parent * size, particles, i * size, &precisions[0], window
                )
                if term > top:
                    top, total = term, total * exp(top - term) + 1
                elif term > top - 25:
                    total += exp(term - top)
            densities[i] = top + log(total)
            pace(&spent, 20.0 * parents.n_particles * size)
    return result - 0.5 * np.log(2 * M_PI * steps**2).sum() - (size - 1) * log(2 * window + 1)


def distances(
    Segments particles not None, CompiledTarget target not None, Distance distance not None, rng
):
    """The distance of one data set from each particle; NaN for one outside the prior."""
    cdef bitgen_t* bits = bit_generator(rng)
    cdef Py_ssize_t size = particles.n_segments, i, j
    cdef bint inside
    result = np.empty(particles.n_particles)
    cdef double[::1] found = result
    with nogil:
        target.score_prior(particles, particles.n_particles * size)
        for i in range(particles.n_particles):
            inside = True
            for j in range(size):
                inside &= particles.at(i * size + j).log_prior > -INFINITY
            found[i] = distance.draw(particles, i, bits) if inside else NAN
    return result
