// The minimal sets of events that make a function true, as a zero-suppressed diagram (Minato 1993; Rauzy 1993).
//
// The sets without the first variable are those of its low branch. The sets with it are those of its high branch that
// contain none of the former. That holds under negations too. A level stands for its variable leaving its resting
// state, since a module with a negation may be true while no event has happened.
#pragma once

#include "bdd.hpp"
#include "netlist.hpp"

namespace treetally {

class MinimalSets : DiagramNodes {
 public:
  MinimalSets(const Bdd& bdd, const std::vector<u8>& resting, bool is_monotone, Monitor& monitor)
      : DiagramNodes(u32(resting.size()), monitor),
        bdd_(bdd),
        resting_(resting),
        is_monotone_(is_monotone),
        reservation_(monitor, 8 * bdd.size()),
        minimal_(2 * bdd.size(), kNone) {}

  // Returns a gate for each function. Its terms have only the states that are not resting ones.
  std::vector<i32> write(std::vector<Edge> roots, const std::vector<StatePair>& levels, Gates& gates) {
    std::vector<Edge*> live;
    for (Edge& root : roots) live.push_back(&(root = minimal(root)));
    keep_only(live);
    reservation_.grow(100 * size());
    std::vector<i32> written(size(), kOne), families;
    const auto gate = [&](Edge f) { return f == kNoSet ? kZero : written[f / 2]; };
    for (Edge f = 2; f < 2 * size(); f += 2) {
      const i32 with = gates.product({levels[level(f)][!resting_[level(f)]], gate(high(f))});
      written[f / 2] = gates.sum({with, gate(low(f))});
      pacer_.add(16);
    }
    for (Edge root : roots) families.push_back(gate(root));
    return families;
  }

 private:
  static constexpr Edge kEmptySet = Bdd::kTrue, kNoSet = Bdd::kFalse;

  Edge minimal(Edge f) {
    if (f < 2) return f;
    if (minimal_[f] != kNone) return minimal_[f];
    const bool rests_true = resting_[bdd_.level(f)];
    const Edge lacking = minimal(rests_true ? bdd_.high(f) : bdd_.low(f));
    const Edge having =
        lacking == kEmptySet ? kNoSet : without(minimal(rests_true ? bdd_.low(f) : bdd_.high(f)), lacking);
    return minimal_[f] = node(bdd_.level(f), lacking, having);
  }

  // The sets of f that contain none of g. For a monotone function, such a set can only be one of g itself.
  Edge without(Edge f, Edge g) {
    if (f == kNoSet) return f;
    while (level(g) < level(f)) g = low(g);
    if (g == kNoSet) return f;
    if (f == g || g == kEmptySet) return kNoSet;
    if (const Memo& known = memo(f, g); known.f == f && known.g == g) return known.result;
    pacer_.add(32);
    const bool is_shared = level(f) == level(g);
    const Edge rest = is_shared ? low(g) : g;
    Edge having = is_shared ? without(high(f), high(g)) : high(f);
    if (!is_monotone_) having = without(having, rest);
    const Edge result = node(level(f), without(low(f), rest), having);
    memo(f, g) = {f, g, result};
    return result;
  }

  Edge node(u32 level, Edge low, Edge high) { return high == kNoSet ? low : stored({level, low, high}); }

  const Bdd& bdd_;
  const std::vector<u8>& resting_;
  const bool is_monotone_;
  Reservation reservation_;
  std::vector<Edge> minimal_;  // by edge of the function's diagram
};

}  // namespace treetally
