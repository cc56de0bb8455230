#pragma once

#include <unordered_map>

#include "bdd.hpp"
#include "netlist.hpp"

namespace treetally {

// The gates of some diagrams. A level that an edge skips is multiplied in with either state, so that they are smooth.
class DiagramWriter {
 public:
  DiagramWriter(const Bdd& bdd, const std::vector<StatePair>& levels, Gates& gates)
      : bdd_(bdd), levels_(levels), gates_(gates) {}

  std::vector<i32> write(const std::vector<Bdd::Edge>& roots, Monitor& monitor) {
    const Reservation reservation(monitor, 230 * bdd_.size());
    Pacer pacer(monitor);
    LargeVector<i32> written(2 * bdd_.size(), kZero);
    std::vector<i32> outputs;
    for (Bdd::Edge root : roots) written[root] = kOne;
    for (Bdd::Edge f = u32(written.size()); f-- > 2;) {
      if (written[f] == kOne) written[bdd_.low(f)] = written[bdd_.high(f)] = kOne;
    }
    written[Bdd::kFalse] = kZero;
    // Nodes of one level often have a child in common, and then share its term.
    LargeVector<Term> latest(2 * written.size());
    const auto term = [&](u32 level, int state, Bdd::Edge f) {
      if (f == Bdd::kFalse) return kZero;
      Term& known = latest[2 * size_t(f) + state];
      if (known.from != level + 1) known = {level + 1, gates_.product({step(level, state, bdd_.level(f)), written[f]})};
      return known.gate;
    };
    for (Bdd::Edge f = 2; f < written.size(); ++f) {
      if (written[f] == kZero) continue;
      const u32 level = bdd_.level(f);
      const i32 without = term(level, 0, bdd_.low(f));
      written[f] = gates_.sum({without, term(level, 1, bdd_.high(f))});
      pacer.add(32);
    }
    for (Bdd::Edge root : roots) outputs.push_back(gates_.product({skipped(0, bdd_.level(root)), written[root]}));
    return outputs;
  }

 private:
  struct Term {
    u32 from = 0;  // It is 0, or one more than the level of the nodes that read it.
    i32 gate = kZero;
  };

  // Returns a state of one level, times the levels that an edge skips on its way `to` another.
  i32 step(u32 level, int state, u32 to) {
    if (levels_[level][state] == kZero || to == level + 1) return levels_[level][state];
    const auto [place, is_new] = steps_.try_emplace(u64(2 * level + state) << 32 | to);
    return is_new ? place->second = gates_.product({levels_[level][state], skipped(level + 1, to)}) : place->second;
  }

  // Split where the ends first differ, so that most halves are shared.
  i32 skipped(u32 from, u32 to) {
    if (from == to) return kOne;
    if (const auto known = skipped_.find(u64(from) << 32 | to); known != skipped_.end()) return known->second;
    i32 gate;
    if (from + 1 == to) {
      gate = gates_.sum(levels_[from]);
    } else {
      const int bit = 31 - __builtin_clz(from ^ (to - 1));
      const u32 middle = (to - 1) >> bit << bit;
      const i32 first = skipped(from, middle);
      gate = gates_.product({first, skipped(middle, to)});
    }
    return skipped_[u64(from) << 32 | to] = gate;
  }

  const Bdd& bdd_;
  const std::vector<StatePair>& levels_;
  Gates& gates_;
  std::unordered_map<u64, i32> skipped_, steps_;
};

}  // namespace treetally
