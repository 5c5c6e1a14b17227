#pragma once

// KFBANK_FN marks a function that runs on the host and in CUDA kernels. Inlining is forced, and
// KFBANK_UNROLL unrolls loops whole, because a small array stays in registers only when every index
// into it is a constant. For the same reason local arrays are not declared const in the shared
// math, since GCC keeps a const aggregate in memory; and an unrolled loop's bound is never a call,
// since GCC then drops the request.
//
// A file that only traces defines KFBANK_TRACING, and is spared both.
#ifdef __CUDACC__
#define KFBANK_FN __host__ __device__ __forceinline__
#elif defined(KFBANK_TRACING)
#define KFBANK_FN inline
#else
#define KFBANK_FN inline __attribute__((always_inline))
#endif

#ifdef __CUDA_ARCH__
#define KFBANK_UNROLL _Pragma("unroll")
#define KFBANK_UNROLL_TRIANGLE _Pragma("unroll")
#elif defined(__CUDACC__) || defined(__clang__) || defined(KFBANK_TRACING)
#define KFBANK_UNROLL
#define KFBANK_UNROLL_TRIANGLE
#else
// Some loops also run with sizes known only at run time, where this count multiplies the code.
#define KFBANK_UNROLL _Pragma("GCC unroll 12")
#define KFBANK_UNROLL_TRIANGLE _Pragma("GCC unroll 78")
#endif
