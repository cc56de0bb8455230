// Up to 256 nodes of a search tree, with a bit for each in every literal's vector. They propagate all at once.
#pragma once

#include <cstring>

#include "layout.hpp"
#include "vectors.hpp"

namespace treetally {

constexpr u32 kBatchedNodes = 256;

struct alignas(32) NodeSet {
  FourWords bits = {};

  bool any() const {
    const FourWords halves = bits | FourWords{bits[2], bits[3], bits[0], bits[1]};
    return (halves | FourWords{halves[1], halves[0], halves[3], halves[2]})[0];
  }
  bool has(u32 node) const { return bits[node / 64] >> node % 64 & 1; }
  void add(u32 node) { bits[node / 64] |= u64(1) << node % 64; }
};

// Alone, a node is a row of words. For each 64 variables it has those that are true, and then those that are false.
inline size_t row_words(const Layout& layout) { return 2 * size_t(layout.variable_words); }
inline bool is_false_in(const u64* row, Lit lit) { return row[lit / 128 * 2 + lit % 2] >> lit / 2 % 64 & 1; }
inline bool is_free_in(const u64* row, Lit lit) { return !is_false_in(row, lit) && !is_false_in(row, lit ^ 1); }

// The nodes are neighbours in the tree, so much of the formula is settled in all of them. The rest is listed anew.
class NodeBatch {
 public:
  explicit NodeBatch(const Layout& layout)
      : free(layout.variables),
        layout_(layout),
        falsified_(64 * row_words(layout)),
        is_open_(layout.variables),
        children_(falsified_),
        followed_(falsified_) {}

  std::vector<u32> variables;        // They are free in some node.
  std::vector<NodeSet> free;         // This is by variable, for those.
  Lists<Lit> clauses;                // They are long and open in some node, and have only those variables.
  std::vector<NodeSet> unsatisfied;  // This is by clause.
  Lists<Lit> partners;               // By literal, it has the other one of each binary clause over those variables.

  // Propagation must have nothing left to do in the rows.
  void load(const u64* rows, u32 count) {
    const size_t words = row_words(layout_);
    NodeSet present;
    for (u32 node = 0; node < count; ++node) present.add(node);
    for (size_t word = 0; word < words; ++word) {
      FourWords square[64] = {};
      for (u32 node = 0; node < count; ++node) square[node % 64][node / 64] = rows[node * words + word];
      mirror(square);
      for (u32 i = 0; i < 64; ++i) falsified_[literal_at(word, i)].bits = square[i];
    }
    variables.clear();
    for (u32 v = 0; v < layout_.variables; ++v) {
      free[v].bits = present.bits & ~(falsified_[2 * v].bits | falsified_[2 * v + 1].bits);
      if ((is_open_[v] = free[v].any())) variables.push_back(v);
    }
    list_clauses(present);
  }

  // Makes each node's decision, unless that is kNone, with its sign flipped if asked. Writes the rows after
  // propagation, and returns the nodes in which that met no conflict.
  NodeSet branch(const Lit* decisions, u32 count, bool flips, u64* rows) {
    NodeSet alive;
    children_ = followed_ = falsified_, unused_ = unsatisfied;
    for (u32 node = 0; node < count; ++node) {
      if (decisions[node] != kNone) alive.add(node), children_[decisions[node] ^ !flips].add(node);
    }
    for (bool may_go_on = true; may_go_on;) {
      may_go_on = follow_binary_clauses(alive);
      may_go_on |= follow_long_clauses(alive);
      for (u32 v : variables) alive.bits &= ~(children_[2 * v].bits & children_[2 * v + 1].bits);
    }
    const size_t words = row_words(layout_);
    u32 survivors[kBatchedNodes], *last = survivors;
    for (u32 word = 0; word < 4; ++word) for_bits(alive.bits[word], word, [&](u32 node) { *last++ = node; });
    for (size_t word = 0; word < words; ++word) {
      FourWords square[64];
      for (u32 i = 0; i < 64; ++i) square[i] = children_[literal_at(word, i)].bits;
      mirror(square);
      for (const u32* node = survivors; node < last; ++node)
        rows[*node * words + word] = square[*node % 64][*node / 64];
    }
    return alive;
  }

 private:
  static constexpr size_t kClausesAtOnce = 32;

  static Lit literal_at(size_t word, u32 bit) { return Lit(word / 2 * 128 + 2 * bit + word % 2); }

  void list_clauses(const NodeSet& present) {
    const auto is_open = [&](Lit lit) { return is_open_[lit / 2]; };
    clauses.clear(), unsatisfied.clear(), partners.clear(), partnered_.clear();
    for (size_t c = 0; c < layout_.literals.size(); ++c) {
      NodeSet nodes = present;
      for (Lit lit : layout_.literals[c]) nodes.bits &= ~falsified_[lit ^ 1].bits;
      if (nodes.any()) unsatisfied.push_back(nodes), clauses.add_if(layout_.literals[c], is_open);
    }
    for (Lit lit = 0; lit < 2 * layout_.variables; ++lit) {
      partners.add_if(is_open(lit) ? layout_.partners[lit] : Span<const Lit>{}, is_open);
      if (partners[lit].size > 0) partnered_.push_back(lit);
    }
  }

  // Returns whether there may be more to follow.
  bool follow_binary_clauses(const NodeSet& alive) {
    NodeSet* const falsified = children_.data();
    bool has_followed = false;
    for (Lit lit : partnered_) {
      const NodeSet fresh{falsified[lit].bits & ~followed_[lit].bits & ~falsified[lit ^ 1].bits & alive.bits};
      if (!fresh.any()) continue;
      followed_[lit].bits |= fresh.bits, has_followed = true;
      for (Lit partner : partners[lit]) falsified[partner ^ 1].bits |= fresh.bits;
    }
    return has_followed;
  }

  // Returns whether a clause has become a unit. Which have is noted without a branch, which could not be predicted.
  bool follow_long_clauses(NodeSet& alive) {
    NodeSet *const falsified = children_.data(), units, left = alive;
    for (size_t first = 0; first < clauses.size(); first += kClausesAtOnce) {
      NodeSet fresh[kClausesAtOnce];
      u32 numbers[kClausesAtOnce], count = 0;
      for (size_t c = first; c < std::min(first + kClausesAtOnce, clauses.size()); ++c) {
        FourWords all = ~FourWords{}, all_but_one = all;
        for (Lit lit : clauses[c]) {
          all_but_one = (all_but_one & falsified[lit].bits) | all;
          all &= falsified[lit].bits;
        }
        left.bits &= ~(all & unsatisfied[c].bits);
        const NodeSet nodes{all_but_one & unused_[c].bits & left.bits};
        unused_[c].bits ^= nodes.bits;
        fresh[count] = nodes, numbers[count] = u32(c), count += nodes.any();
      }
      for (u32 i = 0; i < count; ++i) {
        for (Lit lit : clauses[numbers[i]]) {
          const FourWords forced = fresh[i].bits & ~(falsified[lit].bits | falsified[lit ^ 1].bits);
          falsified[lit ^ 1].bits |= forced, units.bits |= forced;
        }
      }
    }
    return alive = left, NodeSet{units.bits & left.bits}.any();
  }

  const Layout& layout_;
  std::vector<NodeSet> falsified_;  // This is by literal.
  std::vector<u8> is_open_;         // This is by variable.
  std::vector<Lit> partnered_;
  std::vector<NodeSet> children_, followed_;  // By literal, it is false there, and its binary clauses know that.
  std::vector<NodeSet> unused_;               // By clause, it is open there and has not been a unit.
};

}  // namespace treetally
