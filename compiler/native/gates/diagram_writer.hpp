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
    const Reservation reservation(monitor, 200 * bdd_.size());
    Pacer pacer(monitor);
    std::vector<i32> written(2 * bdd_.size(), kZero), found;
    for (Bdd::Edge root : roots) written[root] = kOne;
    for (Bdd::Edge f = u32(written.size()); f-- > 2;) {
      if (written[f] == kOne) written[bdd_.low(f)] = written[bdd_.high(f)] = kOne;
    }
    written[Bdd::kFalse] = kZero;
    const auto term = [&](i32 state, u32 from, Bdd::Edge f) {
      return f == Bdd::kFalse || state == kZero ? kZero
                                                : gates_.product({state, skipped(from, bdd_.level(f)), written[f]});
    };
    for (Bdd::Edge f = 2; f < written.size(); ++f) {
      if (written[f] == kZero) continue;
      const u32 level = bdd_.level(f);
      const i32 without = term(levels_[level][0], level + 1, bdd_.low(f));
      written[f] = gates_.sum({without, term(levels_[level][1], level + 1, bdd_.high(f))});
      pacer.add(32);
    }
    for (Bdd::Edge root : roots) found.push_back(term(kOne, 0, root));
    return found;
  }

 private:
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
  std::unordered_map<u64, i32> skipped_;
};

}  // namespace treetally
