cdef extern from * nogil:
    """
    #if defined(__x86_64__) && defined(__GLIBC__) && __GNUC__ >= 12 && !defined(__SANITIZE_ADDRESS__)
    #define SCD_HOT_VOID __attribute__((flatten, target_clones("arch=x86-64-v3", "default"))) void
    #elif defined(__GNUC__)
    #define SCD_HOT_VOID __attribute__((flatten)) void
    #else
    #define SCD_HOT_VOID void
    #endif
    """
    # As a return type, this is void, and marks a hot loop: all that it calls is inlined, and on
    # x86-64 it is compiled twice, with AVX2 and BMI2 and without. The loader picks the one that the
    # processor can run. Both give the same bits.
    ctypedef void hot_void "SCD_HOT_VOID"
