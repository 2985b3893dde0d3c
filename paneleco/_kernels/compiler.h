/* Compiler attributes that Cython has no syntax for. */
#ifndef PANELECO_COMPILER_H
#define PANELECO_COMPILER_H

#include <math.h>
#include <stdlib.h> /* defines __GLIBC__ */

/* Compile a function twice and let the loader pick the AVX2 copy where the processor has it.
   PANELECO_AVX2 compiles only that copy. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#ifdef PANELECO_AVX2
#define PANELECO_DISPATCHED __attribute__((target("avx2"), flatten, noinline))
#else
#define PANELECO_DISPATCHED __attribute__((target_clones("avx2", "default"), flatten))
#endif
#else
#define PANELECO_DISPATCHED
#endif

/* Inline all that a function calls. */
#if defined(__GNUC__)
#define PANELECO_FLATTENED __attribute__((flatten))
#else
#define PANELECO_FLATTENED
#endif

/* Ask for the cache line at an address, which need not be valid. */
#if defined(__GNUC__)
#define paneleco_prefetch(p) __builtin_prefetch(p)
#else
#define paneleco_prefetch(p) ((void)0)
#endif

/* Several doubles that arithmetic treats side by side; one where the compiler has no such type.
   PANELECO_PLAIN tests that path, which is MSVC's. */
#if defined(__GNUC__) && !defined(PANELECO_PLAIN)
#define PANELECO_LANES 4
typedef double paneleco_lanes __attribute__((vector_size(32), aligned(8), may_alias));
#define paneleco_lane(x, i) ((x)[i])
/* Without the sum GCC stores the lanes one by one, and the next load of the vector stalls. */
#define paneleco_gather(p, j) ((paneleco_lanes){(p)[0][j], (p)[1][j], (p)[2][j], (p)[3][j]} + 0.0)
#else
#define PANELECO_LANES 1
typedef double paneleco_lanes;
#define paneleco_lane(x, i) (x)
#define paneleco_gather(p, j) ((p)[0][j] + 0.0)
#endif
#if PANELECO_LANES == 1
#define paneleco_root(x) sqrt(x)
#define paneleco_where_above(x, y, a) ((x) > (y) ? (a) : 0.0)
#define paneleco_signed(x, y) copysign(x, y)
#define paneleco_all(x) (x)
#else
typedef long long paneleco_mask __attribute__((vector_size(32)));
#define paneleco_root(x) ((paneleco_lanes){sqrt((x)[0]), sqrt((x)[1]), sqrt((x)[2]), sqrt((x)[3])})
#define paneleco_where_above(x, y, a) \
    ((paneleco_lanes)((paneleco_mask)(a) & (paneleco_mask)((x) > (y))))
#define paneleco_signed(x, y) \
    ((paneleco_lanes)((paneleco_mask)(x) | ((paneleco_mask)(y) & (-0x7FFFFFFFFFFFFFFFLL - 1))))
#define paneleco_all(x) ((paneleco_lanes){x, x, x, x})
#endif
#define paneleco_reciprocal(x) (1.0 / (x))
#define paneleco_total(x) \
    (PANELECO_LANES == 1 ? paneleco_lane(x, 0) \
     : (paneleco_lane(x, 0) + paneleco_lane(x, 2)) + (paneleco_lane(x, 1) + paneleco_lane(x, 3)))

/* A flag that one thread sets while another polls it. */
typedef volatile int paneleco_flag;

#endif
