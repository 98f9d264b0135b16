//go:build cgo && (amd64 || arm64) && !windows

// The floating-point lane kernel on AVX-512F, for processors that lack IFMA.
#include <immintrin.h>

#include "native.h"

#define KERNEL __attribute__((target("avx512f")))

enum { WIDTH = 8 };
typedef double vec __attribute__((vector_size(8 * WIDTH)));
typedef word ints __attribute__((vector_size(8 * WIDTH)));

KERNEL static inline vec multiply_add(vec x, vec y, vec z) { return _mm512_fmadd_pd(x, y, z); }

KERNEL static inline ints permute(ints x, ints index) { return (ints)_mm512_permutexvar_epi64((__m512i)index, (__m512i)x); }

#include "float_kernel.h"

const struct float_kernel pycro_avx512 = FLOAT_KERNEL;
