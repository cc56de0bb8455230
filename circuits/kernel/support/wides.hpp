// Numbers that neither overflow nor underflow. This is one of the rings of evaluators/rings.hpp.
#pragma once

#include <cmath>
#include <utility>

#include "runtime.hpp"

namespace treetally {

// A double with an exponent of its own: mantissa * 2^(512 * level). The mantissa stays between 2^-256 and 2^256 in
// magnitude, so that nearly every operation is one plain operation and a comparison.
struct Wides {
  struct T {
    double mantissa;
    i64 level;
  };
  static constexpr bool kCanLeaveRange = false;

  static T normal(T a) {
    const double size = std::fabs(a.mantissa);
    if (__builtin_expect(size >= 0x1p-256 && size < 0x1p256, 1)) return a;
    if (size == 0) return {0, 0};
    return size < 1 ? T{a.mantissa * 0x1p512, a.level - 1} : T{a.mantissa * 0x1p-512, a.level + 1};
  }

  static T from(double x, i64 exponent = 0) {
    int own;
    const double fraction = std::frexp(x, &own);
    exponent += own;
    const i64 level = (exponent + 256) >> 9;
    return x == 0 ? T{0, 0} : normal({std::ldexp(fraction, int(exponent - level * 512)), level});
  }

  static double log2(T a) { return std::log2(std::fabs(a.mantissa)) + 512.0 * double(a.level); }
  // Neither may be negative.
  static bool less(T a, T b) {
    return a.mantissa == 0 || b.mantissa == 0 || a.level == b.level ? a.mantissa < b.mantissa : a.level < b.level;
  }
  static T divide(T a, T b) { return normal({a.mantissa / b.mantissa, a.level - b.level}); }

  T one() const { return {1, 0}; }
  T number(u32 n) const { return {double(n), 0}; }
  T multiply(T a, T b) const { return normal({a.mantissa * b.mantissa, a.level + b.level}); }
  T negate(T a) const { return {-a.mantissa, a.level}; }
  bool is_zero(T a) const { return a.mantissa == 0; }
  bool is_one(T a) const { return a.mantissa == 1 && a.level == 0; }

  T add(T a, T b) const {
    if (a.level == b.level) return normal({a.mantissa + b.mantissa, a.level});
    if (a.mantissa == 0) return b;
    if (b.mantissa == 0) return a;
    if (a.level < b.level) std::swap(a, b);
    return a.level > b.level + 1 ? a : normal({a.mantissa + b.mantissa * 0x1p-512, a.level});
  }
};

}  // namespace treetally
