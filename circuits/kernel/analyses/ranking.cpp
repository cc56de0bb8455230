#include "ranking.hpp"

#include <algorithm>

namespace treetally {

Ranking::Ranking(const Program& gates, Span<const double> scores, const std::vector<Wides::T>& weights, Limits limits,
                 bool best_first, Monitor& monitor)
    : program_(gates), limits_(limits), best_first_(best_first) {
  if (!monitor.has_room(sizeof(Summary) * gates.size())) throw OverBudget();
  const Wides ring;
  const Summary none{-HUGE_VAL, kNone, {}}, empty{0, 0, ring.one()};
  Pacer pacer(monitor);
  summaries_.reserve(gates.size());
  for (u32 input = 0; input < gates.inputs; ++input) {
    summaries_.push_back(scores[input] > -HUGE_VAL ? Summary{scores[input], 1, weights[input]} : none);
  }
  for (u32 node = gates.inputs; node < gates.size(); ++node) {
    const Op op = gates.op(node);
    Summary whole = op == kSum || (op == kConstant && !gates.args(node).size) ? none : empty;
    for (i32 child : op == kConstant ? Span<const i32>() : gates.args(node)) {
      const Summary& part = summaries_[child];
      whole = op == kSum ? Summary{std::max(whole.best, part.best), std::min(whole.fewest, part.fewest),
                                   ring.add(whole.weight, part.weight)}
                         : Summary{whole.best + part.best, whole.fewest + part.fewest,
                                   ring.multiply(whole.weight, part.weight)};
    }
    summaries_.push_back(whole.best > -HUGE_VAL ? whole : none);
    pacer.add(8 + 4 * gates.args(node).size);
  }
  const Partial all{summaries_.back().best, summaries_.back().fewest, 0, 0, gates.root(), 1};
  if (all.best > -HUGE_VAL && admit(all)) wait(all);
}

bool Ranking::next(Term& term, Monitor& monitor, Pacer& pacer) {
  while (!waiting_.empty()) {
    if (best_first_) std::pop_heap(waiting_.begin(), waiting_.end());
    Partial partial = waiting_.back();
    waiting_.pop_back();
    if (!best_first_) cells_.resize(partial.cells);
    const bool is_about_to_grow = cells_.size() > cells_.capacity() / 8 * 7;
    if (cells_.size() > kNone / 2 || (is_about_to_grow && !monitor.has_room(4 * sizeof(Cell) * cells_.size())))
      throw OverBudget();
    if (!complete(partial, pacer)) continue;
    term.score = partial.best, term.weight = cells_[partial.chosen].weight;
    term.inputs.clear();
    for (u32 at = partial.chosen; at; at = cells_[at].next) term.inputs.push_back(cells_[at].node);
    return true;
  }
  return false;
}

bool Ranking::admit(const Partial& partial) {
  if (partial.best >= limits_.least_score && partial.fewest <= limits_.most_inputs) return true;
  const Wides ring;
  const Wides::T around = ring.multiply(cells_[partial.chosen].weight, cells_[partial.pending].weight);
  left_out = ring.add(left_out, ring.multiply(around, summaries_[partial.node].weight));
  return false;
}

void Ranking::wait(const Partial& partial) {
  waiting_.push_back(partial);
  if (best_first_) std::push_heap(waiting_.begin(), waiting_.end());
}

void Ranking::push(u32 node, Partial& partial) {
  u32& list = node < program_.inputs ? partial.chosen : partial.pending;
  cells_.push_back({node, list, Wides().multiply(cells_[list].weight, summaries_[node].weight)});
  list = u32(cells_.size() - 1);
}

// Walks down to a term, and has the alternatives wait. It fails if the limits rule out each child that it could take.
bool Ranking::complete(Partial& partial, Pacer& pacer) {
  for (push(partial.node, partial); partial.pending;) {
    const u32 node = cells_[partial.pending].node;
    partial.pending = cells_[partial.pending].next;
    pacer.add(8 * program_.args(node).size);
    if (program_.op(node) == kProduct) {
      for (i32 child : program_.args(node)) push(child, partial);
    }
    if (program_.op(node) != kSum) continue;
    std::optional<Partial> taken;
    for (i32 child : program_.args(node)) {
      if (summaries_[child].best == -HUGE_VAL) continue;
      Partial branch = partial;
      branch.best -= summaries_[node].best - summaries_[child].best;  // The best child loses exactly nothing.
      branch.fewest += summaries_[child].fewest - summaries_[node].fewest;
      branch.node = child, branch.cells = u32(cells_.size());
      if (!admit(branch)) continue;
      if (taken || (best_first_ && branch.best < partial.best))
        wait(branch);
      else
        taken = branch;
    }
    if (!taken) return false;
    partial = *taken;
    push(partial.node, partial);
  }
  return true;
}

}  // namespace treetally
