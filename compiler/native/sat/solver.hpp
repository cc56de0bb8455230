// A clause-learning SAT solver after MiniSat (Eén and Sörensson 2003), for simplification and for search.
//
// Learned clauses are kept in tiers by their glue (Oh 2015), and the better ones are vivified (Luo and others 2017).
// Decisions aim at the longest trail that has met no conflict (Biere and Fleury 2020). In a long call, a local
// search looks for a model too, with an effort that follows its success.
//
// It differs in one way. `solve` works on a given set of variables and never undoes the decisions that it finds in place,
// so the search can ask about one component in the middle of its own trail.
#pragma once

#include <utility>

#include "formula.hpp"
#include "ordering.hpp"

namespace treetally {

class Solver {
 public:
  enum Result { kSatisfiable, kUnsatisfiable, kUnknown };

  Solver(u32 variables, Pacer& pacer);

  // At level 0. The clause has no variable twice. Returns a handle for `set_aside`.
  u32 add(const Clause& clause, bool is_learned = false);
  // Takes a clause out of propagation, or puts it back. Only for a solver that has learned nothing.
  void set_aside(const Clause& clause, u32 handle, bool aside);

  bool contradictory() const { return contradictory_; }
  int value(Lit lit) const { return values_[lit]; }  // 1, -1, or 0 if unassigned
  u32 level() const { return u32(limits_.size()); }
  const std::vector<Lit>& trail() const { return trail_; }
  static constexpr double kMostActivity = 20;
  double activity(u32 variable) const { return activity_[variable] * scale_; }
  u64 bytes() const { return 8 * arena_.capacity() + 150 * levels_.size(); }

  // Opens a level with this literal and propagates. Returns false on a conflict.
  bool assume(Lit lit);
  // Like `assume`, for a literal that may have a value already; then a level is opened only if `always`. It learns
  // from a conflict.
  bool require(Lit lit, bool always = false);
  // After `assume` has failed.
  void learn_from_conflict();
  // The decisions from which the conflict follows, or the true literal `implied`.
  Clause decisions_behind(Lit implied = kNone);
  // Assigns, at this level, what has been learned to hold everywhere. Returns false on a conflict.
  bool assert_units();
  void backtrack(u32 level);

  // Looks for values of `variables` that go with the trail, and writes them to `model`. No clause may join them to
  // another unassigned variable. It may add implied literals to this level; if it finds no values, undo the level.
  Result solve(Span<const u32> variables, u64 max_conflicts = ~u64(0));
  // The same on a level of its own, so that the trail stays as it is.
  Result solve_aside(Span<const u32> variables, u64 max_conflicts = ~u64(0));
  // The same under assumptions.
  Result solve_under(std::initializer_list<Lit> assumptions, Span<const u32> variables, u64 max_conflicts);

  // At level 0: asserts the learned units, and shortens learned clauses for about so many ticks.
  void inprocess(u64 effort);
  // The clauses of low glue that were learned since the last call.
  std::vector<Clause> take_lessons() { return std::exchange(lessons_, {}); }

  std::vector<u8> model, phase;
  bool walks = true;  // Without it, there is no local search.
  u64 ticks = 0, conflicts = 0, walked_models = 0;

 private:
  struct Watch {
    Lit blocker;
    u32 clause;
  };
  // In the arena a clause is its size, its flags, then its literals.
  enum Flags : u32 { kLearned = 1, kGone = 2, kVivified = 4, kUsed = 8, kWasUsed = 16, kGlueShift = 5 };
  static constexpr u32 kCoreGlue = 2, kMiddleGlue = 6;
  static constexpr u64 kNearPhases = 100;       // For so many conflicts, a model is sought near the first phases.
  static constexpr u64 kRestartsPerTarget = 8;  // After so many, a shorter trail may set the targets again.
  static constexpr u64 kBeforeWalk = 1000;  // Unless walks have been meeting models, a call first has so many conflicts.
  static constexpr double kLeastWalk = 0.02, kMostWalk = 100;      // A walk gets between so many steps for each tick.
  static constexpr u32 kBinary = 1u << 31;  // a reason that is the other literal of a binary clause

  void assign(Lit lit, u32 reason);
  u32 attach(const Clause& clause, u32 flags);
  bool propagate();
  Span<const Lit> reason_of(Lit lit, Lit& scratch) const;
  u32 analyse();
  bool redundant(Lit lit, int depth);
  u32 record();
  void reduce();
  void walk(Span<const u32> variables, u64 spent);
  void bump(u32 variable);
  void sift_up(u32 position);
  void heap_insert(u32 variable);
  u32 heap_pop();

  Pacer& pacer_;
  std::vector<std::int8_t> values_;
  std::vector<u32> levels_, reasons_, limits_, arena_, learned_;
  std::vector<Lit> trail_, units_;
  std::vector<std::vector<Lit>> implications_;  // by the literal that has become false
  std::vector<std::vector<Watch>> watches_;
  size_t head_ = 0, most_learned_ = 4000;
  bool contradictory_ = false;
  Clause conflict_, lesson_;
  std::vector<Clause> lessons_;
  u32 glue_ = 0;
  std::vector<u8> seen_;
  std::vector<u32> marked_;
  std::vector<double> activity_;
  double increment_ = 1, scale_ = 1;  // each other's inverse
  std::vector<u32> heap_, heap_position_;
  std::vector<u64> eligible_;  // equal to `call_` for the variables of a `solve` that has met a conflict
  u64 call_ = 1;
  std::vector<u8> target_;  // After a call's first conflict, a decision gives its variable this value.
  double walk_share_ = 0.5, walk_credit_ = 0;
};

}  // namespace treetally
