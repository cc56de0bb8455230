// Runs one contraction: result = sum over the loop of the product of the operands, where the clauses hold.
//
// Tables are sparse by block. A block that comes out all zero is not stored, and later loops skip it, so constraints
// and evidence both save time and memory traffic.

// A table that the cache cannot hold is built block by block in a scratch area and written past the cache, which saves
// reading every line of it first.
constexpr u64 kCached = 12 << 20;
#ifdef TREETALLY_AVX2
constexpr bool kCanStream = true;
inline void stream(void* to, const void* from, size_t bytes) {
  for (size_t i = 0; i < bytes / 32; ++i) {
    _mm256_stream_si256(static_cast<__m256i*>(to) + i, _mm256_loadu_si256(static_cast<const __m256i*>(from) + i));
  }
}
inline void finish_streams() { _mm_sfence(); }
#else
constexpr bool kCanStream = false;
inline void stream(void*, const void*, size_t) {}
inline void finish_streams() {}
#endif

// The counterpart of a ring in avx512.hpp, if it has one.
template <class Ring>
struct InAvx512 {
  using Arithmetic = void;
};
#ifdef TREETALLY_AVX2
template <>
struct InAvx512<Reals> {
  using Arithmetic = avx512::Reals;
};
template <>
struct InAvx512<Residues> {
  using Arithmetic = avx512::Residues;
};
#endif

// One thread's state for running contractions.
template <class Ring>
class Contractor {
 public:
  using T = typename Ring::T;

  Contractor(const Ring& ring, bool absolute, Monitor& monitor) : ring_(ring), absolute_(absolute), pacer_(monitor) {}

  // Turns to a contraction, whose result has blocks of so many entries. Those that `wanted` lacks are left zero.
  void start(const Loop& loop, const View<T>* operands, const View<T>* wanted, T* data, u32* slots, u32 block) {
    loop_ = &loop, operands_ = operands, wanted_ = wanted;
    data_ = data, slots_ = slots, block_ = block;
    by_windows_ = kHasAvx512 && loop.window * sizeof(T) >= 64 && contracts_with_avx512.load(std::memory_order_relaxed);
    is_held_ = false;
    const size_t depth = loop.levels.size();
    if (rows_.size() < (depth + 1) * loop.width) rows_.resize((depth + 1) * loop.width);
    if (mask_.size() < 2 * loop.words) mask_.resize(2 * loop.words);
    if (digits_.size() < depth) digits_.resize(depth);
    std::fill_n(rows_.data(), loop.width, 0);
    vacancies_.clear();
  }

  // Computes blocks `first` to `last` of the result, and returns whether any is not zero. Their slots become this
  // thread's, and it fills its earliest ones first. So a sparse table touches only the front of its memory.
  bool run(u64 first, u64 last) {
    const Loop& loop = *loop_;
    for (u64 level = loop.block_levels, rest = first; level-- > 0; rest /= loop.levels[level].terms) {
      digits_[level] = u32(rest % loop.levels[level].terms);
    }
    const bool streamed = kCanStream && loop.results * sizeof(T) > kCached && block_ * sizeof(T) % 32 == 0;
    if (streamed) scratch_.resize(block_);
    vacancies_.insert(vacancies_.begin(), {first, last});
    bool has_kept = false;
    u32 stale = 0;  // rows from this level on must be added up again
    for (u64 index = first; index < last; ++index) {
      const u64 slot = vacancies_.back().first;
      result_ = streamed ? scratch_.data() : data_ + slot * block_;
      touched_ = false;
      if (!wanted_ || wanted_->has_block(index)) {
        for (; stale < loop.block_levels; ++stale) step(stale, digits_[stale]);
        descend(loop.block_levels);
        add_held();
      }
      const bool kept = touched_ && !all_zero(result_, block_);
      if (kept && streamed) stream(data_ + slot * block_, result_, block_ * sizeof(T));
      if (slots_) slots_[index] = kept ? u32(slot) : kNone;
      if (kept && ++vacancies_.back().first == vacancies_.back().second) vacancies_.pop_back();
      has_kept |= kept;
      for (u32 level = loop.block_levels; level-- > 0; digits_[level] = 0) {
        stale = std::min(stale, level);
        if (++digits_[level] < loop.levels[level].terms) break;
      }
    }
    if (streamed) finish_streams();
    return has_kept;
  }

 private:
  // Unrolling is dear to compile. It pays in the engine that most processors take, for arithmetic without branches.
#if defined(TREETALLY_AVX2) || !defined(__x86_64__)
  static constexpr bool kUnrolled = !std::is_base_of_v<Wides, Ring> && sizeof(T) <= 64;
#else
  static constexpr bool kUnrolled = false;
#endif

  using Avx512 = typename InAvx512<Ring>::Arithmetic;
  static constexpr bool kHasAvx512 = !std::is_void_v<Avx512>;

  struct Term {
    const T* source[kMaxOperands];
    const u32* index[kMaxOperands];
    int sources;
    T* result;
    const u64* mask;  // It has the inner positions that count.
    T scale;
    bool is_scaled;
    bool overwrites;  // The result holds nothing yet, and has not been cleared.
  };

  bool all_zero(const T* entries, u32 count) const {
    for (u32 i = 0; i < count; ++i) {
      if (!ring_.is_zero(entries[i])) return false;
    }
    return true;
  }

  void step(u32 level, u32 term) {
    const u32 width = loop_->width, counters = loop_->counters;
    const u64 *before = &rows_[level * width], *row = &loop_->levels[level].rows[size_t(term) * width];
    u64* after = &rows_[(level + 1) * width];
#pragma GCC unroll 1
    for (u32 i = 0; i < width; ++i) after[i] = i < counters ? before[i] + row[i] : before[i] | row[i];
  }

  void descend(u32 depth) {
    if (depth == loop_->levels.size()) return inner(&rows_[depth * loop_->width]);
    const Level& level = loop_->levels[depth];
    const u32 first = level.selector < 0 ? 0 : level.groups[digits_[level.selector]];
    const u32 last = level.selector < 0 ? level.terms : level.groups[digits_[level.selector] + 1];
    for (u32 term = first; term < last; ++term) {
      step(depth, term);
      descend(depth + 1);
    }
  }

  void inner(const u64* row) {
    const Loop& loop = *loop_;
    pacer_.add(loop.inner);
    Term& term = pair_[is_held_];
    term.sources = 0, term.scale = ring_.one(), term.is_scaled = false;
    for (int i = 0; i < loop.operands; ++i) {
      if (operands_[i].all_ones) continue;
      const T* source = operands_[i].at(row[i]);
      if (!source) return;
      if (loop.index[i]) {
        term.source[term.sources] = source;
        term.index[term.sources++] = loop.index[i];
      } else if (ring_.is_zero(*source)) {
        return;
      } else if (!ring_.is_one(*source)) {
        term.scale = term.is_scaled ? ring_.multiply(term.scale, *source) : *source;
        term.is_scaled = true;
      }
    }
    term.mask = loop.clauses ? live_positions(row + loop.counters, &mask_[is_held_ * loop.words]) : loop.mask.data();
    if (!term.mask) return;
    term.overwrites = !touched_ && by_windows_ && loop.fills && loop.negative.empty();
    if (!touched_ && !term.overwrites) std::memset(static_cast<void*>(result_), 0, block_ * sizeof(T));
    touched_ = true;
    term.result = result_ + u32(row[loop.operands]);
    if (!absolute_ && row[loop.operands + 1] % 2) negate(term);
    if (!absolute_ && !loop.negative.empty()) return add_by_signs(term);
    if (!kHasAvx512 || !by_windows_) return dispatch<1>(&term);
    // The loop in AVX-512 adds two terms at once, so a term is held until the next one comes.
    if ((is_held_ = !is_held_)) return;
    if (pair_[0].result == pair_[1].result) return dispatch<2>(pair_);
    for (const Term& each : pair_) dispatch<1>(&each);
  }

  void negate(Term& term) const { term.scale = ring_.negate(term.scale), term.is_scaled = true; }

  // No term is held in such a loop, so the second mask is free.
  void add_by_signs(Term& term) {
    const u64* const all = term.mask;
    u64* const part = &mask_[loop_->words];
    for (u32 w = 0; w < loop_->words; ++w) part[w] = all[w] & loop_->negative[w];
    term.mask = part;
    Term negative = term;
    negate(negative);
    dispatch<1>(&negative);
    for (u32 w = 0; w < loop_->words; ++w) part[w] ^= all[w];
    dispatch<1>(&term);
  }

  void add_held() {
    if (kHasAvx512 && std::exchange(is_held_, false)) dispatch<1>(pair_);
  }

  // The inner positions that pass every clause which the outer axes have not satisfied, or null if there are none.
  const u64* live_positions(const u64* satisfied, u64* room) {
    const u32 words = loop_->words, clauses = loop_->clauses;
    const u64* mask = loop_->mask.data();
    for (u32 base = 0; base < clauses; base += 64) {
      u64 open = ~satisfied[base / 64];
      if (clauses - base < 64) open &= (u64(1) << (clauses - base)) - 1;
      for (; open; open &= open - 1, mask = room) {
        const u64* allowed = &loop_->clause_masks[size_t(base + __builtin_ctzll(open)) * words];
        u64 any = 0;
        for (u32 w = 0; w < words; ++w) any |= room[w] = mask[w] & allowed[w];
        if (!any) return nullptr;
      }
    }
    return mask;
  }

  template <int kTerms>
  void dispatch(const Term* terms) const {
    const bool is_scaled = terms[0].is_scaled || terms[kTerms - 1].is_scaled;
    switch (terms[0].sources) {
      case 0: return add_terms<kTerms, 0, true>(terms);
      case 1: return is_scaled ? add_terms<kTerms, 1, true>(terms) : add_terms<kTerms, 1, false>(terms);
      case 2: return is_scaled ? add_terms<kTerms, 2, true>(terms) : add_terms<kTerms, 2, false>(terms);
      case 3: return is_scaled ? add_terms<kTerms, 3, true>(terms) : add_terms<kTerms, 3, false>(terms);
      default: return is_scaled ? add_terms<kTerms, 4, true>(terms) : add_terms<kTerms, 4, false>(terms);
    }
  }

  template <int kTerms, int kSources, bool kScaled>
  void add_terms(const Term* terms) const {
#ifdef TREETALLY_AVX2
    if constexpr (kHasAvx512) {
      if (by_windows_) return avx512::accumulate<Avx512, kTerms, kSources, kScaled>(ring_, *loop_, terms);
    }
#endif
    accumulate<kSources, kScaled>(*terms);
  }

  template <int kSources, bool kScaled>
  __attribute__((always_inline)) static T product(const Ring& ring, const Term& term, const T& scale, size_t j) {
    T value = kScaled ? scale : term.source[0][term.index[0][j]];
#pragma GCC unroll 4
    for (int i = !kScaled; i < kSources; ++i) value = ring.multiply(value, term.source[i][term.index[i][j]]);
    return value;
  }

  // The hot loop. Its arguments are copied so that the compiler keeps them in registers across the stores.
  template <int kSources, bool kScaled>
  __attribute__((noinline)) void accumulate(const Term& shared) const {
    const Ring ring = ring_;
    const Term term = shared;
    const T scale = term.scale;
    const u64* const mask = term.mask;
    const u32* const target = loop_->index[loop_->operands];
    const size_t words = loop_->words;
    T* const result = term.result;
    if (!target) {
      T sums[2] = {*result, T{}};
      for (size_t w = 0; w < words; ++w) {
        for (u64 bits = mask[w]; bits; bits &= bits - 1) {
          const T next = ring.add(sums[0], product<kSources, kScaled>(ring, term, scale, 64 * w + __builtin_ctzll(bits)));
          sums[0] = sums[1];
          sums[1] = next;
        }
      }
      *result = ring.add(sums[0], sums[1]);
      return;
    }
    if constexpr (std::is_same_v<T, double> && kSources > 0) {
      if (loop_->run >= 4 && mask == loop_->mask.data() && loop_->unmasked) return accumulate_runs<kSources>(term, scale);
    }
    for (size_t w = 0; w < words; ++w) {
      if (kUnrolled && mask[w] == ~u64(0)) {
#pragma GCC unroll 4
        for (size_t j = 64 * w; j < 64 * w + 64; ++j) {
          result[target[j]] = ring.add(result[target[j]], product<kSources, kScaled>(ring, term, scale, j));
        }
        continue;
      }
      for (u64 bits = mask[w]; bits; bits &= bits - 1) {
        const size_t j = 64 * w + __builtin_ctzll(bits);
        result[target[j]] = ring.add(result[target[j]], product<kSources, kScaled>(ring, term, scale, j));
      }
    }
  }

  // Doubles four at a time, where each operand is contiguous or constant along runs of the result.
  template <int kSources>
  void accumulate_runs(const Term& term, double scale) const {
    typedef double Four __attribute__((vector_size(32), aligned(8)));
    const size_t run = loop_->run, inner = loop_->inner;
    const u32* const target = loop_->index[loop_->operands];
    bool moves[kSources];
    for (int i = 0; i < kSources; ++i) moves[i] = term.index[i][1] != term.index[i][0];
    for (size_t start = 0; start < inner; start += run) {
      double* const out = term.result + target[start];
      const double* in[kSources];
      double factor = scale;
#pragma GCC unroll 4
      for (int i = 0; i < kSources; ++i) {
        in[i] = term.source[i] + term.index[i][start];
        if (!moves[i]) factor *= *in[i];
      }
      size_t j = 0;
      for (; j + 4 <= run; j += 4) {
        Four value = {factor, factor, factor, factor};
#pragma GCC unroll 4
        for (int i = 0; i < kSources; ++i) {
          if (moves[i]) value *= *reinterpret_cast<const Four*>(in[i] + j);
        }
        *reinterpret_cast<Four*>(out + j) += value;
      }
      for (; j < run; ++j) {
        double value = factor;
#pragma GCC unroll 4
        for (int i = 0; i < kSources; ++i) {
          if (moves[i]) value *= in[i][j];
        }
        out[j] += value;
      }
    }
  }

  const Ring& ring_;
  const bool absolute_;
  Pacer pacer_;
  const Loop* loop_ = nullptr;
  const View<T>*operands_ = nullptr, *wanted_ = nullptr;
  T *data_ = nullptr, *result_ = nullptr;
  u32* slots_ = nullptr;
  u32 block_ = 0;
  bool touched_ = false, by_windows_ = false, is_held_ = false;
  Term pair_[2];
  std::vector<std::pair<u64, u64>> vacancies_;  // These runs of slots are this thread's to fill, from the last one.
  std::vector<u64> rows_, mask_;
  std::vector<u32> digits_;
  std::vector<T> scratch_;
};
