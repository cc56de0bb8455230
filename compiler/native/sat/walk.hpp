// Local search for a model, with additive weights on the clauses (Thornton and others 2004).
//
// It flips the variable that lowers the weight of the false clauses most. Where none does, those clauses gain weight,
// and now and then all clauses lose some. The paper tunes how often for each formula, and we do not.
#pragma once

#include <numeric>

#include "formula.hpp"
#include "ordering.hpp"

namespace treetally {

class Walk {
 public:
  // It starts from these values, and changes them.
  explicit Walk(std::vector<u8>& values) : values_(values), scores_(values.size()), firsts_(2 * values.size() + 2) {}

  u64 steps = 0;

  void add(Span<const Lit> clause) {
    for (Lit lit : clause) literals_.push_back(lit), ++firsts_[lit + 2];
    starts_.push_back(u32(literals_.size()));
  }

  // Returns whether it has met a model within so many steps. It may be called only once.
  bool run(u64 most_steps, u64 seed, Pacer& pacer) {
    index();
    Random random(seed);
    for (u32 increases = 0; !false_.empty() && steps < most_steps;) {
      const u64 before = steps;
      if (const u32 v = best_variable(random); v != kNone) {
        flip(v);
      } else {
        for (u32 c : false_) add_weight(c, 1);
        if (++increases % kIncreases == 0) decay();
      }
      pacer.add(4 * (steps - before));
    }
    return false_.empty();
  }

 private:
  static constexpr u32 kIncreases = 10;  // The weights fall once for so many rises.
  static constexpr u32 kSideways = 15;   // A flip that gains nothing is made so many times in a hundred.

  struct State {
    u32 true_literals = 0, true_variables = 0;  // The second is an exclusive or, so it names the last one.
    i32 weight = 0;
    u32 place = 0;  // This is among the false clauses.
  };

  Span<const Lit> clause(u32 c) const { return {&literals_[starts_[c]], starts_[c + 1] - starts_[c]}; }
  Span<const u32> clauses_with(Lit lit) const { return {&occurrences_[firsts_[lit]], firsts_[lit + 1] - firsts_[lit]}; }

  void index() {
    std::partial_sum(firsts_.begin(), firsts_.end(), firsts_.begin());
    occurrences_.resize(literals_.size() + 1), states_.resize(starts_.size() - 1);
    for (u32 c = 0; c < states_.size(); ++c) {
      for (Lit lit : clause(c)) {
        occurrences_[firsts_[lit + 1]++] = c;
        if (values_[lit / 2] == (lit & 1)) ++states_[c].true_literals, states_[c].true_variables ^= lit / 2;
      }
      if (states_[c].true_literals == 0) states_[c].place = u32(false_.size()), false_.push_back(c);
      add_weight(c, 1);
    }
    steps += 2 * literals_.size();
  }

  // A variable's score is the weight of the clauses that flipping it would mend, less that of those it would break.
  void add_weight(u32 c, i32 more) {
    State& state = states_[c];
    if (state.weight == 1 && more > 0) heavy_.push_back(c);
    state.weight += more;
    if (state.true_literals == 0) add_to_scores(c, more);
    if (state.true_literals == 1) scores_[state.true_variables] -= more;
  }

  void add_to_scores(u32 c, i32 amount) {
    for (Lit lit : clause(c)) scores_[lit / 2] += amount;
    steps += clause(c).size;
  }

  void decay() {
    for (u32 c : heavy_) add_weight(c, -1);
    steps += heavy_.size();
    heavy_.erase(std::remove_if(heavy_.begin(), heavy_.end(), [&](u32 c) { return states_[c].weight == 1; }),
                 heavy_.end());
  }

  u32 best_variable(Random& random) {
    u32 best = kNone, ties = 0;
    i32 most = 0;
    for (u32 c : false_) {
      steps += clause(c).size;
      for (Lit lit : clause(c)) {
        const i32 score = scores_[lit / 2];
        if (score < most) continue;
        ties = score > most ? 1 : ties + 1, most = score;
        if (random.below(ties) == 0) best = lit / 2;
      }
    }
    return most > 0 || (most == 0 && random.below(100) < kSideways) ? best : kNone;
  }

  void flip(u32 v) {
    const Lit lost = 2 * v + values_[v];
    values_[v] ^= 1;
    for (u32 c : clauses_with(lost ^ 1)) {
      State& state = states_[c];
      if (state.true_literals == 1) scores_[state.true_variables] += state.weight;
      if (state.true_literals == 0) {
        add_to_scores(c, -state.weight), scores_[v] -= state.weight;
        states_[false_[state.place] = false_.back()].place = state.place, false_.pop_back();
      }
      ++state.true_literals, state.true_variables ^= v;
    }
    for (u32 c : clauses_with(lost)) {
      State& state = states_[c];
      --state.true_literals, state.true_variables ^= v;
      if (state.true_literals == 1) scores_[state.true_variables] -= state.weight;
      if (state.true_literals == 0) {
        add_to_scores(c, state.weight), scores_[v] += state.weight;
        state.place = u32(false_.size()), false_.push_back(c);
      }
    }
    steps += 8 + clauses_with(lost).size + clauses_with(lost ^ 1).size;
  }

  std::vector<u8>& values_;
  std::vector<i32> scores_;
  std::vector<Lit> literals_;
  std::vector<u32> starts_{0}, firsts_, occurrences_;  // The starts are by clause, and the firsts by literal.
  std::vector<State> states_;
  std::vector<u32> false_, heavy_;  // A heavy clause weighs more than 1.
};

}  // namespace treetally
