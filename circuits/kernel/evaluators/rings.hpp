// The kinds of number that one evaluator runs on. A ring has a type T whose zero is all zero bytes, and the
// operations below. Those with lanes do eight independent evaluations at once.

constexpr int kLanes = 8;

// Doubles. Leaving their range raises a flag of the processor, on which the caller starts again with Wides.
struct Reals {
  using T = double;
  static constexpr bool kCanLeaveRange = true;

  T one() const { return 1; }
  T number(u32 n) const { return n; }
  T add(T a, T b) const { return a + b; }
  T multiply(T a, T b) const { return a * b; }
  T negate(T a) const { return -a; }
  bool is_zero(T a) const { return a == 0; }
  bool is_one(T a) const { return a == 1; }
};

inline bool left_range() { return std::fetestexcept(FE_OVERFLOW | FE_UNDERFLOW | FE_INVALID) != 0; }
inline void reset_range() {
  if (left_range()) std::feclearexcept(FE_ALL_EXCEPT);
}

// A double for each of eight cases.
struct RealLanes {
  typedef double Four __attribute__((vector_size(32)));
  struct alignas(64) T {
    Four low, high;

    double* lanes() { return reinterpret_cast<double*>(this); }
  };
  static constexpr bool kCanLeaveRange = true;

  static T all(double x) { return {Four{x, x, x, x}, Four{x, x, x, x}}; }
  T one() const { return all(1); }
  T number(u32 n) const { return all(n); }
  T add(const T& a, const T& b) const { return {a.low + b.low, a.high + b.high}; }
  T multiply(const T& a, const T& b) const { return {a.low * b.low, a.high * b.high}; }
  T negate(const T& a) const { return {-a.low, -a.high}; }
  bool is_zero(const T& a) const { return equals(a, 0); }
  bool is_one(const T& a) const { return equals(a, 1); }

 private:
  static bool equals(const T& a, double x) {
    const auto differs = (a.low != x) | (a.high != x);
    return !(differs[0] | differs[1] | differs[2] | differs[3]);
  }
};

// Residues modulo eight primes below 2^31, in Montgomery's form: x is held as x * 2^32.
class Residues {
 public:
  struct alignas(32) T {
    u32 lane[kLanes];
  };
  static constexpr bool kCanLeaveRange = false;

  explicit Residues(const u32* primes) {
    for (int i = 0; i < kLanes; ++i) {
      const u32 p = primes_.lane[i] = primes[i];
      u32 inverse = p;
      for (int step = 0; step < 4; ++step) inverse *= 2 - p * inverse;
      inverses_.lane[i] = inverse;
      one_.lane[i] = u32((u64(1) << 32) % p);
      square_.lane[i] = u32(u64(one_.lane[i]) * one_.lane[i] % p);
    }
  }

  T from(const Integer& x) const {
    if (x.is_one()) return one_;
    T r;
    for (int i = 0; i < kLanes; ++i) r.lane[i] = x.modulo(primes_.lane[i]);
    return multiply(r, square_);
  }
  T from(const u32* numbers) const {
    T r;
    for (int i = 0; i < kLanes; ++i) r.lane[i] = numbers[i] % primes_.lane[i];
    return multiply(r, square_);
  }
  T number(u32 n) const { return from(Integer(n)); }
  T plain(const T& a) const { return multiply(a, {{1, 1, 1, 1, 1, 1, 1, 1}}); }

  const T& primes() const { return primes_; }
  const T& inverses() const { return inverses_; }

  T one() const { return one_; }
  bool is_one(const T& a) const { return std::memcmp(&a, &one_, sizeof a) == 0; }
  T negate(T a) const {
    for (int i = 0; i < kLanes; ++i) a.lane[i] = a.lane[i] ? primes_.lane[i] - a.lane[i] : 0;
    return a;
  }

#ifdef TREETALLY_AVX2
  bool is_zero(const T& a) const { return _mm256_testz_si256(load(a), load(a)); }

  T add(const T& a, const T& b) const {
    const __m256i sum = _mm256_add_epi32(load(a), load(b));
    return store(_mm256_min_epu32(sum, _mm256_sub_epi32(sum, load(primes_))));
  }

  T multiply(const T& a, const T& b) const {
    const __m256i p = load(primes_), inverse = load(inverses_);
    const __m256i even = reduce(_mm256_mul_epu32(load(a), load(b)), inverse, p);
    const __m256i odd = reduce(_mm256_mul_epu32(high(load(a)), high(load(b))), high(inverse), high(p));
    const __m256i r = _mm256_blend_epi32(high(even), odd, 0xaa);
    return store(_mm256_min_epu32(r, _mm256_add_epi32(r, p)));
  }

 private:
  static __m256i load(const T& a) { return _mm256_load_si256(reinterpret_cast<const __m256i*>(a.lane)); }
  static T store(__m256i a) {
    T r;
    _mm256_store_si256(reinterpret_cast<__m256i*>(r.lane), a);
    return r;
  }
  static __m256i high(__m256i a) { return _mm256_shuffle_epi32(a, 0xf5); }
  static __m256i reduce(__m256i wide, __m256i inverse, __m256i p) {
    return _mm256_sub_epi32(wide, _mm256_mul_epu32(_mm256_mul_epu32(wide, inverse), p));
  }
#else
  bool is_zero(const T& a) const {
    u32 any = 0;
    for (u32 lane : a.lane) any |= lane;
    return any == 0;
  }

  T add(T a, const T& b) const {
    for (int i = 0; i < kLanes; ++i) a.lane[i] = lift(a.lane[i] + b.lane[i] - primes_.lane[i], i);
    return a;
  }

  T multiply(T a, const T& b) const {
    for (int i = 0; i < kLanes; ++i) {
      const u64 wide = u64(a.lane[i]) * b.lane[i];
      a.lane[i] = lift(u32(wide >> 32) - u32(u64(u32(wide) * inverses_.lane[i]) * primes_.lane[i] >> 32), i);
    }
    return a;
  }

 private:
  u32 lift(u32 x, int i) const { return x + (u32(i32(x) >> 31) & primes_.lane[i]); }
#endif

  T primes_, inverses_, one_, square_;
};
