// What a SAT solver can say about all models without counting them. solving.py uses it.
//
// Any call may be interrupted. The next one starts afresh, but keeps what has been proved.
#pragma once

#include "solver.hpp"

namespace treetally {

// Sorts the literals of each clause, and adds those that are no tautologies.
void add_normalised(const Literals& literals, Solver& solver);

class Oracle {
 public:
  // A byte for each of some literals, row after row.
  struct Rows {
    size_t count = 0;
    std::string values;
  };

  Oracle(u32 variables, const Literals& clauses, Monitor& monitor);

  u32 variables() const { return u32(all_.size()); }
  bool has_model(Monitor& monitor);
  // For each literal: 0 if it is always false, 1 if it is always true, and otherwise a number that, with `merges`, just
  // its equivalents share. There must be a model.
  std::vector<u32> classes(const Clause& literals, bool merges, Monitor& monitor);
  // The next so many assignments to these literals, which must be the same in each call.
  Rows next_models(const Clause& literals, size_t count, Monitor& monitor);
  // Models in which every possible combination of `strength` literals with different `owners` occurs.
  Rows covering(const Clause& literals, const std::vector<i32>& owners, u32 strength, u64 seed, Monitor& monitor);

  Rows unfinished;  // the longest covering that was interrupted

 private:
  class Coverer;

  void begin(Monitor& monitor);
  bool solve();
  bool is_possible(std::initializer_list<Lit> literals);
  bool holds(Lit lit) const { return solver_.model[lit / 2] == (lit & 1); }
  void find_backbone(const std::vector<u32>& variables);
  void find_equivalents(const std::vector<u32>& variables);
  void shuffle(std::vector<u32>& items);
  void append(const Clause& literals, Rows& rows) const;

  Pacer pacer_;
  Solver solver_;
  Random random_{1};
  std::vector<u32> all_;  // the variables, in the order in which the next call decides them
  std::optional<bool> has_model_;
  std::vector<u8> first_;        // a model
  std::vector<u64> signatures_;  // of the later models in which each variable differs from the first
  std::vector<u32> leaders_;     // the variable that each is known to be equivalent to
  Clause listed_;                // the last assignment that was listed, of each variable once
  std::vector<u8> is_flipped_;   // whether its literal at this place is the second to be tried
  bool has_listed_ = false;
};

}  // namespace treetally
