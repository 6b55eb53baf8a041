cimport cython


@cython.final
cdef class RateMatrices:
    cdef const double[:, ::1] base
    cdef const double[:, ::1] slope
    cdef const double[::1] frequencies
    cdef bint varies

    cdef void fill(self, const double* log_values, double* rates) noexcept nogil
