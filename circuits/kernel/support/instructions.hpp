// Which vector instructions the hot loops of both modules may use.
#pragma once

#include <cstdlib>
#include <cstring>

// A function with this mark may use AVX-512.
#define TREETALLY_AVX512 \
  __attribute__((target("avx2,bmi,bmi2,avx512f,avx512vl,avx512bw,avx512dq,avx512bitalg,avx512vpopcntdq")))

namespace treetally {

enum class Instructions { kPortable, kAvx2, kAvx512 };
constexpr const char* kInstructionNames[] = {"portable", "avx2", "avx512"};

// The first processors with AVX-512 lower their clock to run it. They lack BITALG, so they keep to AVX2.
inline Instructions supported_instructions() {
#ifdef __x86_64__
  __builtin_cpu_init();
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && __builtin_cpu_supports("bmi2")) {
    const bool has_avx512 = __builtin_cpu_supports("avx512bitalg") && __builtin_cpu_supports("avx512vpopcntdq") &&
                            __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw") &&
                            __builtin_cpu_supports("avx512dq");
    return has_avx512 ? Instructions::kAvx512 : Instructions::kAvx2;
  }
#endif
  return Instructions::kPortable;
}

// The best that the processor has, unless TREETALLY_KERNEL names a lesser set.
inline Instructions chosen_instructions() {
  static const Instructions supported = supported_instructions();
  const char* const choice = std::getenv("TREETALLY_KERNEL");
  for (int set = 0; choice && set < int(supported); ++set) {
    if (std::strcmp(choice, kInstructionNames[set]) == 0) return Instructions(set);
  }
  return supported;
}

}  // namespace treetally
