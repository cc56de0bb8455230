// Keeps track of the states that some model still has, as others are ruled out.
//
// In a smooth, decomposable circuit that is plain propagation (Gange and Stuckey 2012): a gate dies with its children,
// or once nothing reads it. So no choice of a living state is a dead end, and a whole model costs one pass.
#pragma once

#include "analyses.hpp"

namespace treetally {

class Propagator {
 public:
  // The gates must be those of LiveGates, and have a model.
  Propagator(std::unique_ptr<Program> gates, Offsets offsets, Monitor&);

  const Offsets offsets;

  bool is_possible(u32 input) const { return !nodes_[input].dead; }

  // Rules out the variable's other states. Returns the work that this took.
  u64 fix(u32 variable, u32 input);

  size_t mark() const { return trail_.size(); }
  void undo(size_t mark);
  void reset();

  // Calls visit(input) for each state that has been ruled out since the mark.
  template <class Visit>
  void since(size_t mark, Visit visit) const {
    for (size_t i = mark; i < trail_.size(); ++i) {
      if (trail_[i] < gates_->states) visit(trail_[i]);
    }
  }

 private:
  struct Node {
    i32 children, readers;  // it dies when either reaches 0
    bool dead, unread;
  };

  template <class Up, class Down>
  u64 neighbours(u32 node, Up up, Down down) const;

  const std::unique_ptr<Program> gates_;
  std::vector<Node> nodes_, first_nodes_;
  std::vector<u32> parent_starts_, parents_, trail_;
};

// A row has a state for each variable. The rows and the share stay right if the work is interrupted.
struct Covering {
  std::vector<i32> rows;  // Those that it has at first are kept, and any -1 in them is filled in.
  double share = 0;       // of the combinations among the variables that no other one determines
  i64 impossible = -1;    // No model has this one of the first rows.
};

// Adds few models, until every possible combination of `strength` states occurs or there are `most` in all.
void cover_combinations(Propagator&, u32 strength, u64 seed, size_t most, Covering&, Monitor&);

}  // namespace treetally
