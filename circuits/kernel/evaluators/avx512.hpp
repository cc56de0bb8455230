// The hot loop of a contraction in AVX-512, for eight doubles or two sets of residues at once.
//
// The entries of the result come in windows, and what an operand has for one window lies together too (Loop::window).
// So each operand costs one load and one permutation, and the clauses' bits serve as the mask of the sum. Two terms
// for the same entries go together, so that they share one store and one reduction of their products.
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
  TREETALLY_AVX512 static __m512i sum_of_products(__m512i a, __m512i b, __m512i c, __m512i d) {
    return add(multiply(a, b), multiply(c, d));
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
    return reduce(_mm512_mul_epu32(a, b), _mm512_mul_epu32(high(a), high(b)));
  }
  // A prime is below 2^31, so two products together are below 2^32 times the prime, which is all that `reduce` needs.
  TREETALLY_AVX512 __m512i sum_of_products(__m512i a, __m512i b, __m512i c, __m512i d) const {
    return reduce(_mm512_add_epi64(_mm512_mul_epu32(a, b), _mm512_mul_epu32(c, d)),
                  _mm512_add_epi64(_mm512_mul_epu32(high(a), high(b)), _mm512_mul_epu32(high(c), high(d))));
  }
  TREETALLY_AVX512 static __m512i permutation(const u32* offsets) {
    return offsets[1] > offsets[0] ? _mm512_set_epi64(7, 6, 5, 4, 3, 2, 1, 0)
                                   : _mm512_set_epi64(3, 2, 1, 0, 3, 2, 1, 0);
  }
  static u32 words_of(u32 entries) { return 0xfff00f00u >> 8 * entries & 0xff; }

 private:
  TREETALLY_AVX512 static __m512i high(__m512i a) { return _mm512_shuffle_epi32(a, _MM_PERM_DDBB); }
  TREETALLY_AVX512 static __m512i cancel_low(__m512i wide, __m512i inverses, __m512i primes) {
    return _mm512_sub_epi32(wide, _mm512_mul_epu32(_mm512_mul_epu32(wide, inverses), primes));
  }
  // It takes the wide numbers of the even primes and of the odd ones.
  TREETALLY_AVX512 __m512i reduce(__m512i even, __m512i odd) const {
    const __m512i both = _mm512_mask_shuffle_epi32(cancel_low(odd, high(inverses_), high(primes_)), 0x5555,
                                                   cancel_low(even, inverses_, primes_), _MM_PERM_DDBB);
    return _mm512_min_epu32(both, _mm512_add_epi32(both, primes_));
  }

  __m512i primes_, inverses_;
};

// Adds one term or two to the result, each at the positions in its mask. If the first `overwrites`, they replace what
// the result holds.
template <class Arithmetic, int kTerms, int kSources, bool kScaled, class Ring, class Term>
TREETALLY_AVX512 __attribute__((noinline)) void accumulate(const Ring& ring, const Loop& loop, const Term* shared) {
  constexpr u32 kWords = Arithmetic::kWords, kEntries = 8 / kWords;
  constexpr int kFactors = kSources + kScaled;
  constexpr u64 kFirsts = ~u64(0) / ((1 << kEntries) - 1);  // It has the first position of each window.
  const Arithmetic arithmetic(ring);
  const Term terms[] = {shared[0], shared[kTerms - 1]}, &first = terms[0];
  const __m512i scales[] = {Arithmetic::broadcast(&shared[0].scale), Arithmetic::broadcast(&shared[kTerms - 1].scale)};
  const u32* const target = loop.index[loop.operands];
  __m512i permutations[kSources + 1];
  __mmask8 extents[kSources + 1];  // These are the words that an operand has for a window.
#pragma GCC unroll 4
  for (int i = 0; i < kSources; ++i) {
    permutations[i] = Arithmetic::permutation(first.index[i]);
    extents[i] = __mmask8((1u << kWords * (first.index[i][kEntries - 1] - first.index[i][0] + 1)) - 1);
  }
  const size_t words = loop.words, inner = loop.inner;
  const __mmask8 kept = first.overwrites ? 0 : 0xff;
  for (size_t w = 0; w < words; ++w) {
    const u64 bits[] = {terms[0].mask[w], terms[1].mask[w]};
    u64 windows = first.overwrites ? _bzhi_u64(~u64(0), u32(std::min<size_t>(inner - 64 * w, 64))) : bits[0] | bits[1];
    for (u32 step = 1; step < kEntries; step *= 2) windows |= windows >> step;
    for (windows &= kFirsts; windows; windows &= windows - 1) {
      const size_t at = __builtin_ctzll(windows), j = 64 * w + at;
      __m512i most[2], last[2];  // A term is the product of most of its factors, times the last one.
#pragma GCC unroll 2
      for (int t = 0; t < kTerms; ++t) {
        const __mmask8 live = __mmask8(Arithmetic::words_of(bits[t] >> at & ((1 << kEntries) - 1)));
        most[t] = last[t] = _mm512_maskz_mov_epi64(live, scales[t]);
#pragma GCC unroll 4
        for (int i = 0; i < kSources; ++i) {
          const char* const source = reinterpret_cast<const char*>(terms[t].source[i] + first.index[i][j]);
          __builtin_prefetch(source + kAhead);
          most[t] = i + kScaled < 2 ? last[t] : arithmetic.multiply(most[t], last[t]);
          last[t] = _mm512_maskz_permutexvar_epi64(live, permutations[i], _mm512_maskz_loadu_epi64(extents[i], source));
        }
      }
      __m512i value;
      if constexpr (kTerms == 1) {
        value = kFactors == 1 ? last[0] : arithmetic.multiply(most[0], last[0]);
      } else {
        value = kFactors == 1 ? arithmetic.add(last[0], last[1])
                              : arithmetic.sum_of_products(most[0], last[0], most[1], last[1]);
      }
      void* const result = first.result + target[j];
      _mm512_storeu_si512(result, arithmetic.add(_mm512_maskz_loadu_epi64(kept, result), value));
    }
  }
}

}  // namespace treetally::avx512
