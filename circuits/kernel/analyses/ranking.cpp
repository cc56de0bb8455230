#include "ranking.hpp"

#include <algorithm>

namespace treetally {

Ranking::Ranking(const Program& program, std::unique_ptr<Weighed> maxima, const std::vector<Wides::T>& weights,
                 Limits limits, Monitor& monitor)
    : program_(program), maxima_(std::move(maxima)), limits_(limits) {
  if (!weights.empty()) summarise(weights, monitor);
  Partial all{maxima_->values[program.root()], summaries_.empty() ? 0 : summaries_.back().fewest, 0, 0, kNone};
  if (all.best.mantissa == 0 || !admits(all, 0, program.root())) return;
  push(kNone, program.root(), 0, all);
  all.cells = u32(cells_.size());
  wait(all);
}

void Ranking::summarise(const std::vector<Wides::T>& weights, Monitor& monitor) {
  if (!monitor.has_room(sizeof(Summary) * program_.size())) throw OverBudget();
  const Wides ring;
  Pacer pacer(monitor);
  summaries_.reserve(program_.size());
  for (Wides::T weight : weights) summaries_.push_back({1, weight});
  for (u32 node = program_.inputs; node < program_.size(); ++node) {
    const Op op = program_.op(node);
    Summary whole = op == kSum ? Summary{kNone, {}} : Summary{0, ring.one()};
    for (i32 child : op == kConstant ? Span<const i32>() : program_.args(node)) {
      const Summary& part = summaries_[child];
      if (op == kProduct)
        whole = {whole.fewest + part.fewest, ring.multiply(whole.weight, part.weight)};
      else if (maxima_->values[child].mantissa != 0)
        whole = {std::min(whole.fewest, part.fewest), ring.add(whole.weight, part.weight)};
    }
    summaries_.push_back(whole);
    pacer.add(8 + 4 * program_.args(node).size);
  }
}

bool Ranking::next(Term& term, Monitor& monitor, Pacer& pacer) {
  while (!waiting_.empty()) {
    if (limits_.most_terms) std::pop_heap(waiting_.begin(), waiting_.end());
    Partial partial = waiting_.back();
    waiting_.pop_back();
    if (!limits_.most_terms) cells_.resize(partial.cells);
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

// The partial term goes on with this node, and then with that list.
bool Ranking::admits(const Partial& partial, u32 pending, u32 node) {
  if (!Wides::less(partial.best, limits_.least_score) && partial.fewest <= limits_.most_inputs) return true;
  if (summaries_.empty()) return false;
  const Wides ring;
  const Wides::T around = ring.multiply(cells_[partial.chosen].weight, cells_[pending].weight);
  left_out = ring.add(left_out, ring.multiply(around, summaries_[node].weight));
  return false;
}

// Without a limit on size, each partial term leads to a term of its score. So one below enough others can be dropped.
void Ranking::wait(const Partial& partial) {
  if (limits_.most_terms && limits_.most_terms < kNone && limits_.most_inputs == kNone) {
    if (bar_.size() == limits_.most_terms && !Wides::less(bar_.top(), partial.best)) return;
    bar_.push(partial.best);
    if (bar_.size() > limits_.most_terms) bar_.pop();
  }
  waiting_.push_back(partial);
  if (limits_.most_terms) std::push_heap(waiting_.begin(), waiting_.end());
}

void Ranking::push(u32 tree, u32 node, u64 entry, Partial& partial) {
  if (tree != kNone && program_.trees[tree].tables[node].op != kContract) {
    node = program_.leaf_gate(program_.trees[tree].tables[node], entry);
    tree = kNone;
  }
  if (tree == kNone && node >= program_.inputs && program_.op(node) == kContract) {
    tree = u32(program_.tree_at(node) - program_.trees.data());
    node = u32(program_.trees[tree].tables.size() - 1), entry = 0;
  }
  u32& list = tree == kNone && node < program_.inputs ? partial.chosen : partial.pending;
  cells_.push_back({tree, node, list, entry,
                    summaries_.empty() ? Wides::T{} : Wides().multiply(cells_[list].weight, summaries_[node].weight)});
  list = u32(cells_.size() - 1);
}

void Ranking::list_options(const Cell& cell, Pacer& pacer) {
  options_.clear();
  if (cell.tree == kNone) {
    for (i32 child : program_.args(cell.node)) {
      if (maxima_->values[child].mantissa != 0) options_.push_back({maxima_->values[child], {u64(child)}});
    }
    return pacer.add(8 * options_.size());
  }
  const Tree& tree = program_.trees[cell.tree];
  terms_.bind(program_, tree, tree.tables[cell.node]);
  terms_.each(cell.entry, maxima_->tables[cell.tree].data(), pacer, [&](const u64* entries, Wides::T score) {
    options_.push_back({score});
    std::copy_n(entries, tree.tables[cell.node].operands.size(), options_.back().entries);
    return true;
  });
}

// Takes one of the options, and has the others wait. It fails if the limits rule out each that it could take now.
bool Ranking::choose(Partial& partial) {
  Wides::T most{};
  for (const Option& option : options_) most = Wides::less(most, option.score) ? option.score : most;
  const Cell cell = cells_[partial.pending];
  std::optional<Partial> taken;
  for (u32 i = 0; i < options_.size(); ++i) {
    Partial branch = partial;
    const u32 child = u32(options_[i].entries[0]);
    const bool loses = Wides::less(options_[i].score, most);
    if (loses) branch.best = Wides().multiply(partial.best, Wides::divide(options_[i].score, most));
    if (!summaries_.empty()) branch.fewest += summaries_[child].fewest - summaries_[cell.node].fewest;
    branch.option = i, branch.cells = u32(cells_.size());
    if (!admits(branch, cell.next, child)) continue;
    if (taken || (limits_.most_terms && loses))
      wait(branch);
    else
      taken = branch;
  }
  if (taken) partial = *taken;
  return bool(taken);
}

bool Ranking::complete(Partial& partial, Pacer& pacer) {
  while (partial.pending) {
    const Cell cell = cells_[partial.pending];
    if (cell.tree == kNone && program_.op(cell.node) != kSum) {
      partial.pending = cell.next;
      for (i32 child : program_.op(cell.node) == kProduct ? program_.args(cell.node) : Span<const i32>())
        push(kNone, child, 0, partial);
      pacer.add(8 * program_.args(cell.node).size);
      continue;
    }
    list_options(cell, pacer);
    if (partial.option == kNone && !choose(partial)) return false;
    const u64* entries = options_[std::exchange(partial.option, kNone)].entries;
    partial.pending = cell.next;
    if (cell.tree == kNone) {
      push(kNone, u32(entries[0]), 0, partial);
      continue;
    }
    const std::vector<u32>& operands = program_.trees[cell.tree].tables[cell.node].operands;
    for (size_t i = 0; i < operands.size(); ++i) push(cell.tree, operands[i], entries[i], partial);
  }
  return true;
}

}  // namespace treetally
