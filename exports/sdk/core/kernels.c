/* The inner loop of every convolution, for each kind of processor.
 *
 * Weights have seven bits, so that two products always fit in the 16-bit sums that x86 and NEON
 * make. All the kernels therefore give exactly the same sums. */
#include "core.h"

#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 4")

/* Each kernel is written once for any number of pixels, and compiled for TILE and for 1. */
#define KERNELS(name, attributes)                                                                  \
    attributes static void name##_tile(const Windows *in, const int8_t *weights,                   \
                                       int32_t sums[TILE][BLOCK]) {                                \
        name(in, weights, sums, TILE);                                                             \
    }                                                                                              \
    attributes static void name##_single(const Windows *in, const int8_t *weights,                 \
                                         int32_t sums[TILE][BLOCK]) {                              \
        name(in, weights, sums, 1);                                                                \
    }
#define PAIR_OF(name) ((Kernels){name##_tile, name##_single})

/* Goes through the groups of a window, with `at` as each one's place and `weights` moving on. */
#define EACH_GROUP(in, at, weights)                                                                \
    for (size_t run = 0; run < (in)->runs; run++)                                                  \
        for (size_t at = run * (in)->stride, end = at + GROUP * (in)->groups; at < end;            \
             at += GROUP, weights += BLOCK * GROUP)

#if defined(__ARM_NEON) || defined(__x86_64__) || defined(__i386__)
INLINE int32_t group_at(const Level *levels) {
    int32_t group;
    copy_bytes(&group, levels, sizeof group);
    return group;
}
#endif

#if defined(__wasm_simd128__)
#include <wasm_simd128.h>

/* Four outputs at a time, since more would not fit the registers. */
INLINE void simd128(const Windows *in, const int8_t *block, int32_t sums[TILE][BLOCK], int pixels) {
    for (int first = 0; first < BLOCK; first += 4) {
        const int8_t *weights = block + first * GROUP;
        v128_t low[TILE] = {0}, high[TILE] = {0};
        EACH_GROUP (in, at, weights) {
            v128_t two = wasm_i16x8_load8x8(weights), more = wasm_i16x8_load8x8(weights + 8);
            UNROLLED for (int p = 0; p < pixels; p++) {
                v128_t group = wasm_v128_load64_splat(in->starts[p] + at);
                low[p] = wasm_i32x4_add(low[p], wasm_i32x4_dot_i16x8(group, two));
                high[p] = wasm_i32x4_add(high[p], wasm_i32x4_dot_i16x8(group, more));
            }
        }
        UNROLLED for (int p = 0; p < pixels; p++) {
            v128_t even = wasm_i32x4_shuffle(low[p], high[p], 0, 2, 4, 6);
            v128_t odd = wasm_i32x4_shuffle(low[p], high[p], 1, 3, 5, 7);
            wasm_v128_store(sums[p] + first, wasm_i32x4_add(even, odd));
        }
    }
}
KERNELS(simd128, )

Kernels hccr_best_kernels(void) { return PAIR_OF(simd128); }

#elif defined(__ARM_NEON)
#include <arm_neon.h>

/* Eight outputs at a time. Each sum is kept in two lanes until the end. */
INLINE void neon(const Windows *in, const int8_t *block, int32_t sums[TILE][BLOCK], int pixels) {
    for (int first = 0; first < BLOCK; first += 8) {
        const int8_t *weights = block + first * GROUP;
        int32x4_t halves[TILE][4] = {0};
        EACH_GROUP (in, at, weights) {
            UNROLLED for (int p = 0; p < pixels; p++) {
                int8x8_t group = vreinterpret_s8_s32(vdup_n_s32(group_at(in->starts[p] + at)));
                UNROLLED for (int i = 0; i < 4; i++) {
                    int16x8_t products = vmull_s8(group, vld1_s8(weights + 8 * i));
                    halves[p][i] = vpadalq_s16(halves[p][i], products);
                }
            }
        }
        UNROLLED for (int p = 0; p < pixels; p++) {
            UNROLLED for (int i = 0; i < 4; i++) {
                int32x2_t two = vpadd_s32(vget_low_s32(halves[p][i]), vget_high_s32(halves[p][i]));
                vst1_s32(sums[p] + first + 2 * i, two);
            }
        }
    }
}
KERNELS(neon, )

#if defined(__aarch64__) && (defined(__linux__) || defined(__ARM_FEATURE_DOTPROD))
#if defined(__ARM_FEATURE_DOTPROD)
#define DOTPROD
#elif defined(__clang__)
#define DOTPROD __attribute__((target("dotprod")))
#else
#define DOTPROD __attribute__((target("arch=armv8.2-a+dotprod")))
#endif

/* In assembly, since the intrinsic may need a compiler flag that older phones could not run. */
DOTPROD INLINE void dotprod(const Windows *in, const int8_t *weights, int32_t sums[TILE][BLOCK],
                            int pixels) {
    int32x4_t totals[TILE][4] = {0};
    EACH_GROUP (in, at, weights) {
        UNROLLED for (int p = 0; p < pixels; p++) {
            int32x4_t group = vdupq_n_s32(group_at(in->starts[p] + at));
            UNROLLED for (int i = 0; i < 4; i++) {
                __asm__("sdot %0.4s, %1.16b, %2.16b"
                        : "+w"(totals[p][i])
                        : "w"(group), "w"(vld1q_s8(weights + 16 * i)));
            }
        }
    }
    UNROLLED for (int p = 0; p < pixels; p++) {
        UNROLLED for (int i = 0; i < 4; i++) vst1q_s32(sums[p] + 4 * i, totals[p][i]);
    }
}
KERNELS(dotprod, DOTPROD)

#ifdef __linux__
#include <sys/auxv.h>
#define HAS_DOTPROD (getauxval(AT_HWCAP) >> 20 & 1)
#else
#define HAS_DOTPROD 1
#endif
Kernels hccr_best_kernels(void) { return HAS_DOTPROD ? PAIR_OF(dotprod) : PAIR_OF(neon); }
#else
Kernels hccr_best_kernels(void) { return PAIR_OF(neon); }
#endif

#else
INLINE void plain(const Windows *in, const int8_t *block, int32_t sums[TILE][BLOCK], int pixels) {
    for (int p = 0; p < pixels; p++) {
        const int8_t *weights = block;
        uint32_t totals[BLOCK] = {0};
        EACH_GROUP (in, at, weights) {
            const Level *x = in->starts[p] + at;
            for (int i = 0; i < BLOCK; i++) {
                const int8_t *w = weights + i * GROUP;
                totals[i] += (uint32_t)(x[0] * w[0] + x[1] * w[1] + x[2] * w[2] + x[3] * w[3]);
            }
        }
        copy_bytes(sums[p], totals, sizeof totals);
    }
}
KERNELS(plain, )

#if defined(__x86_64__) || defined(__i386__)
#include <immintrin.h>

#define AVX2 __attribute__((target("avx2")))
#define VNNI __attribute__((target("avx2,avx512f,avx512vl,avx512vnni")))

AVX2 INLINE __m256i add_products(__m256i sums, __m256i levels, __m256i weights) {
    __m256i pairs = _mm256_maddubs_epi16(levels, weights);
    return _mm256_add_epi32(sums, _mm256_madd_epi16(pairs, _mm256_set1_epi16(1)));
}

AVX2 INLINE void avx2(const Windows *in, const int8_t *weights, int32_t sums[TILE][BLOCK],
                      int pixels) {
    __m256i low[TILE] = {0}, high[TILE] = {0};
    EACH_GROUP (in, at, weights) {
        __m256i eight = _mm256_loadu_si256((const void *)weights);
        __m256i more = _mm256_loadu_si256((const void *)(weights + 32));
        UNROLLED for (int p = 0; p < pixels; p++) {
            __m256i group = _mm256_set1_epi32(group_at(in->starts[p] + at));
            low[p] = add_products(low[p], group, eight);
            high[p] = add_products(high[p], group, more);
        }
    }
    UNROLLED for (int p = 0; p < pixels; p++) {
        _mm256_storeu_si256((void *)sums[p], low[p]);
        _mm256_storeu_si256((void *)(sums[p] + 8), high[p]);
    }
}
KERNELS(avx2, AVX2)

VNNI INLINE void add_group(const Windows *in, size_t at, const int8_t *weights,
                           __m512i totals[TILE], int pixels) {
    __m512i block = _mm512_loadu_si512(weights);
    UNROLLED for (int p = 0; p < pixels; p++) {
        __m512i group = _mm512_set1_epi32(group_at(in->starts[p] + at));
        totals[p] = _mm512_dpbusd_epi32(totals[p], group, block);
    }
}

/* Two groups at a time, each with its own sums, so that no addition waits for the one before. */
VNNI INLINE void vnni(const Windows *in, const int8_t *weights, int32_t sums[TILE][BLOCK],
                      int pixels) {
    __m512i even[TILE] = {0}, odd[TILE] = {0};
    for (size_t run = 0; run < in->runs; run++) {
        size_t at = run * in->stride, left = in->groups;
        for (; left > 1; left -= 2, at += 2 * GROUP, weights += 2 * BLOCK * GROUP) {
            add_group(in, at, weights, even, pixels);
            add_group(in, at + GROUP, weights + BLOCK * GROUP, odd, pixels);
        }
        if (left) {
            add_group(in, at, weights, even, pixels);
            weights += BLOCK * GROUP;
        }
    }
    UNROLLED for (int p = 0; p < pixels; p++)
        _mm512_storeu_si512(sums[p], _mm512_add_epi32(even[p], odd[p]));
}
KERNELS(vnni, VNNI)

Kernels hccr_best_kernels(void) {
    if (__builtin_cpu_supports("avx512vnni") && __builtin_cpu_supports("avx512vl"))
        return PAIR_OF(vnni);
    return __builtin_cpu_supports("avx2") ? PAIR_OF(avx2) : PAIR_OF(plain);
}
#else
Kernels hccr_best_kernels(void) { return PAIR_OF(plain); }
#endif
#endif
