// Decides which gates are multiplied out as polynomials in a cost. A part with far more totals than pieces is instead
// applied to the totals so far one piece at a time, as in Horner's rule, which spares the product of two long
// polynomials.
#pragma once

#include <algorithm>

#include "program.hpp"

namespace treetally {

class HornerPlan {
 public:
  struct Range {
    i64 least, most;
  };
  struct Part {
    Range range{};
    double totals = 1,
           pieces = 1;           // the most totals that it can have, and what applying it costs for each total so far
    u32 readers = 0, depth = 0;  // The depth is 0 once it is multiplied out.
  };

  HornerPlan(const Program& gates, Span<const i64> costs) : gates_(gates), parts_(gates.size()) {
    parts_.back().readers = 1;
    for (u32 node = gates.size(); node-- > gates.inputs;) {
      for (i32 child : parts_[node].readers ? children(node) : Span<const i32>()) ++parts_[child].readers;
    }
    for (u32 input = 0; input < gates.inputs; ++input) parts_[input].range = {costs[input], costs[input]};
  }

  const Part& operator[](u32 node) const { return parts_[node]; }
  Span<const i32> children(u32 node) const {
    return gates_.op(node) == kConstant ? Span<const i32>() : gates_.args(node);
  }

  // It takes the gates in order. If one is to be multiplied out, `settle` must be told its number of totals.
  bool goes_piecewise(u32 node) {
    Part& part = parts_[node];
    const bool is_sum = gates_.op(node) == kSum;
    part.range = {is_sum && children(node).size ? INT64_MAX : 0, 0}, part.totals = !is_sum, part.pieces = 0;
    for (i32 child : children(node)) {
      const Part& below = parts_[child];
      const auto [least, most] = part.range;
      part.range = is_sum ? Range{std::min(least, below.range.least), std::max(most, below.range.most)}
                          : Range{least + below.range.least, most + below.range.most};
      part.totals = std::min(is_sum ? part.totals + below.totals : part.totals * below.totals,
                             double(part.range.most - part.range.least) + 1);
      part.pieces += below.pieces, part.depth = std::max(part.depth, below.depth + 1);
    }
    return part.totals > 4 * part.pieces && part.readers < 3 && 0 < part.depth && part.depth < kDeepest;
  }

  void settle(u32 node, size_t totals) {
    parts_[node].depth = 0, parts_[node].pieces = parts_[node].totals = double(totals);
  }

 private:
  static constexpr u32 kDeepest = 300;

  const Program& gates_;
  std::vector<Part> parts_;
};

}  // namespace treetally
