// What the loops on vector registers share. Each is compiled twice, and runs with AVX2 where the processor has it.
#pragma once

#include "formula.hpp"

namespace treetally {

typedef u64 FourWords __attribute__((vector_size(32), may_alias));

// Tests clear it, to reach the portable loops.
inline std::atomic<bool> allows_avx2{true};

#ifdef __x86_64__
inline bool uses_avx2() {
  static const bool is_supported = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2");
  return is_supported && allows_avx2.load(std::memory_order_relaxed);
}

template <class Work>
__attribute__((target("avx2,bmi,bmi2"), flatten)) auto with_avx2(Work work) {
  return work();
}
#endif

// All that `work` calls is compiled into it, for the best instructions that the processor has.
template <class Work>
auto vectorised(Work work) {
#ifdef __x86_64__
  if (uses_avx2()) return with_avx2(work);
#endif
  return work();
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
