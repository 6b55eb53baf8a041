"""Algorithm 1 of Persing et al.: the SMC sampler for a fixed number of changes."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, log
from numpy.random cimport bitgen_t

from phylocp_kit._draws cimport below, bit_generator, count_offspring
from phylocp_kit._simd cimport MAX_LANES, routines
from phylocp_kit.kernels.compiled cimport CompiledKernel, CompiledTarget, Segments


@cython.final
cdef class Population:
    """N particles and their work space, for one run after another."""

    cdef Segments particles, scratch
    cdef CompiledTarget target
    cdef double[::1] weights
    cdef Py_ssize_t[::1] offspring

    def __init__(self, CompiledTarget target not None, Py_ssize_t size, Py_ssize_t k):
        self.target = target
        self.particles = Segments(size, k + 1, target.dimension)
        self.scratch = Segments(size, k + 1, target.dimension)
        self.weights = np.zeros(size + MAX_LANES)
        self.offspring = np.zeros(size, np.intp)

    def run(
        self, Segments start not None, Py_ssize_t first, const double[::1] temperatures,
        CompiledKernel kernel not None, rng, double[::1] unevenness=None,
    ):
        """Carry N draws from the prior, those of ``start`` from ``first`` on, to the posterior.

        Returns the log of the unbiased estimate of the evidence. The particles end with equal
        weights. ``unevenness`` gets each step's log(N / effective sample size).
        """
        cdef Py_ssize_t size = self.particles.n_segments, count = self.particles.n_particles * size
        cdef Py_ssize_t step
        cdef bitgen_t* bits = bit_generator(rng)
        cdef double log_evidence = 0, total
        with nogil:
            self.particles.copy(self.particles.at(0), start.at(first * size), count)
            self.target.temperature = 0
            self.target.score(self.particles, count)
            for step in range(temperatures.shape[0]):
                log_evidence += self.reweigh(temperatures[step] - self.target.temperature, &total)
                if log_evidence == -INFINITY:
                    break
                if unevenness is not None:
                    unevenness[step] = self.unevenness(total)
                self.resample(total, bits)
                self.target.temperature = temperatures[step]
                kernel.move(self.particles, self.scratch, self.target, bits)
        return log_evidence

    def pick(self, Segments to not None, Py_ssize_t first, Py_ssize_t count, rng):
        """Copy evenly spaced particles, from a random start, to ``to`` from ``first`` on."""
        cdef Py_ssize_t n = self.particles.n_particles, size = self.particles.n_segments, i, chosen
        cdef Py_ssize_t start = below(bit_generator(rng), n)
        for i in range(count):
            chosen = (start + i * n // count) % n
            to.copy(to.at((first + i) * size), self.particles.at(chosen * size), size)

    cdef double reweigh(self, double power, double* total) noexcept nogil:
        """Weigh by the likelihood to this power, and return the log of the mean weight."""
        cdef Py_ssize_t n = self.particles.n_particles, size = self.particles.n_segments, i, j
        cdef double* weights = &self.weights[0]
        cdef double top = -INFINITY, value
        for i in range(n):
            value = 0
            for j in range(size):
                value += self.particles.at(i * size + j).log_likelihood
            weights[i] = value
            top = max(top, value)
        if top == -INFINITY:
            return -INFINITY
        for i in range(n):
            weights[i] = power * (weights[i] - top)
        routines().exp(weights, n)
        value = 0
        for i in range(n):
            value += weights[i]
        total[0] = value
        return power * top + log(value / n)

    cdef double unevenness(self, double total) noexcept nogil:
        cdef Py_ssize_t i
        cdef double squares = 0
        for i in range(self.particles.n_particles):
            squares += self.weights[i] * self.weights[i]
        return log(self.particles.n_particles * squares / (total * total))

    cdef void resample(self, double total, bitgen_t* rng) noexcept nogil:
        """Systematic resampling, in place: spare copies overwrite the particles that die."""
        cdef Py_ssize_t n = self.particles.n_particles, size = self.particles.n_segments
        cdef Py_ssize_t i, dead = 0
        cdef Py_ssize_t* offspring = &self.offspring[0]
        count_offspring(&self.weights[0], n, total, offspring, rng)
        for i in range(n):
            while offspring[i] > 1:
                while offspring[dead]:
                    dead += 1
                self.particles.copy(
                    self.particles.at(dead * size), self.particles.at(i * size), size
                )
                offspring[dead] = 1
                offspring[i] -= 1
