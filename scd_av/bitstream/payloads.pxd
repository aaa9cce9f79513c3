from libc.stdint cimport int64_t


# What a packet of a program stream carries. A missing timestamp is INT64_MIN.
ctypedef struct Payload:
    int64_t start
    int64_t size
    int64_t pts
    int64_t dts
