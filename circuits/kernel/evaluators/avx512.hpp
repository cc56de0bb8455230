// The hot loop of a contraction in AVX-512, for eight doubles or two sets of residues at once.
//
// The entries of the result come in windows, and what an operand has for one window lies together too (Loop::window).
// So each operand costs one load and one permutation, and the clauses' bits serve as the mask of the sum.
#pragma once

#include <immintrin.h>

#include "instructions.hpp"
#include "program.hpp"

namespace treetally::avx512 {

// Masked loads do not lead the processor to fetch what follows, so the loop asks for memory this many bytes ahead.
constexpr size_t kAhead = 4096;

struct Reals {
  static constexpr u32 kWords = 1;  // An entry has this many of a vector's eight words.

  template <class Ring>
  explicit Reals(const Ring&) {}

  TREETALLY_AVX512 static __m512i broadcast(const void* entry) {
    return _mm512_castpd_si512(_mm512_set1_pd(*static_cast<const double*>(entry)));
  }
  TREETALLY_AVX512 static __m512i add(__m512i a, __m512i b) {
    return _mm512_castpd_si512(_mm512_add_pd(_mm512_castsi512_pd(a), _mm512_castsi512_pd(b)));
  }
  TREETALLY_AVX512 static __m512i multiply(__m512i a, __m512i b) {
    return _mm512_castpd_si512(_mm512_mul_pd(_mm512_castsi512_pd(a), _mm512_castsi512_pd(b)));
  }
  // It brings an operand's entries, which are at these offsets, to their places in a window.
  TREETALLY_AVX512 static __m512i permutation(const u32* offsets) {
    const __m256i all = _mm256_loadu_si256(reinterpret_cast<const __m256i*>(offsets));
    return _mm512_cvtepu32_epi64(_mm256_sub_epi32(all, _mm256_set1_epi32(offsets[0])));
  }
  // It turns a bit for each entry of a window into one for each word.
  static u32 words_of(u32 entries) { return entries; }
};

// The arithmetic is that of the residues in rings.hpp.
class Residues {
 public:
  static constexpr u32 kWords = 4;

  template <class Ring>
  TREETALLY_AVX512 explicit Residues(const Ring& ring)
      : primes_(broadcast(&ring.primes())), inverses_(broadcast(&ring.inverses())) {}

  TREETALLY_AVX512 static __m512i broadcast(const void* entry) {
    return _mm512_broadcast_i64x4(_mm256_loadu_si256(static_cast<const __m256i*>(entry)));
  }
  TREETALLY_AVX512 __m512i add(__m512i a, __m512i b) const {
    const __m512i sum = _mm512_add_epi32(a, b);
    return _mm512_min_epu32(sum, _mm512_sub_epi32(sum, primes_));
  }
  TREETALLY_AVX512 __m512i multiply(__m512i a, __m512i b) const {
    const __m512i even = reduce(_mm512_mul_epu32(a, b), inverses_, primes_);
    const __m512i odd = reduce(_mm512_mul_epu32(high(a), high(b)), high(inverses_), high(primes_));
    const __m512i product = _mm512_mask_blend_epi32(0xaaaa, high(even), odd);
    return _mm512_min_epu32(product, _mm512_add_epi32(product, primes_));
  }
  TREETALLY_AVX512 static __m512i permutation(const u32* offsets) {
    return offsets[1] > offsets[0] ? _mm512_set_epi64(7, 6, 5, 4, 3, 2, 1, 0)
                                   : _mm512_set_epi64(3, 2, 1, 0, 3, 2, 1, 0);
  }
  static u32 words_of(u32 entries) { return 0xfff00f00u >> 8 * entries & 0xff; }

 private:
  TREETALLY_AVX512 static __m512i high(__m512i a) { return _mm512_shuffle_epi32(a, _MM_PERM_DDBB); }
  TREETALLY_AVX512 static __m512i reduce(__m512i wide, __m512i inverses, __m512i primes) {
    return _mm512_sub_epi32(wide, _mm512_mul_epu32(_mm512_mul_epu32(wide, inverses), primes));
  }

  __m512i primes_, inverses_;
};

// Adds the terms at the positions in `mask` to the result. If the term `overwrites`, they replace what it holds.
template <class Arithmetic, int kSources, bool kScaled, class Ring, class Term>
TREETALLY_AVX512 __attribute__((noinline)) void accumulate(const Ring& ring, const Loop& loop, const Term& shared,
                                                           const void* scale, const u64* mask) {
  constexpr u32 kWords = Arithmetic::kWords, kEntries = 8 / kWords;
  constexpr u64 kFirsts = ~u64(0) / ((1 << kEntries) - 1);  // It has the first position of each window.
  const Arithmetic arithmetic(ring);
  const Term term = shared;
  const __m512i factor = Arithmetic::broadcast(scale);
  const u32* const target = loop.index[loop.operands];
  __m512i permutations[kSources + 1];
  __mmask8 extents[kSources + 1];  // These are the words that an operand has for a window.
#pragma GCC unroll 4
  for (int i = 0; i < kSources; ++i) {
    permutations[i] = Arithmetic::permutation(term.index[i]);
    extents[i] = __mmask8((1u << kWords * (term.index[i][kEntries - 1] - term.index[i][0] + 1)) - 1);
  }
  const size_t words = loop.words, inner = loop.inner;
  const __mmask8 kept = term.overwrites ? 0 : 0xff;
  for (size_t w = 0; w < words; ++w) {
    const u64 bits = mask[w];
    u64 windows = term.overwrites ? _bzhi_u64(~u64(0), u32(std::min<size_t>(inner - 64 * w, 64))) : bits;
    for (u32 step = 1; step < kEntries; step *= 2) windows |= windows >> step;
    for (windows &= kFirsts; windows; windows &= windows - 1) {
      const size_t at = __builtin_ctzll(windows), j = 64 * w + at;
      const __mmask8 live = __mmask8(Arithmetic::words_of(bits >> at & ((1 << kEntries) - 1)));
      __m512i value = _mm512_maskz_mov_epi64(live, factor);
#pragma GCC unroll 4
      for (int i = 0; i < kSources; ++i) {
        const char* const first = reinterpret_cast<const char*>(term.source[i] + term.index[i][j]);
        __builtin_prefetch(first + kAhead);
        const __m512i entries = _mm512_maskz_loadu_epi64(extents[i], first);
        const __m512i operand = _mm512_maskz_permutexvar_epi64(live, permutations[i], entries);
        value = i == 0 && !kScaled ? operand : arithmetic.multiply(value, operand);
      }
      void* const result = term.result + target[j];
      _mm512_storeu_si512(result, arithmetic.add(_mm512_maskz_loadu_epi64(kept, result), value));
    }
  }
}

}  // namespace treetally::avx512
