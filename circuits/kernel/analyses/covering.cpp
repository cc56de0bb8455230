// A t-wise covering sample: few models in which every possible combination of t states occurs.
//
// Models are made one at a time, and a state at a time, by taking the state that covers most (Cohen, Dalal, Fredman and
// Patton 1997). Unlike there, the propagator offers only states that extend to a model. Then the least useful model is
// taken out, and the others cover what it alone did, with the states that they can spare (as Nayeri, Colbourn and
// Konjevod 2013 do without constraints). That is repeated while it succeeds.
#include <cmath>
#include <numeric>
#include <utility>

#include "propagator.hpp"

namespace treetally {
namespace {

using Bits = std::vector<u64>;

bool has_bit(const u64* bits, u32 i) { return bits[i / 64] >> i % 64 & 1; }
void set_bit(u64* bits, u32 i) { bits[i / 64] |= u64(1) << i % 64; }
void clear_bit(u64* bits, u32 i) { bits[i / 64] &= ~(u64(1) << i % 64); }

// A literal is a possible state of a variable that matters. A prefix is a sorted list of t - 1 literals, and has a bit
// for each literal that makes an uncovered combination with it. So each combination is held t times.
class Coverer {
 public:
  Coverer(Propagator& propagator, u32 strength, u64 seed, Monitor& monitor)
      : propagator_(propagator), monitor_(monitor), pacer_(monitor), reservation_(monitor, 0), random_(seed, 0) {
    monitor.expect(0);
    length_ = std::max(std::min(strength, choose_literals()), 1u) - 1;
    words_ = literals_.size() / 64 + 1;
    binomials_.assign(length_ + 1, std::vector<double>(literals_.size() + 1, 1));
    for (u32 k = 1; k <= length_; ++k) {
      binomials_[k][0] = 0;
      for (size_t n = 0; n < literals_.size(); ++n) binomials_[k][n + 1] = binomials_[k][n] + binomials_[k - 1][n];
    }
    const double prefixes = binomials_[length_].back();
    if (prefixes * double(8 * words_ + 4) > double(monitor.room())) throw OverBudget();
    reservation_.grow(u64(prefixes) * (8 * words_ + 4));
    uncovered_.resize(size_t(prefixes) * words_);
    left_.resize(size_t(prefixes));
    everything_.resize(words_);
    for (u32 i = 0; i < literals_.size(); ++i) set_bit(everything_.data(), i);
  }

  void run(size_t most, Covering& covering) {
    const std::vector<i32> given = std::exchange(covering.rows, {});
    const size_t width = propagator_.offsets.size() - 1;
    List prefix;
    find_possible(prefix, everything_);
    const double all = double(total_);
    pinned_ = width ? given.size() / width : 0;
    do {
      report(0.7 * (1 - std::log(double(total_) + 2) / std::log(all + 2)));
      if (models_.size() < pinned_) weigh_literals();
      models_.push_back(models_.size() < pinned_ ? build({}, &given[models_.size() * width])
                                                 : build(seed_combination()));
      if (models_.back().states.size() < width) return void(covering.impossible = i64(models_.size()) - 1);
      reservation_.grow(20 * width);
      covering.rows.insert(covering.rows.end(), models_.back().states.begin(), models_.back().states.end());
      covering.share = total_ ? std::min(1 - double(total_) / all, 1 - 1e-15) : 1;
    } while (models_.size() < pinned_ || (total_ > 0 && models_.size() < most));
    if (total_ > 0) return;
    shrink();
    covering.rows.clear();
    for (const Model& model : models_)
      covering.rows.insert(covering.rows.end(), model.states.begin(), model.states.end());
  }

 private:
  using List = std::vector<u32>;

  struct Literal {
    u32 variable, input;
    u32 first, last;  // the literals of its variable
  };

  struct Model {
    std::vector<i32> states;
    List literals;
    Bits bits;
    u64 alone = 0;  // the combinations that no other covers, when that was last counted
  };

  void work(u64 amount) {
    work_ += amount;
    pacer_.add(amount);
  }

  void report(double fraction) {
    monitor_.expect(1e18);
    monitor_.advance(u64(fraction * 1e18));
  }

  // A variable that one other determines is covered along with that one. Returns how many are left.
  u32 choose_literals() {
    const Offsets& offsets = propagator_.offsets;
    const u32 variables = u32(offsets.size() - 1);
    List owners(offsets.back()), sizes(variables), lost(variables), determined(variables), touched, settled;
    for (u32 v = 0; v < variables; ++v) {
      for (u32 i = offsets[v]; i < offsets[v + 1]; ++i) sizes[owners[i] = v] += propagator_.is_possible(i);
    }
    std::vector<bool> dropped(variables);
    for (u32 v = 0; v < variables; ++v) {
      for (u32 i = offsets[v]; i < offsets[v + 1] && sizes[v] > 1 && !dropped[v]; ++i) {
        if (!propagator_.is_possible(i)) continue;
        work(propagator_.fix(v, i));
        propagator_.since(0, [&](u32 input) {
          const u32 other = touched.emplace_back(owners[input]);
          if (++lost[other] + 1 < sizes[other] || other == v) return;
          if (++determined[settled.emplace_back(other)] == sizes[v]) dropped[other] = true;
        });
        propagator_.undo(0);
        for (u32 other : std::exchange(touched, {})) lost[other] = 0;
      }
      for (u32 other : std::exchange(settled, {})) determined[other] = 0;
    }
    literal_of_.assign(offsets.back(), kNone);
    u32 kept = 0;
    for (u32 v = 0; v < variables; ++v) {
      if (sizes[v] < 2 || dropped[v]) continue;
      const u32 first = u32(literals_.size());
      for (u32 i = offsets[v]; i < offsets[v + 1]; ++i) {
        if (!propagator_.is_possible(i)) continue;
        literal_of_[i] = u32(literals_.size());
        literals_.push_back({v, i, first, first + sizes[v]});
      }
      ++kept;
    }
    return kept;
  }

  size_t rank(const List& prefix) const {
    double sum = 0;
    for (size_t i = 0; i < prefix.size(); ++i) sum += binomials_[i + 1][prefix[i]];
    return size_t(sum);
  }

  // Calls visit(subset) for each subset of `size` items, which keep their order.
  template <class Visit>
  static void for_subsets(const List& items, size_t size, Visit visit) {
    if (items.size() < size) return;
    List at(size), subset(items.begin(), items.begin() + size);
    std::iota(at.begin(), at.end(), 0);
    for (size_t i;;) {
      visit(subset);
      for (i = size; i > 0 && at[i - 1] == items.size() - size + i - 1;) --i;
      if (i == 0) return;
      for (u32 next = at[--i] + 1; i < size; ++i) subset[i] = items[at[i] = next++];
    }
  }

  // Fixes the literal, and takes its variable and whatever it rules out from the open literals.
  void fix(u32 literal, Bits& open) {
    fix_input(literals_[literal].variable, literals_[literal].input, open);
    clear_bit(open.data(), literal);
  }

  void fix_input(u32 variable, u32 input, Bits& open) {
    const size_t mark = propagator_.mark();
    work(propagator_.fix(variable, input));
    propagator_.since(mark, [&](u32 lost) {
      if (literal_of_[lost] != kNone) clear_bit(open.data(), literal_of_[lost]);
    });
  }

  void find_possible(List& prefix, const Bits& open) {
    if (prefix.size() == length_) return uncover(rank(prefix), open.data());
    Bits narrower;
    for (u32 literal = prefix.empty() ? 0 : prefix.back() + 1; literal < literals_.size(); ++literal) {
      if (!has_bit(open.data(), literal)) continue;
      const size_t mark = propagator_.mark();
      fix(literal, narrower = open);
      prefix.push_back(literal);
      find_possible(prefix, narrower);
      prefix.pop_back();
      propagator_.undo(mark);
    }
  }

  void uncover(size_t prefix, const u64* literals) {
    for (size_t w = 0; w < words_; ++w) {
      u64& word = uncovered_[prefix * words_ + w];
      const u32 more = __builtin_popcountll(literals[w] & ~word);
      word |= literals[w];
      left_[prefix] += more;
      total_ += more;
    }
    work(words_);
  }

  void cover(const Model& model) {
    for_subsets(model.literals, length_, [&](const List& own) {
      const size_t prefix = rank(own);
      work(left_[prefix] ? words_ : 1);
      for (size_t w = 0; left_[prefix] && w < words_; ++w) {
        u64& word = uncovered_[prefix * words_ + w];
        if (!(model.bits[w] & word)) continue;
        const u32 fewer = __builtin_popcountll(model.bits[w] & word);
        word &= ~model.bits[w];
        left_[prefix] -= fewer;
        total_ -= fewer;
      }
    });
  }

  template <class Visit>
  void for_uncovered(size_t prefix, const Bits& among, Visit visit) {
    work(left_[prefix] ? words_ + left_[prefix] / 4 : 1);
    for (size_t w = 0; left_[prefix] && w < words_; ++w) {
      for (u64 bits = uncovered_[prefix * words_ + w] & among[w]; bits; bits &= bits - 1) {
        visit(u32(64 * w + __builtin_ctzll(bits)));
      }
    }
  }

  // Counts the uncovered combinations of each literal, and returns the prefix that has the most.
  List weigh_literals() {
    List all(literals_.size()), fullest;
    std::iota(all.begin(), all.end(), 0);
    loads_.assign(literals_.size(), 0);
    u32 most = 0;
    for_subsets(all, length_, [&](const List& prefix) {
      const u32 left = left_[rank(prefix)];
      for (u32 literal : prefix) loads_[literal] += float(left);
      if (left > most) most = left, fullest = prefix;
    });
    work(2 * left_.size());
    return fullest;
  }

  List seed_combination() {
    List seed = weigh_literals();
    u32 best = kNone;
    for_uncovered(rank(seed), everything_,
                  [&](u32 own) { best = best == kNone || loads_[own] > loads_[best] ? own : best; });
    if (best != kNone) seed.push_back(best);
    return seed;
  }

  // A model that has these literals. A literal's score is what it covers for certain, and a guess at the rest.
  // It also has the states of any `row`, or no states at all if that is impossible.
  Model build(const List& given, const i32* row = nullptr) {
    Model model{{}, {}, Bits(words_)};
    Bits open = everything_;
    std::vector<float> gains(literals_.size());
    for (float& gain : gains) gain = float(random_.fraction() / 16);
    List prefix;
    const auto take = [&](u32 literal) {
      if (length_) {
        for_subsets(model.literals, length_ - 1, [&](const List& others) {
          prefix = others;
          prefix.insert(std::upper_bound(prefix.begin(), prefix.end(), literal), literal);
          const size_t row = rank(prefix);
          const u32 stride = 1 + left_[row] / kManyOpen;  // Of the prefixes with very much to cover, a sample will do.
          if (stride == 1 || random_.fraction() * stride < 1)
            for_uncovered(row, open, [&](u32 other) { gains[other] += float(stride); });
        });
      }
      model.literals.insert(
          length_ > 1 ? std::upper_bound(model.literals.begin(), model.literals.end(), literal) : model.literals.end(),
          literal);
      set_bit(model.bits.data(), literal);
    };
    propagator_.reset();
    const Offsets& offsets = propagator_.offsets;
    for (u32 v = 0; row && v + 1 < offsets.size(); ++v) {
      if (row[v] < 0) continue;
      if (offsets[v] + row[v] >= offsets[v + 1] || !propagator_.is_possible(offsets[v] + row[v])) return model;
      fix_input(v, offsets[v] + row[v], open);
    }
    if (!length_) for_uncovered(0, open, [&](u32 own) { ++gains[own]; });
    for (u32 literal : given) fix(literal, open);
    for (u32 literal : given) take(literal);
    const float guess = std::ldexp(1.f, -int(length_)) / float(std::max(length_, 1u));
    std::vector<std::pair<float, u32>> scored;
    for (size_t all = literals_.size();;) {
      scored.clear();
      const float share = guess * float(all - 2 * model.literals.size()) / float(all + 1);
      for (size_t w = 0; w < words_; ++w) {
        work(1 + __builtin_popcountll(open[w]));
        for (u64 bits = open[w]; bits; bits &= bits - 1) {
          const u32 own = u32(64 * w + __builtin_ctzll(bits));
          bool is_forced = true;
          for (u32 i = literals_[own].first; is_forced && i < literals_[own].last; ++i) {
            is_forced = i == own || !has_bit(open.data(), i);
          }
          if (is_forced) {
            clear_bit(open.data(), own);
            take(own);
          } else {
            scored.emplace_back(-(gains[own] + share * loads_[own]), own);
          }
        }
      }
      if (scored.empty()) break;
      // Among thousands, one choice changes the scores little, so a few are made before the next look at them all.
      const auto last = scored.begin() + 1 + (scored.size() > kManyOpen ? scored.size() / 16 : 0);
      std::partial_sort(scored.begin(), last, scored.end());
      for (auto best = scored.begin(); best != last; ++best) {
        if (has_bit(open.data(), best->second)) fix(best->second, open), take(best->second);
      }
    }
    for (size_t v = 0; v + 1 < offsets.size(); ++v) {
      u32 input = offsets[v];
      while (input + 1 < offsets[v + 1] && !propagator_.is_possible(input)) ++input;
      model.states.push_back(i32(input - offsets[v]));
    }
    std::sort(model.literals.begin(), model.literals.end());
    cover(model);
    return model;
  }

  // Calls visit(prefix, literals) for the combinations that only this model covers, and counts them.
  template <class Visit>
  void for_alone(Model& model, Visit visit) {
    Bits alone(words_);
    model.alone = 0;
    for_subsets(model.literals, length_, [&](const List& prefix) {
      alone = model.bits;
      for (u32 literal : prefix) clear_bit(alone.data(), literal);
      for (const Model& other : models_) {
        const auto has = [&](u32 literal) { return has_bit(other.bits.data(), literal); };
        work(1);
        if (&other == &model || !std::all_of(prefix.begin(), prefix.end(), has)) continue;
        u64 any = 0;
        for (size_t w = 0; w < words_; ++w) any |= alone[w] &= ~other.bits[w];
        work(words_ / 2);
        if (!any) return;
      }
      for (u64 word : alone) model.alone += __builtin_popcountll(word);
      visit(prefix, alone);
    });
  }

  void shrink() {
    const u64 start = work_, allowed = kShrinking * work_ + kLeastShrinking;
    for (Model& model : models_) for_alone(model, [](const List&, const Bits&) {});
    for (int failures = 0;
         failures < kFailures && models_.size() > std::max<size_t>(pinned_, 1) && work_ - start < allowed;) {
      const auto by_use = [](const Model& a, const Model& b) { return a.alone < b.alone; };
      const auto least = std::min_element(models_.begin() + pinned_, models_.end(), by_use);
      for_alone(*least, [&](const List& prefix, const Bits& literals) { uncover(rank(prefix), literals.data()); });
      const Model removed = std::move(*least);
      models_.erase(least);
      for (u64 before = ~u64(0); total_ > 0 && total_ < before;) {
        before = total_;
        weigh_literals();
        for (size_t i = models_.size(); i-- > pinned_ && total_ > 0;) {
          report(0.7 + 0.3 * std::min(1.0, double(work_ - start) / double(allowed)));
          rebuild(models_[i]);
        }
      }
      failures = total_ > 0 ? failures + 1 : 0;
      if (total_ == 0) continue;
      cover(models_.emplace_back(removed));
      models_.back().alone = ~u64(0);
    }
  }

  void rebuild(Model& model) {
    Bits needed(words_);
    for_alone(model, [&](const List&, const Bits& literals) {
      for (size_t w = 0; w < words_; ++w) needed[w] |= literals[w];
    });
    List kept;
    for (u32 literal : model.literals) {
      if (has_bit(needed.data(), literal)) kept.push_back(literal);
    }
    const u64 alone = model.alone + total_;
    model = build(kept);
    model.alone = alone - total_;
  }

  static constexpr u64 kShrinking = 4, kLeastShrinking = 2'000'000;  // times the work so far, and so much more
  static constexpr int kFailures = 3;
  static constexpr size_t kManyOpen = 1000;

  Propagator& propagator_;
  Monitor& monitor_;
  Pacer pacer_;
  Reservation reservation_;
  RandomBits random_;
  std::vector<Literal> literals_;
  List literal_of_;  // by input
  u32 length_;       // of a prefix
  size_t words_;
  std::vector<std::vector<double>> binomials_;
  Bits everything_, uncovered_;
  List left_;  // the number of bits of each prefix,
  u64 total_ = 0, work_ = 0;
  std::vector<float> loads_;
  std::vector<Model> models_;
  size_t pinned_ = 0;  // So many of the first models stay as they are.
};

}  // namespace

void cover_combinations(Propagator& propagator, u32 strength, u64 seed, size_t most, Covering& covering,
                        Monitor& monitor) {
  propagator.reset();
  Coverer(propagator, strength, seed, monitor).run(most, covering);
  propagator.reset();
}

}  // namespace treetally
