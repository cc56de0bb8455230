#include "rows.hpp"

#include <cmath>

#include "tuning.hpp"
#include "vectors.hpp"

namespace treetally {
namespace {

// Sets of variables are one word where that is enough.
template <class Set>
constexpr Set single(u32 v) {
  return Set(1) << v;
}
inline u32 size_of(u64 set) { return __builtin_popcountll(set); }
inline u32 size_of(u128 set) { return size_of(u64(set)) + size_of(u64(set >> 64)); }

template <class Set, class Visit>
inline __attribute__((always_inline)) void for_members(Set set, Visit visit) {
  for (u64 low = u64(set); low; low &= low - 1) visit(u32(__builtin_ctzll(low)));
  if constexpr (sizeof(Set) > 8) {
    for (u64 high = u64(set >> 64); high; high &= high - 1) visit(u32(64 + __builtin_ctzll(high)));
  }
}

constexpr u32 kMostCounted = 1024;
constexpr u32 kLowBits = 6, kLaneCount = 4;

// One bag. The low six bits of a row's index choose its bit in a word, and the others the word. The variable that is
// eliminated is the highest bit of every operand's index.
struct Bucket {
  struct Clause {
    u32 high, falsified;  // the word's bits that it has, and their values in which it is false
    u64 allowed[2];       // the bits that satisfy it, for each value of the variable
    u32 lanes;            // those that satisfy it
  };
  struct Operand {
    const RowTables::Word* words;
    const RowTables::Row* rows;
    u32 half;  // what the variable's being true adds to the index
    u32 strides[32];
    u8 low[64];  // what each bit of a word adds
  };

  u32 high_bits;
  u64 all;                                  // the bits of a word that are rows
  std::vector<Clause> by_level[32], laned;  // those without lanes stand at their last bit of the word's index
  std::vector<Operand> operands;
  double weights[2];
  bool maximises;
  RowTables::Table* result;
  size_t count = 0;
  u64 work = 0;
  std::vector<u32> bases, open;

  struct Found {
    u32 word;
    u64 valid[2];
  };
  std::vector<Found> found;

  // Lists the words that have a row which satisfies the clauses without lanes. The highest bit goes first.
  void list(u32 left, u32 word, u64 if_false, u64 if_true) {
    for (const Clause& clause : by_level[left]) {
      const u64 satisfied = (word & clause.high) == clause.falsified ? 0 : ~u64(0);
      if_false &= clause.allowed[0] | satisfied;
      if_true &= clause.allowed[1] | satisfied;
    }
    work += 4 + by_level[left].size();
    if (!(if_false | if_true)) return;
    if (left == 0) {
      count += __builtin_popcountll(if_false | if_true);
      return found.push_back({word, {if_false, if_true}});
    }
    list(left - 1, word, if_false, if_true);
    list(left - 1, word | 1u << (left - 1), if_false, if_true);
  }
};

typedef double Four __attribute__((vector_size(32), may_alias));

alignas(32) constexpr double kLaneMasks[16][4] = {
    {0, 0, 0, 0}, {1, 0, 0, 0}, {0, 1, 0, 0}, {1, 1, 0, 0}, {0, 0, 1, 0}, {1, 0, 1, 0}, {0, 1, 1, 0}, {1, 1, 1, 0},
    {0, 0, 0, 1}, {1, 0, 0, 1}, {0, 1, 0, 1}, {1, 1, 0, 1}, {0, 0, 1, 1}, {1, 0, 1, 1}, {0, 1, 1, 1}, {1, 1, 1, 1}};

// A row is a few vectors, as wide as the instructions allow.
template <bool kHasAvx512>
struct RowVectors {
  using Vector = Four;

  // The lanes whose bits are set get the weight, and the others 0.
  static void spread(u32 lanes, double weight, Vector& part) {
    part = *reinterpret_cast<const Four*>(kLaneMasks[lanes & 15]) * weight;
  }
};

#ifdef __x86_64__
template <>
struct RowVectors<true> {
  using Vector = __m512d;

  TREETALLY_AVX512 static void spread(u32 lanes, double weight, Vector& part) {
    part = _mm512_maskz_mov_pd(__mmask8(lanes), _mm512_set1_pd(weight));
  }
};
#endif

template <bool kHasAvx512>
inline __attribute__((always_inline)) void fill_rows(Bucket& bucket, Pacer& pacer) {
  using Vector = typename RowVectors<kHasAvx512>::Vector;
  constexpr int kParts = sizeof(RowTables::Row) / sizeof(Vector);
  const size_t operands = bucket.operands.size();
  const Bucket::Operand* const inputs = bucket.operands.data();
  u32* const bases = bucket.bases.data();
  RowTables::Row* const rows = bucket.result->rows.get();
  u32 count = 0;
  for (const Bucket::Found& found : bucket.found) {
    for (size_t j = 0; j < operands; ++j) {
      bases[j] = 0;
      for (u32 rest = found.word; rest; rest &= rest - 1) bases[j] += inputs[j].strides[__builtin_ctz(rest)];
    }
    u32 open = 0;
    for (u32 i = 0; i < bucket.laned.size(); ++i) {
      bucket.open[open] = i;
      open += (found.word & bucket.laned[i].high) == bucket.laned[i].falsified;
    }
    RowTables::Word& word = bucket.result->words[found.word];
    word.before = count;
    u64 present = 0;
    for (u64 rest = found.valid[0] | found.valid[1]; rest; rest &= rest - 1) {
      const u32 at = __builtin_ctzll(rest);
      Vector total[kParts] = {};
      bool kept = false;
#pragma GCC unroll 2
      for (int value = 0; value < 2; ++value) {
        if (!(found.valid[value] >> at & 1)) continue;
        u32 lanes = 0xffff;
        for (u32 i = 0; i < open; ++i) {
          const Bucket::Clause& clause = bucket.laned[bucket.open[i]];
          lanes &= clause.lanes | -u32(clause.allowed[value] >> at & 1);
        }
        if (!lanes) continue;
        Vector term[kParts];
#pragma GCC unroll 4
        for (int k = 0; k < kParts; ++k)
          RowVectors<kHasAvx512>::spread(lanes >> 16 / kParts * k, bucket.weights[value], term[k]);
        size_t j = 0;
        for (; j < operands; ++j) {
          const u32 index = bases[j] + inputs[j].low[at] + (value ? inputs[j].half : 0);
          const RowTables::Word own = inputs[j].words[index / 64];
          const u64 upto = own.present << (63 - index % 64);
          if (i64(upto) >= 0) break;
          const Vector* row =
              reinterpret_cast<const Vector*>(inputs[j].rows + own.before + __builtin_popcountll(upto) - 1);
#pragma GCC unroll 4
          for (int k = 0; k < kParts; ++k) term[k] *= row[k];
        }
        if (j < operands) continue;
        kept = true;
#pragma GCC unroll 4
        for (int k = 0; k < kParts; ++k) total[k] += bucket.maximises ? term[k] - term[k] * total[k] : term[k];
      }
#pragma GCC unroll 4
      for (int k = 0; k < kParts; ++k) reinterpret_cast<Vector*>(rows + count)[k] = total[k];
      count += kept;
      present |= u64(kept) << at;
    }
    word.present = present;
    const u64 terms = __builtin_popcountll(found.valid[0]) + __builtin_popcountll(found.valid[1]);
    const u64 work = 20 + u64(double(terms) * (tuning::kWorkPerRow * double(operands + 1) + open));
    bucket.work += work;
    pacer.add(work);
  }
}

void fill(Bucket& bucket, Pacer& pacer) {
  vectorised_widely([&](auto has_avx512) { fill_rows<has_avx512>(bucket, pacer); });
}

template <class Set>
bool plan_in(const SmallFormula& formula, bool by_fill, u32 widest, TablePlan& plan, u64& work) {
  const u32 count = u32(formula.names.size());
  Set neighbours[SmallFormula::kMostVariables];
  i32 scores[SmallFormula::kMostVariables];
  constexpr i32 kTaken = 0x7fffffff;
  std::fill_n(neighbours, count, 0);
  scores[(count - 1) | 1] = kTaken;
  for (const SmallFormula::Clause& clause : formula.clauses) {
    const Set all = clause.positive | clause.negative;
    for_members(all, [&](u32 v) { neighbours[v] |= all; });
  }
  const auto score = [&](u32 v) {
    const u32 degree = size_of(neighbours[v]);
    u32 fill = 0;
    work += 3;
    if (by_fill && degree <= widest + 1) {
      for_members(neighbours[v], [&](u32 other) { fill += size_of(neighbours[v] & ~neighbours[other]); });
      work += 2 * degree;
    }
    const u32 key = degree > widest + 1 ? 1 << 20 : 256 * fill + degree;
    scores[v] = i32((Set(formula.projected) >> v & 1 ? 0 : 1 << 29) + 128 * key + v);
  };
  for (u32 v = 0; v < count; ++v) score(v);
  work += 8 * formula.clauses.size();
  plan.order.clear();
  plan.bags.clear();
  plan.lanes = plan.entries = plan.width = 0;
  for (u32 step = 0; step < count; ++step) {
    i32 least[2] = {kTaken, kTaken};
    for (u32 i = 0; i < count; i += 2)
      least[0] = std::min(least[0], scores[i]), least[1] = std::min(least[1], scores[i + 1]);
    const u32 v = u32(std::min(least[0], least[1])) % 128;
    const Set bag = neighbours[v] & ~single<Set>(v);
    work += count;
    if (size_of(bag) > widest) return false;
    scores[v] = kTaken;
    plan.order.push_back(u8(v));
    plan.bags.push_back(bag);
    plan.width = std::max(plan.width, size_of(bag));
    plan.entries += double(u64(2) << size_of(bag));
    for_members(bag, [&](u32 other) { neighbours[other] = (neighbours[other] | bag) & ~single<Set>(v); });
    for_members(bag, score);
  }
  return true;
}

template <class Set>
double estimate_in(const SmallFormula& formula, TablePlan& plan, u64& work) {
  const u32 count = u32(plan.order.size());
  double shares[SmallFormula::kMostVariables] = {};
  for (u32 i = 0; i < count; ++i) {
    const double entries = double(u64(1) << size_of(Set(plan.bags[i])));
    for_members(Set((plan.bags[i] | single<Set>(plan.order[i])) & ~formula.projected),
                [&](u32 v) { shares[v] += entries; });
  }
  for (u32 lane = 0; lane < kLaneCount; ++lane) {
    double* const most = std::max_element(shares, shares + count);
    if (std::exchange(*most, 0) > 0) plan.lanes |= single<Set>(u32(most - shares));
  }
  u8 rank[SmallFormula::kMostVariables], operands[SmallFormula::kMostVariables] = {};
  for (u32 i = 0; i < count; ++i) rank[plan.order[i]] = u8(i);
  Set scopes[kMostCounted];  // of the clauses that are likeliest to be covered
  u32 counted = 0;
  for (const SmallFormula::Clause& clause : formula.clauses) {
    const Set all = clause.positive | clause.negative;
    if (counted < kMostCounted && !(all & plan.lanes) && size_of(all) < 8) scopes[counted++] = all;
  }
  double total = 60.0 * double(formula.clauses.size());
  for (u32 i = 0; i < count; ++i) {
    const Set later = plan.bags[i] & ~plan.lanes, bag = later | single<Set>(plan.order[i]);
    if (plan.lanes >> plan.order[i] & 1) continue;
    if (size_of(later) > tuning::kWidestRows) return HUGE_VAL;
    u32 next = kNone;
    for_members(later, [&](u32 v) { next = std::min<u32>(next, rank[v]); });
    if (later) ++operands[next];
    double terms = double(u64(1) << size_of(bag));
    if (terms > 32) {
      constexpr double kAllowed[8] = {1, 0.5, 0.75, 0.875, 0.9375, 0.96875, 0.984375, 0.9921875};
      for (u32 j = 0; j < counted; ++j) {
        if (!(scopes[j] & ~bag)) terms *= kAllowed[size_of(scopes[j])];
      }
      work += formula.clauses.size();
    }
    if (terms > 2 * tuning::kMostRows) return HUGE_VAL;
    total += 300 + (terms > 32 ? 2.0 * double(formula.clauses.size()) : 0) +
             terms * tuning::kWorkPerRow * (operands[i] + 1.5) + double(u64(1) << size_of(later)) / 16;
  }
  work += 30 * count;
  return total;
}

}  // namespace

bool plan_tables(const SmallFormula& formula, bool by_fill, u32 widest, TablePlan& plan, u64& work) {
  return (formula.names.size() <= 64 ? plan_in<u64> : plan_in<u128>)(formula, by_fill, widest, plan, work);
}

double estimate_rows(const SmallFormula& formula, TablePlan& plan, u64& work) {
  return (formula.names.size() <= 64 ? estimate_in<u64> : estimate_in<u128>)(formula, plan, work);
}

struct RowTables::Workspace : Bucket {};

RowTables::RowTables(Pacer& pacer) : pacer_(pacer), workspace_(std::make_unique<Workspace>()) {}
RowTables::~RowTables() = default;

double RowTables::evaluate(const SmallFormula& formula, const TablePlan& plan, const double* weights) {
  return formula.names.size() <= 64 ? evaluate_in<u64>(formula, plan, weights)
                                    : evaluate_in<u128>(formula, plan, weights);
}

RowTables::Table RowTables::take() {
  if (spare_.empty()) return {};
  Table table = std::move(spare_.back());
  spare_.pop_back();
  return table;
}

template <class Set>
double RowTables::evaluate_in(const SmallFormula& formula, const TablePlan& plan, const double* weights) {
  while (!live_.empty()) spare_.push_back(std::move(live_.back())), live_.pop_back();
  // From here on a variable is its place from the end of the order, with the lanes last of all. So a bag's variable is
  // its highest, and indices follow the bits of a set.
  u8 places[SmallFormula::kMostVariables], variables[SmallFormula::kMostVariables];
  u32 count = 0;
  for_members(Set(plan.lanes), [&](u32 v) { variables[places[v] = u8(count++)] = u8(v); });
  const u32 lanes = count;
  for (size_t i = plan.order.size(); i-- > 0;) {
    if (!(plan.lanes >> plan.order[i] & 1)) variables[places[plan.order[i]] = u8(count++)] = plan.order[i];
  }
  const Set in_lanes = single<Set>(lanes) - 1;
  struct Placed {
    Set scope, positive;  // without the lanes
    u32 lanes;
  };
  std::vector<Placed> clauses;
  clauses.reserve(formula.clauses.size());
  work += 60 * formula.clauses.size();
  Row total;
  for (u32 lane = 0; lane < 16; ++lane) {
    total.lanes[lane] = lane >> lanes ? 0 : 1;
    for (u32 i = 0; i < lanes; ++i) total.lanes[lane] *= weights[2 * variables[i] + (lane >> i & 1)];
  }
  for (const SmallFormula::Clause& clause : formula.clauses) {
    Placed own{};
    for_members(Set(clause.positive | clause.negative), [&](u32 v) {
      const bool positive = clause.positive >> v & 1;
      if (places[v] < lanes) own.lanes |= (positive ? kColumns[places[v]] : ~kColumns[places[v]]) & 0xffff;
      own.scope |= single<Set>(places[v]) & ~in_lanes;
      own.positive |= Set(positive) << places[v];
    });
    for (u32 lane = 0; lane < 16 && !own.scope; ++lane) total.lanes[lane] *= own.lanes >> lane & 1;
    if (own.scope) clauses.push_back(own);
  }
  std::sort(clauses.begin(), clauses.end(), [](const Placed& a, const Placed& b) { return a.scope < b.scope; });
  Bucket& bucket = *workspace_;
  for (u32 v = count; v-- > lanes;) {
    const auto consumed =
        std::partition(live_.begin(), live_.end(), [&](const Table& own) { return !(own.scope >> v & 1); });
    Set bag = single<Set>(v);
    for (auto own = consumed; own != live_.end(); ++own) bag |= own->scope;
    for (size_t i = clauses.size(); i-- > 0 && clauses[i].scope >> v & 1;) bag |= clauses[i].scope;
    const Set scope = bag ^ single<Set>(v);
    const u32 axes = size_of(scope);
    if (axes > tuning::kWidestRows) return -1;
    u8 bit_of[SmallFormula::kMostVariables];
    u32 next = 0;
    for_members(bag, [&](u32 own) { bit_of[own] = u8(next++); });
    bucket.high_bits = axes - std::min(axes, kLowBits);
    bucket.all = axes >= kLowBits ? ~u64(0) : (u64(1) << (1u << axes)) - 1;
    for (u32 level = 0; level <= bucket.high_bits; ++level) bucket.by_level[level].clear();
    bucket.laned.clear();
    size_t kept = clauses.size();
    for (size_t i = clauses.size(); i-- > 0;) {
      const Placed& clause = clauses[i];
      const bool is_due = clause.scope >> v & 1;
      if (!is_due && axes < kLowBits - 1) break;  // a small table gains nothing from the clauses of later bags
      kept -= is_due;
      if (!(clause.scope & ~bag) && (is_due || !clause.lanes)) {
        Bucket::Clause own{0, 0, {0, 0}, clause.lanes};
        for_members(clause.scope, [&](u32 member) {
          const bool positive = clause.positive >> member & 1;
          const u32 at = bit_of[member];
          if (member == v) {
            own.allowed[positive] = ~u64(0);
          } else if (at < kLowBits) {
            for (u64& allowed : own.allowed) allowed |= positive ? kColumns[at] : ~kColumns[at];
          } else {
            own.high |= 1u << (at - kLowBits);
            own.falsified |= u32(!positive) << (at - kLowBits);
          }
        });
        (own.lanes ? bucket.laned : bucket.by_level[own.high ? __builtin_ctz(own.high) : bucket.high_bits])
            .push_back(own);
      }
    }
    bucket.work = 300 + (axes < kLowBits - 1 ? 0 : 3 * clauses.size());
    clauses.resize(kept);
    bucket.operands.clear();
    for (auto own = consumed; own != live_.end(); ++own) {
      Bucket::Operand& operand = bucket.operands.emplace_back();
      operand.words = own->words.data();
      operand.rows = own->rows.get();
      u32 stride = 1, low[kLowBits] = {};
      for_members(Set(own->scope) ^ single<Set>(v), [&](u32 member) {
        (bit_of[member] < kLowBits ? low[bit_of[member]] : operand.strides[bit_of[member] - kLowBits]) = stride;
        stride *= 2;
      });
      operand.half = stride;
      for (u32 at = 1; at < 1u << std::min(axes, kLowBits); ++at) {
        operand.low[at] = u8(operand.low[at & (at - 1)] + low[__builtin_ctz(at)]);
      }
    }
    bucket.found.clear();
    bucket.count = 0;
    bucket.list(bucket.high_bits, 0, bucket.all, bucket.all);
    if (double(bucket.count) > 2 * tuning::kMostRows) return -1;
    // The spare table that fits most tightly, or else the largest.
    const auto better = [&](const Table& a, const Table& b) {
      return (a.capacity > bucket.count) == (b.capacity > bucket.count)
                 ? (a.capacity > bucket.count) == (a.capacity < b.capacity)
                 : a.capacity > bucket.count;
    };
    if (!spare_.empty()) std::swap(*std::min_element(spare_.begin(), spare_.end(), better), spare_.back());
    Table result = take();
    if (result.capacity <= bucket.count) {
      bytes_ -= result.capacity * sizeof(Row);
      const size_t capacity = bucket.count + bucket.count / 2 + 1;
      if (bytes_ + capacity * sizeof(Row) > most_bytes) return -1;
      result.rows.reset(new Row[result.capacity = capacity]);
      bytes_ += capacity * sizeof(Row);
    }
    result.scope = scope;
    result.words.assign(size_t(1) << bucket.high_bits, {});
    bucket.result = &result;
    bucket.maximises = formula.projected >> variables[v] & 1;
    for (int value : {0, 1}) bucket.weights[value] = bucket.maximises ? 1 : weights[2 * variables[v] + value];
    bucket.bases.resize(bucket.operands.size());
    bucket.open.resize(bucket.laned.size() + 1);
    fill(bucket, pacer_);
    work += bucket.work + result.words.size() * 2;
    for (size_t left = bucket.operands.size(); left-- > 0; live_.pop_back()) spare_.push_back(std::move(live_.back()));
    for (u32 lane = 0; lane < 16 && !scope; ++lane)
      total.lanes[lane] *= result.words[0].present ? result.rows[0].lanes[lane] : 0;
    (scope ? live_ : spare_).push_back(std::move(result));
  }
  double sum = 0;
  for (double lane : total.lanes) sum += lane;
  return sum;
}

}  // namespace treetally
