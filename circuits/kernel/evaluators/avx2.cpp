// The evaluators, for processors with AVX2. The target is switched on after the prelude, so that no code shared with
// the portable build is compiled for it.
#include "prelude.hpp"

#ifdef __x86_64__
#include <immintrin.h>

#include "avx512.hpp"

#define TREETALLY_AVX2
#ifdef __clang__
#pragma clang attribute push(__attribute__((target("avx2,fma,bmi,bmi2"))), apply_to = function)
#else
#pragma GCC push_options
#pragma GCC target("avx2,fma,bmi,bmi2")
#endif

namespace treetally::avx2 {
#include "evaluators.hpp"
}

#ifdef __clang__
#pragma clang attribute pop
#else
#pragma GCC pop_options
#endif

const treetally::Engine* treetally::avx2_engine() { return &avx2::kEngine; }

#else
const treetally::Engine* treetally::avx2_engine() { return nullptr; }
#endif
