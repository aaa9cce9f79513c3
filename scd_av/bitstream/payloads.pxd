from libc.stdint cimport int64_t


# What a PES packet carries. A missing timestamp is INT64_MIN.
ctypedef struct Payload:
    int64_t start
    int64_t size
    int64_t pts
    int64_t dts
    int64_t position  # of the packet's header, in the piece of the file
