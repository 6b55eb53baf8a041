from phylocp_kit._simd cimport Query


cdef class SegmentLikelihood:
    cdef Py_ssize_t dimension

    cdef int evaluate(self, const Query* query) except -1 nogil
