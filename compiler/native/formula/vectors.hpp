// What the loops on vector registers share. Each is compiled for several sets of instructions, and runs with the best.
#pragma once

#include "formula.hpp"
#include "instructions.hpp"

#ifdef __x86_64__
#include <immintrin.h>
#endif

namespace treetally {

typedef u64 FourWords __attribute__((vector_size(32), may_alias));

// It is chosen when the module is loaded. Tests choose again, to reach the other loops.
inline std::atomic<Instructions> loop_instructions{chosen_instructions()};

#ifdef __x86_64__
template <class Work>
__attribute__((target("avx2,bmi,bmi2"), flatten)) auto with_avx2(Work work) {
  return work();
}

template <class Work>
TREETALLY_AVX512 __attribute__((flatten)) auto with_avx512(Work work) {
  return work();
}
#endif

// All that `work` calls is compiled into it, for AVX2 where the processor has that.
template <class Work>
auto vectorised(Work work) {
#ifdef __x86_64__
  if (loop_instructions.load(std::memory_order_relaxed) != Instructions::kPortable) return with_avx2(work);
#endif
  return work();
}

// This is for a loop that gains by AVX-512. Its argument says, as a constant, whether it is compiled for that.
template <class Work>
auto vectorised_widely(Work work) {
#ifdef __x86_64__
  if (loop_instructions.load(std::memory_order_relaxed) == Instructions::kAvx512)
    return with_avx512([&] { return work(std::true_type()); });
#endif
  return vectorised([&] { return work(std::false_type()); });
}

// Four squares of 64 by 64 bits are mirrored at once (Warren, Hacker's Delight, section 7-3).
inline void mirror(FourWords* square) {
#pragma GCC unroll 6
  for (int bit = 5; bit >= 0; --bit) {
    const u32 step = 1 << bit;
    for (u32 low = 0; low < 64; low = (low + step + 1) & ~step) {
      const FourWords changed = (square[low] >> step ^ square[low + step]) & ~kColumns[bit];
      square[low + step] ^= changed, square[low] ^= changed << step;
    }
  }
}

}  // namespace treetally
