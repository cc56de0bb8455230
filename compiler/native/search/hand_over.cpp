#include "hand_over.hpp"

#include <cmath>

#include "tuning.hpp"

namespace treetally {
namespace {

void update(double& mean, double sample) {
  mean = mean == 0 ? sample : tuning::kMemory * mean + (1 - tuning::kMemory) * sample;
}

}  // namespace

size_t HandOvers::class_of(double estimate) { return std::min(std::ilogb(estimate + 1), 63); }

bool HandOvers::is_worth_estimating(u32 variables, u64 all_work) const {
  if (variables < tuning::kFewestForTables || variables > SmallFormula::kMostVariables || patience_ == 0) return false;
  const double least = sink_.stores() ? tuning::kWorkPerStoredVariable * variables
                                      : tuning::kEstimateGain * variables * (100.0 + variables);
  const double allowed = tuning::kEstimateShare * double(all_work) + double(stored_ + rows.work);
  // A size that has not been met yet lies on the first way down, where the largest tables are.
  return usual_[variables] == 0 || (usual_[variables] > least * patience_ && double(estimating_) * patience_ < allowed);
}

void HandOvers::extract(const Layout& layout, const Piece& piece, const std::vector<u64>& stack) {
  constexpr u8 kOutside = 255;
  if (places_.size() < layout.variables) places_.assign(layout.variables, kOutside);
  formula_.names.clear();
  formula_.clauses.clear();
  formula_.projected = 0;
  Splitter::for_variables(piece, stack, [&](u32 v) {
    formula_.projected |= u128(!layout.is_counted(v)) << formula_.names.size();
    places_[v] = u8(formula_.names.size());
    formula_.names.push_back(layout.names[v]);
  });
  const auto add = [&](SmallFormula::Clause& clause, Lit lit) {
    if (places_[lit / 2] != kOutside) (lit & 1 ? clause.positive : clause.negative) |= u128(1) << places_[lit / 2];
  };
  Splitter::for_variables(piece, stack, [&](u32 v) {
    for (Lit lit : {2 * v, 2 * v + 1}) {
      estimating_ += 4 + layout.partners[lit].size;
      for (Lit other : layout.partners[lit]) {
        if (other < lit || places_[other / 2] == kOutside) continue;
        add(formula_.clauses.emplace_back(), lit);
        add(formula_.clauses.back(), other);
      }
    }
  });
  for (u32 i = 0; i < piece.clause_words; ++i) {
    for_bits(stack[piece.start + piece.words + i], piece.first_clause_word + i, [&](u32 clause) {
      formula_.clauses.emplace_back();
      for (Lit lit : layout.literals[clause]) add(formula_.clauses.back(), lit);
    });
  }
  estimating_ += 15 * formula_.clauses.size();
  Splitter::for_variables(piece, stack, [&](u32 v) { places_[v] = kOutside; });
}

double HandOvers::work_of(TablePlan& plan) {
  if (!sink_.stores()) return estimate_rows(formula_, plan, estimating_);
  if (plan.width > tuning::kWidestStored || formula_.projected) return HUGE_VAL;
  return tuning::kWorkPerStoredEntry * plan.entries + tuning::kWorkPerStoredVariable * double(plan.order.size());
}

double HandOvers::estimate(const Layout& layout, const Piece& piece, const std::vector<u64>& stack) {
  const u64 before = estimating_;
  extract(layout, piece, stack);
  constexpr u32 kWidest = tuning::kWidestRows + 8;  // the lanes take four, and fill may save as many
  if (!plan_tables(formula_, false, kWidest, plan_, estimating_)) return 0;
  double least = work_of(plan_);
  if (least > tuning::kRefining * double(estimating_ - before) &&
      plan_tables(formula_, true, kWidest, other_plan_, estimating_)) {
    const double other = work_of(other_plan_);
    if (other < least) std::swap(plan_, other_plan_), least = other;
  }
  return least == HUGE_VAL ? 0 : least;
}

bool HandOvers::is_too_dear(double guess) const {
  const Class& own = classes_[class_of(guess)];
  return guess > tuning::kLeastGuess && own.search > 0 && own.search < own.tables * patience_;
}

bool HandOvers::prefers_tables(double estimate) {
  Class& own = classes_[class_of(estimate)];
  return own.search > own.tables * patience_ && ++own.offers % tuning::kExploration != 0;
}

bool HandOvers::has_waited_enough(double estimate, u64 spent) const {
  return double(spent) > tuning::kGiveUp * patience_ * estimate * classes_[class_of(estimate)].tables;
}

bool HandOvers::finish(double estimate, Integer& value) {
  const u64 before = work();
  const bool done = sink_.tables(formula_, plan_, rows, value);
  if (sink_.stores()) stored_ += u64(estimate);
  Class& own = classes_[class_of(estimate)];
  update(own.tables, done ? double(work() - before) / estimate : 2 * std::max(own.tables, own.search / patience_));
  return done;
}

void HandOvers::note_search(double estimate, u64 spent) {
  update(classes_[class_of(estimate)].search, double(spent) / estimate);
}

void HandOvers::note_size(u32 variables, u64 spent) {
  if (variables <= SmallFormula::kMostVariables) update(usual_[variables], double(spent));
}

}  // namespace treetally
