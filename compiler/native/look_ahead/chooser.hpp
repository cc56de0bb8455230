// Chooses the literal to branch on, in 64 nodes at a time.
//
// An open clause weighs the more, the fewer free literals it has. The *harm* of a literal's being false is the weight
// of its clauses, and the *effect* of its being true is the harm of all that this falsifies through binary clauses. A
// branch is taken to cost the inverse of its effect, and a clause the sum over its free literals. The cheapest clause
// gives its literal of the greatest effect. All numbers have 16 bits, and one that wraps only spoils a choice.
#pragma once

#include <cmath>

#include "node_batch.hpp"

namespace treetally {

class Chooser {
 public:
  Chooser(const Layout& layout, double decay)
      : free_(layout.variables),
        harms_(2 * size_t(layout.variables)),
        costs_(harms_.size()),
        step_(Score(std::clamp(64 * std::log(decay), 1.0, 255.0))) {
    size_t most_partners = 0;
    for (Lit lit = 0; lit < harms_.size(); ++lit) most_partners = std::max(most_partners, layout.partners[lit].size);
    most_harm_ = Score(std::max<size_t>(kMostScore / (most_partners + 1), 2) - 1);
  }

  // Writes each node's decision, or kNone if no long clause is open. With it goes the share of the node's subtree that
  // is likely to lie below it.
  void choose(const NodeBatch& batch, u32 count, Lit* decisions, float* shares) {
    is_listed_.assign(harms_.size(), false), literals_.clear();
    for (size_t c = 0; c < batch.clauses.size(); ++c) {
      for (Lit lit : batch.clauses[c]) {
        if (!std::exchange(is_listed_[lit], true)) literals_.push_back(lit);
      }
    }
    for (u32 first = 0; first < count; first += kNodes) {
      find_harms(batch, first);
      find_costs(batch);
      Scores least, cheapest;
      find_cheapest(batch, first, least, cheapest);
      for (u32 node = 0; node < kNodes && first + node < count; ++node) {
        Lit& decision = decisions[first + node] = kNone;
        if (least[node] == kMostScore) continue;
        u32 best = kNone, total = 0;
        for (Lit lit : batch.clauses[cheapest[node]]) {
          const u32 cost = costs_[lit][node];
          total += cost;
          if (cost - 1 < best) best = cost - 1, decision = lit;
        }
        shares[first + node] = float(best + 1) / float(total);
      }
    }
  }

 private:
  using Score = std::uint16_t;
  typedef Score Vector __attribute__((vector_size(32), may_alias));
  typedef u32 Integers __attribute__((vector_size(32), may_alias));
  typedef i32 SignedIntegers __attribute__((vector_size(32), may_alias));
  typedef float Floats __attribute__((vector_size(32), may_alias));
  static constexpr u32 kVectors = 4, kNodes = 16 * kVectors;
  static constexpr Score kMostScore = 0xffff;
  static constexpr float kLeastCost = 200, kMostCost = 2000;  // The greatest effect in a node has the first.

  struct alignas(64) Scores {
    Vector parts[kVectors];

    Score operator[](u32 node) const { return parts[node / 16][node % 16]; }
  };

  template <class Visit>
  static void for_parts(Visit visit) {
#pragma GCC unroll 4
    for (u32 i = 0; i < kVectors; ++i) visit(i);
  }

  // All bits are set for a node that is in the set.
  static Vector mask_of(const NodeSet& nodes, u32 first) {
    constexpr Vector kBits = {1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096, 8192, 16384, 32768};
    const Score members = Score(nodes.bits[first / 64] >> first % 64);
    return Vector((kBits & members) == kBits);
  }
  static Vector lesser(Vector a, Vector b) { return a < b ? a : b; }
  static Vector greater(Vector a, Vector b) { return a > b ? a : b; }

  // The fourth power of a falling line stands in for the exponential.
  Vector weight_of(Vector length) const {
    const Vector line = 255 - lesser((length - 2) * step_, Vector{} + 255), square = line * line >> 8;
    return square * square >> 10;
  }

  void find_harms(const NodeBatch& batch, u32 first) {
    for (u32 v : batch.variables) {
      for_parts([&](u32 i) { free_[v].parts[i] = mask_of(batch.free[v], first + 16 * i); });
      for_parts([&](u32 i) { harms_[2 * v].parts[i] = harms_[2 * v + 1].parts[i] = Vector{}; });
    }
    for (size_t c = 0; c < batch.clauses.size(); ++c) {
      const NodeSet& open = batch.unsatisfied[c];
      if (!open.bits[first / 64]) continue;
      Scores sums = {};
      for (Lit lit : batch.clauses[c]) for_parts([&](u32 i) { sums.parts[i] -= free_[lit / 2].parts[i]; });
      for_parts([&](u32 i) { sums.parts[i] = weight_of(sums.parts[i]) & mask_of(open, first + 16 * i); });
      for (Lit lit : batch.clauses[c]) for_parts([&](u32 i) { harms_[lit].parts[i] += sums.parts[i]; });
    }
    const Vector most = Vector{} + most_harm_;
    for (u32 v : batch.variables) {
      for (Scores* harm : {&harms_[2 * v], &harms_[2 * v + 1]})
        for_parts([&](u32 i) { harm->parts[i] = lesser(harm->parts[i] + 1, most) & free_[v].parts[i]; });
    }
  }

  // A literal costs 0 just where it is not free.
  void find_costs(const NodeBatch& batch) {
    Scores greatest = {};
    for (Lit lit : literals_) {
      Scores effect = harms_[lit ^ 1];
      for (Lit implied : batch.partners[lit ^ 1])
        for_parts([&](u32 i) { effect.parts[i] += harms_[implied ^ 1].parts[i]; });
      for_parts([&](u32 i) {
        costs_[lit].parts[i] = effect.parts[i];
        greatest.parts[i] = greater(greatest.parts[i], effect.parts[i] & free_[lit / 2].parts[i]);
      });
    }
    const auto floats = [](Integers halves) { return __builtin_convertvector(SignedIntegers(halves) + 1, Floats); };
    for (u32 i = 0; i < kVectors; ++i) {
      const Integers both = Integers(greatest.parts[i]);
      const Floats scales[] = {kLeastCost * floats(both & 0xffff), kLeastCost * floats(both >> 16)};
      const auto inverse = [&](Integers halves, int side) {
        const Floats cost = scales[side] / floats(halves), most = Floats{} + kMostCost;
        return Integers(__builtin_convertvector(cost < most ? cost : most, SignedIntegers));
      };
      for (Lit lit : literals_) {
        const Integers effects = Integers(costs_[lit].parts[i]);
        const Vector costs = Vector(inverse(effects & 0xffff, 0) | inverse(effects >> 16, 1) << 16);
        costs_[lit].parts[i] = costs & free_[lit / 2].parts[i];
      }
    }
  }

  void find_cheapest(const NodeBatch& batch, u32 first, Scores& least, Scores& cheapest) const {
    for_parts([&](u32 i) { least.parts[i] = cheapest.parts[i] = Vector{} + kMostScore; });
    for (size_t c = 0; c < batch.clauses.size(); ++c) {
      const NodeSet& open = batch.unsatisfied[c];
      if (!open.bits[first / 64]) continue;
      Scores sums = {};
      for (Lit lit : batch.clauses[c]) for_parts([&](u32 i) { sums.parts[i] += costs_[lit].parts[i]; });
      for_parts([&](u32 i) {
        const Vector cost = (sums.parts[i] & Score(kMostScore - 1)) | ~mask_of(open, first + 16 * i);
        cheapest.parts[i] = cost < least.parts[i] ? Vector{} + Score(c) : cheapest.parts[i];
        least.parts[i] = lesser(least.parts[i], cost);
      });
    }
  }

  std::vector<Scores> free_;           // This is by variable.
  std::vector<Scores> harms_, costs_;  // These are by literal.
  std::vector<Lit> literals_;          // They are in the open clauses.
  std::vector<u8> is_listed_;
  Score step_, most_harm_;
};

}  // namespace treetally
