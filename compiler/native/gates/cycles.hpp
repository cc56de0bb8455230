// Gates that read each other in a cycle, as the rules of a logic program do. Their least model is reached by applying
// the rules to diagrams until none changes (Vlasselaer et al. 2015).
#pragma once

#include <algorithm>

#include "bdd.hpp"

namespace treetally {

// A slot is a member, or beyond the members an input from outside. A literal is twice a slot, plus 1 if it is negated.
struct Cycle {
  std::vector<std::vector<u32>> rules;  // Each member is the conjunction of these literals.
  std::vector<u8> starts_true;          // Such a member is the negation of a disjunction.
  std::vector<std::vector<u32>> readers;
  std::vector<u32> line;  // It has the members breadth first from one at the rim, so that neighbours are near.

  std::vector<u32> declared;  // It has the positions of the inputs in the order in which the program made them.

  u32 size() const { return u32(rules.size()); }

  void link() {
    readers.resize(size() + declared.size());
    for (u32 member = 0; member < size(); ++member) {
      for (u32 literal : rules[member]) {
        readers[literal / 2].push_back(member);
      }
    }
    line = breadth_first(breadth_first(size() - 1, true).back(), true);
  }

  std::vector<u32> breadth_first(u32 start, bool both_ways) const {
    std::vector<u32> order;
    std::vector<bool> is_met(size());
    const auto meet = [&](u32 slot) {
      if (slot < size() && !is_met[slot]) is_met[slot] = true, order.push_back(slot);
    };
    meet(start);
    for (size_t i = 0; i < order.size(); ++i) {
      for (u32 literal : rules[order[i]]) meet(literal / 2);
      if (both_ways) std::for_each(readers[order[i]].begin(), readers[order[i]].end(), meet);
    }
    return order;
  }

  // Returns the inputs in the order of the program, or of one of several walks over the members.
  std::vector<u32> arranged(const std::vector<u32>& inputs, u32 rule) const {
    std::vector<u32> members, order;
    if (rule % 3 == 1) {
      for (u32 position : declared) order.push_back(inputs[position]);
      if (rule >= 6) std::reverse(order.begin(), order.end());
      return order;
    }
    members = rule % 3 ? breadth_first(size() - 1, false) : line;
    if (rule >= 6) std::reverse(members.begin(), members.end());
    for (u32 member : members) {
      for (u32 literal : rules[member]) {
        if (literal / 2 >= size()) order.push_back(inputs[literal / 2 - size()]);
      }
    }
    return order;
  }
};

// It sweeps up and down the line, so a chain of any length is done in two sweeps. It can go on after an interruption.
//
// On the way the diagrams may be far larger than at the end, since they tell short derivations from long ones. So it
// can also go `gradually`, which the paper does not: it lets the inputs in one by one, and reaches a fixpoint after
// each.
class Fixpoint {
 public:
  std::vector<Bdd::Edge> members;
  u64 applied = 1;  // It counts the rules that were applied and the changes, and so dates them.

  // The inputs of the `waiting` positions are taken as false, and are let in from the last to the first.
  Fixpoint(const Cycle& cycle, std::vector<u32> waiting)
      : cycle_(cycle),
        waiting_(std::move(waiting)),
        changed_(cycle.readers.size(), 1),
        computed_(cycle.size()),
        is_stale_(cycle.size(), true),
        stale_(cycle.size()) {
    for (u8 is_true : cycle.starts_true) members.push_back(is_true ? Bdd::kTrue : Bdd::kFalse);
    for (u32 position : waiting_) changed_[cycle.size() + position] = 0;
  }

  // Takes one step, and returns false if none was left. `input` gives the diagram at a position.
  template <class Input>
  bool advance(Input input, Bdd& bdd) {
    const u32 size = cycle_.size();
    if (!stale_ && waiting_.empty()) return false;
    if (!stale_) return note_change(size + waiting_.back()), waiting_.pop_back(), true;
    const auto current = [&] { return cycle_.line[place_ < size ? place_ : 2 * size - 1 - place_]; };
    while (!is_stale_[current()]) place_ = (place_ + 1) % (2 * size);
    const u32 member = current();
    const bool only_falls = cycle_.starts_true[member];  // It then needs just those of its inputs that have changed.
    std::vector<Bdd::Edge> edges{only_falls ? members[member] : Bdd::kTrue};
    for (u32 literal : cycle_.rules[member]) {
      const u32 slot = literal / 2;
      if (only_falls && changed_[slot] <= computed_[member]) continue;
      edges.push_back(!changed_[slot] ? Bdd::kFalse : (slot < size ? members[slot] : input(slot - size)) ^ literal % 2);
    }
    const Bdd::Edge value = bdd.all(std::move(edges));
    is_stale_[member] = false, --stale_, computed_[member] = ++applied;
    if (std::exchange(members[member], value) != value) note_change(member);
    return true;
  }

 private:
  void note_change(u32 slot) {
    changed_[slot] = ++applied;
    for (u32 reader : cycle_.readers[slot]) stale_ += !std::exchange(is_stale_[reader], true);
  }

  const Cycle& cycle_;
  std::vector<u32> waiting_;
  std::vector<u64> changed_, computed_;  // These are dates. A slot that waits has none.
  std::vector<u8> is_stale_;
  u32 stale_, place_ = 0;
};

}  // namespace treetally
