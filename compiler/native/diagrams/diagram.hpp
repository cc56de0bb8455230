// An ordered decision diagram that is stored level by level, and has an order of its own.
//
// No edge skips a level. So an operation works on one level at a time, with a table that the cache can hold, and two
// neighbouring levels can be exchanged without a look at any other (Ochi, Yasuoka and Yajima 1993).
#pragma once

#include "integer.hpp"
#include "pages.hpp"

namespace treetally {

// A node has the numbers of its two children in the next level. In every level, the number 0 means no model.
struct NodePair {
  u32 low, high;

  bool operator==(NodePair other) const { return low == other.low && high == other.high; }
};

struct DiagramLevel {
  u32 variable;
  std::vector<NodePair> nodes;
};

// The root is number 1 of the first level, or of the leaves if there is no level.
struct Diagram {
  std::vector<DiagramLevel> levels;
  std::vector<Integer> leaves;

  bool is_zero() const { return leaves.size() < 2; }
  size_t width(size_t level) const { return (level < levels.size() ? levels[level].nodes.size() : leaves.size()) - 1; }
  size_t size() const {
    size_t nodes = 0;
    for (size_t level = 0; level <= levels.size(); ++level) nodes += width(level);
    return nodes;
  }
};

// An operation would make more nodes than it was allowed.
struct TooManyNodes {};

// Numbers the distinct pairs that it is given, from 1. The pair of two zeros has the number 0.
class PairNumbers {
 public:
  explicit PairNumbers(Pacer& pacer) : pacer_(pacer) {}

  // At most so many pairs will follow.
  void start(size_t most) {
    shift_ = __builtin_clzll(2 * most + 2);
    slots_.assign(size_t(1) << (64 - shift_), 0);
    pairs_.resize(most + 1);
    count_ = 1;
  }

  u32 operator()(u32 low, u32 high) {
    if (!(low | high)) return 0;
    const size_t last = slots_.size() - 1;
    for (size_t at = (u64(low) << 32 | high) * 0x9e3779b97f4a7c15 >> shift_;; at = (at + 1) & last) {
      u32& slot = slots_[at];
      if (!slot) return pacer_.add(1), pairs_[count_] = {low, high}, slot = count_++;
      if (pairs_[slot] == NodePair{low, high}) return slot;
    }
  }

  // Returns the pairs by their numbers.
  std::vector<NodePair> pairs() const { return {pairs_.begin(), pairs_.begin() + count_}; }

 private:
  Pacer& pacer_;
  LargeVector<u32> slots_;
  LargeVector<NodePair> pairs_;
  u32 count_ = 1;
  int shift_ = 0;
};

}  // namespace treetally
