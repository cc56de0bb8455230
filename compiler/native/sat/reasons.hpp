// What a SAT solver can say about which constraints are to blame. explaining.py uses it.
//
// Each clause has an owner. Those of the owner 0 always hold, and each other owner has a selector that switches its
// clauses on. After an interruption the object is of no further use.
#pragma once

#include "solver.hpp"

namespace treetally {

class Reasons {
 public:
  // The clauses of a negative owner are left out.
  Reasons(u32 variables, const Literals& clauses, const std::vector<i32>& owners, Monitor& monitor);

  bool has_model(const std::vector<u32>& owners, Monitor& monitor);
  // A minimal set of these owners that has no model, or nothing if they have one. It drops the first ones by
  // preference.
  std::optional<std::vector<u32>> conflict(std::vector<u32> owners, Monitor& monitor);
  // The owners that all the others together imply. There must be a model of them all.
  std::vector<u32> implied(Monitor& monitor);
  // A model of the owner 0 that breaks some other clause, with a byte for each variable.
  std::optional<std::string> violation(Monitor& monitor);

 private:
  Lit selector(u32 owner) const { return 2 * (u32(all_.size()) + owner) + 1; }
  bool restart();
  bool has_model(const std::vector<u32>& owners, std::vector<u32>& core);
  bool can_break(const Clause&);
  void sift(Span<const u32> owners);
  void rotate(const std::vector<u32>& broken, int depth);

  const u32 last_owner_;
  Pacer pacer_;
  Solver solver_;
  std::vector<u32> all_;  // the variables, without the selectors
  std::vector<Clause> clauses_;
  std::vector<u32> owners_;                            // of each clause
  std::vector<std::vector<u32>> owned_, occurrences_;  // the clauses of each owner, and of each literal
  std::vector<u8> is_needed_;                          // whether an owner is known not to be implied
};

}  // namespace treetally
