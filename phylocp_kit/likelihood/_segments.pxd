from libc.stdint cimport int64_t


cdef struct Query:
    # A view of `count` segments that lie `stride` 8-byte words apart in each of these arrays.
    Py_ssize_t count
    Py_ssize_t stride
    const int64_t* starts
    const int64_t* ends
    const double* log_values
    const double* log_priors  # a segment is skipped, and gets 0, where this is minus infinity
    double* out


cdef class SegmentLikelihood:
    cdef Py_ssize_t dimension

    cdef int evaluate(self, const Query* query) except -1 nogil
