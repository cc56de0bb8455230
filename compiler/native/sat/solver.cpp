#include "solver.hpp"

#include <algorithm>

#include "walk.hpp"

namespace treetally {

Solver::Solver(u32 variables, Pacer& pacer)
    : model(variables), phase(variables), pacer_(pacer), values_(2 * size_t(variables)), levels_(variables),
      reasons_(variables, kNone), implications_(2 * size_t(variables)), watches_(2 * size_t(variables)), seen_(variables),
      activity_(variables), heap_position_(variables, kNone), eligible_(variables), target_(variables) {
  trail_.reserve(variables);
}

void Solver::assign(Lit lit, u32 reason) {
  values_[lit] = 1;
  values_[lit ^ 1] = -1;
  levels_[lit / 2] = level();
  reasons_[lit / 2] = reason;
  trail_.push_back(lit);
}

// Returns the reason that the clause gives for its first literal.
u32 Solver::attach(const Clause& clause, u32 flags) {
  if (clause.size() == 2) {
    implications_[clause[0]].push_back(clause[1]);
    implications_[clause[1]].push_back(clause[0]);
    return kBinary | clause[1];
  }
  if (arena_.size() + clause.size() > kBinary - 8) throw OverBudget();
  const u32 handle = u32(arena_.size());
  arena_.insert(arena_.end(), {u32(clause.size()), flags});
  arena_.insert(arena_.end(), clause.begin(), clause.end());
  watches_[clause[0]].push_back({clause[1], handle});
  watches_[clause[1]].push_back({clause[0], handle});
  return handle;
}

u32 Solver::add(const Clause& clause, bool is_learned) {
  lesson_.clear();
  pacer_.add(8 * clause.size());
  for (Lit lit : clause) {
    if (value(lit) > 0) return kNone;
    if (value(lit) == 0) lesson_.push_back(lit);
  }
  if (lesson_.size() > 2 && is_learned) {
    const u32 glue = std::min<u32>(u32(lesson_.size()) - 1, kMiddleGlue);
    return learned_.emplace_back(attach(lesson_, kLearned | kVivified | kUsed | glue << kGlueShift));
  }
  if (lesson_.size() > 1) return attach(lesson_, 0);
  if (lesson_.size() == 1) assign(lesson_[0], kNone);
  contradictory_ |= lesson_.empty() || !propagate();
  return kNone;
}

void Solver::set_aside(const Clause& clause, u32 handle, bool aside) {
  if (clause.size() > 2) {
    arena_[handle + 1] = aside ? u32(kGone) : 0;
    return;
  }
  for (int i : {0, 1}) {
    std::vector<Lit>& list = implications_[clause[i]];
    ticks += list.size() / 8;
    if (aside) {
      *std::find(list.begin(), list.end(), clause[1 - i]) = list.back();
      list.pop_back();
    } else {
      list.push_back(clause[1 - i]);
    }
  }
}

bool Solver::propagate() {
  u64 work = 0;
  bool holds = true;
  const std::int8_t* const values = values_.data();
  while (holds && head_ < trail_.size()) {
    const Lit falsified = trail_[head_++] ^ 1;
    work += 2 + implications_[falsified].size() / 4 + watches_[falsified].size();
    for (Lit other : implications_[falsified]) {
      if (values[other] > 0) continue;
      if (values[other] < 0) {
        conflict_.assign({falsified, other});
        holds = false;
        break;
      }
      assign(other, kBinary | falsified);
    }
    std::vector<Watch>& list = watches_[falsified];
    Watch *from = list.data(), *to = from, *const end = from + list.size();
    while (holds && from < end) {
      const Watch watch = *to++ = *from++;
      if (values[watch.blocker] > 0) continue;
      u32* const header = &arena_[watch.clause];
      if (header[1] & kGone) continue;
      Lit *const lits = header + 2, *const last = lits + header[0];
      const Lit other = lits[0] ^ lits[1] ^ falsified;
      to[-1].blocker = other;
      if (values[other] > 0) continue;
      Lit* open = lits + 2;
      while (open < last && values[*open] < 0) ++open;
      work += 1 + (open - lits) / 4;
      lits[0] = other;
      lits[1] = falsified;
      if (open < last) {
        std::swap(lits[1], *open);
        watches_[lits[1]].push_back({other, watch.clause});
        --to;
      } else if (values[other] == 0) {
        assign(other, watch.clause);
      } else {
        header[1] |= kUsed;
        conflict_.assign(lits, last);
        holds = false;
      }
    }
    if (to != from) list.resize(std::copy(from, end, to) - list.data());
  }
  ticks += work;
  pacer_.add(4 * work);
  return holds;
}

bool Solver::assume(Lit lit) {
  limits_.push_back(u32(trail_.size()));
  assign(lit, kNone);
  return propagate();
}

bool Solver::require(Lit lit, bool always) {
  if (value(lit) > 0 && always) limits_.push_back(u32(trail_.size()));
  if (value(lit) != 0) return value(lit) > 0;
  if (assume(lit)) return true;
  learn_from_conflict();
  return false;
}

void Solver::backtrack(u32 target) {
  if (level() <= target) return;
  for (size_t i = limits_[target]; i < trail_.size(); ++i) {
    const Lit lit = trail_[i];
    values_[lit] = values_[lit ^ 1] = 0;
    phase[lit / 2] = lit & 1;
    if (eligible_[lit / 2] == call_) heap_insert(lit / 2);
  }
  trail_.resize(head_ = limits_[target]);
  limits_.resize(target);
}

bool Solver::assert_units() {
  for (Lit lit : units_) {
    if (value(lit) < 0) return false;
    if (value(lit) > 0) continue;
    assign(lit, kNone);
    levels_[lit / 2] = 0;
  }
  return propagate();
}

// The false literals that forced this one.
Span<const Lit> Solver::reason_of(Lit lit, Lit& scratch) const {
  const u32 reason = reasons_[lit / 2];
  if (!(reason & kBinary)) return {&arena_[reason + 3], arena_[reason] - 1};
  scratch = reason ^ kBinary;
  return {&scratch, 1};
}

Clause Solver::decisions_behind(Lit implied) {
  Clause decisions;
  const auto mark = [&](Lit lit) {
    if (levels_[lit / 2] > 0 && !seen_[lit / 2]) {
      seen_[lit / 2] = 1;
      marked_.push_back(lit / 2);
    }
  };
  if (implied == kNone) std::for_each(conflict_.begin(), conflict_.end(), mark);
  if (implied != kNone) mark(implied);
  for (size_t i = 0; i < marked_.size(); ++i) {
    const u32 v = marked_[i];
    Lit scratch;
    if (reasons_[v] == kNone) {
      decisions.push_back(2 * v + (value(2 * v + 1) > 0));
    } else {
      for (Lit lit : reason_of(2 * v, scratch)) mark(lit);
    }
  }
  for (u32 v : marked_) seen_[v] = 0;
  marked_.clear();
  return decisions;
}

bool Solver::redundant(Lit lit, int depth) {
  const u32 v = lit / 2;
  if (levels_[v] == 0 || (depth > 0 && seen_[v] == 1)) return true;
  if (reasons_[v] == kNone || seen_[v] == 2 || depth > 24) return false;
  Lit scratch;
  const Span<const Lit> reason = reason_of(lit, scratch);
  const bool follows = std::all_of(reason.begin(), reason.end(), [&](Lit other) { return redundant(other, depth + 1); });
  if (depth > 0) {
    seen_[v] = follows ? 1 : 2;
    marked_.push_back(v);
  }
  return follows;
}

// Leaves the first-UIP clause in `lesson_` and returns the level at which it is unit; or kNone if the conflict owes
// nothing to this level.
u32 Solver::analyse() {
  ++conflicts;
  lesson_.assign(1, 0);
  u32 open = 0;
  Lit scratch;
  size_t position = trail_.size();
  for (Span<const Lit> clause{conflict_.data(), conflict_.size()};; clause = reason_of(lesson_[0], scratch)) {
    for (Lit lit : clause) {
      if (seen_[lit / 2] || levels_[lit / 2] == 0) continue;
      seen_[lit / 2] = 1;
      marked_.push_back(lit / 2);
      bump(lit / 2);
      levels_[lit / 2] == level() ? void(++open) : lesson_.push_back(lit);
    }
    if (open == 0) {
      lesson_.clear();
      break;
    }
    while (!seen_[trail_[--position] / 2] || levels_[trail_[position] / 2] != level()) continue;
    lesson_[0] = trail_[position] ^ 1;
    if (--open == 0) break;
    if (!(reasons_[lesson_[0] / 2] & kBinary)) arena_[reasons_[lesson_[0] / 2] + 1] |= kUsed;
  }
  if (!lesson_.empty()) {
    lesson_.erase(std::remove_if(lesson_.begin() + 1, lesson_.end(), [&](Lit lit) { return redundant(lit, 0); }), lesson_.end());
  }
  ticks += 4 * marked_.size();
  for (u32 v : marked_) seen_[v] = 0;
  marked_.clear();
  if ((increment_ /= 0.95) > 1e100) {
    for (double& own : activity_) own = own > 1e-150 ? own * 1e-100 : 0;
    increment_ *= 1e-100;
  }
  scale_ = 1 / increment_;
  if (lesson_.empty()) return kNone;
  std::sort(lesson_.begin() + 1, lesson_.end(), [&](Lit a, Lit b) { return levels_[a / 2] > levels_[b / 2]; });
  glue_ = 1;
  for (size_t i = 1; i < lesson_.size(); ++i) glue_ += levels_[lesson_[i] / 2] != levels_[lesson_[i - 1] / 2];
  return lesson_.size() > 1 ? levels_[lesson_[1] / 2] : 0;
}

// Stores the lesson, and returns it as a reason for its first literal.
u32 Solver::record() {
  if (glue_ <= kCoreGlue && lesson_.size() <= 8 && lessons_.size() < 10000) lessons_.push_back(lesson_);
  if (lesson_.size() == 1) {
    units_.push_back(lesson_[0]);
    return kNone;
  }
  const u32 reason = attach(lesson_, kLearned | kUsed | glue_ << kGlueShift);
  if (lesson_.size() > 2) learned_.push_back(reason);
  return reason;
}

void Solver::learn_from_conflict() {
  if (analyse() != kNone) record();
  if (learned_.size() > most_learned_) reduce();
}

// Drops half of the learned clauses. The core stays longest, then the middle tier if it was used in one of the last
// two rounds, then what was used in the last; within each, the clauses that span the fewest levels.
void Solver::reduce() {
  std::vector<u64> ranked;
  for (u32 c : learned_) {
    const u32 flags = arena_[c + 1], glue = std::min(flags >> kGlueShift, 1000u);
    const u64 tier = glue <= kCoreGlue ? 0 : glue <= kMiddleGlue && flags & (kUsed | kWasUsed) ? 1 : flags & kUsed ? 2 : 3;
    if (!(flags & kGone)) ranked.push_back(tier << 48 | u64(glue) << 32 | ~c);
  }
  std::sort(ranked.begin(), ranked.end());
  for (size_t i = 0; i < ranked.size(); ++i) {
    const u32 c = ~u32(ranked[i]), flags = arena_[c + 1];
    const bool is_reason = value(arena_[c + 2]) > 0 && reasons_[arena_[c + 2] / 2] == c;
    const bool stays = 2 * i < ranked.size() || is_reason;
    arena_[c + 1] = stays ? (flags & ~u32(kUsed | kWasUsed)) | (flags & kUsed ? kWasUsed : 0) : u32(kGone);
  }
  learned_.clear();
  for (std::vector<Watch>& list : watches_) list.clear();
  u32 to = 0;
  for (u32 from = 0, length; from < arena_.size(); from += length) {
    length = arena_[from] + 2;
    if (arena_[from + 1] & kGone) continue;
    const Lit first = arena_[from + 2], second = arena_[from + 3];
    if (value(first) > 0 && reasons_[first / 2] == from) reasons_[first / 2] = to;
    if (arena_[from + 1] & kLearned) learned_.push_back(to);
    watches_[first].push_back({second, to});
    watches_[second].push_back({first, to});
    if (to != from) std::copy_n(&arena_[from], length, &arena_[to]);
    to += length;
  }
  arena_.resize(to);
  most_learned_ = std::max(most_learned_ + 150, learned_.size() + 1000);
}

// Sets the targets to a model of the clauses over these variables, if a local search meets one. The call has `spent` so
// many ticks since it last came here, and the steps that they earn are saved up until they are worth setting out.
void Solver::walk(Span<const u32> variables, u64 spent) {
  if ((walk_credit_ += walk_share_ * double(spent)) < 20.0 * double(arena_.size() + 2 * variables.size)) return;
  const auto is_open = [&](Lit lit) { return !value(lit) && eligible_[lit / 2] == call_; };
  std::vector<u8> values = walk_share_ > 1 ? model : target_;
  Walk search(values);
  for (u32 v : variables) {
    for (Lit lit : {2 * v, 2 * v + 1}) {
      for (Lit other : implications_[lit]) {
        if (const Lit pair[] = {lit, other}; lit < other && is_open(lit) && is_open(other)) search.add({pair, 2});
      }
    }
  }
  Clause rest;
  for (size_t c = 0; c < arena_.size(); c += arena_[c] + 2) {
    const Lit *const first = &arena_[c + 2], *const last = first + arena_[c];
    const auto matters = [&](Lit lit) { return value(lit) < 0 || is_open(lit); };
    if (arena_[c + 1] & (kLearned | kGone) || !std::all_of(first, last, matters)) continue;
    rest.clear(), std::copy_if(first, last, std::back_inserter(rest), is_open);
    search.add({rest.data(), rest.size()});
  }
  const bool has_model = search.run(u64(std::exchange(walk_credit_, 0)), conflicts, pacer_);
  ticks += search.steps, walked_models += has_model;
  walk_share_ = std::clamp(has_model ? 4 * std::max(walk_share_, 1.0) : walk_share_ * 0.7, kLeastWalk, kMostWalk);
  if (has_model) target_ = values;
}

Solver::Result Solver::solve(Span<const u32> variables, u64 max_conflicts) {
  if (contradictory_) return kUnsatisfiable;
  const u32 base = level();
  Result result = kUnknown;
  size_t longest = 0, restarts = 0;  // The first is the length of the trail that set the targets.
  u64 walked_at = ticks;
  size_t next = 0;  // most calls meet no conflict, so the heap is built only at the first
  for (u64 met = 0, restart = 64, gap = 64; result == kUnknown && met < max_conflicts;) {
    u32 v = kNone;
    while (met == 0 && v == kNone && next < variables.size) v = value(2 * variables[next++]) ? kNone : variables[next - 1];
    while (met > 0 && v == kNone && !heap_.empty()) v = heap_pop(), v = value(2 * v) ? kNone : v;
    if (v == kNone) {
      for (u32 own : variables) model[own] = value(2 * own + 1) > 0;
      result = kSatisfiable;
      break;
    }
    for (bool holds = assume(2 * v + (met > 0 ? target_ : phase)[v]); !holds; holds = propagate()) {
      if (met++ == 0) {
        for (u32 own : variables) eligible_[own] = call_, heap_insert(own), target_[own] = phase[own];
      }
      if (met > kNearPhases && level() > base && limits_.back() > longest) {
        longest = limits_.back();
        for (size_t i = limits_[base]; i < longest; ++i) target_[trail_[i] / 2] = trail_[i] & 1;
      }
      if (level() == base) {
        contradictory_ = base == 0;
        if (base > 0) learn_from_conflict();
        result = kUnsatisfiable;
        break;
      }
      backtrack(std::max(base, analyse()));
      assign(lesson_[0], record());
      if (lesson_.size() == 1) levels_[lesson_[0] / 2] = 0;
    }
    if (result == kUnknown && met >= restart) {
      backtrack(base);
      restart = met + (gap += gap / 16);
      if (++restarts % kRestartsPerTarget == 0) longest = 0;
      if (walks && (met > kBeforeWalk || walk_share_ > 1)) walk(variables, ticks - walked_at), walked_at = ticks;
    }
    if (learned_.size() > most_learned_) reduce();
  }
  ++call_;
  for (u32 v : heap_) heap_position_[v] = kNone;
  heap_.clear();
  backtrack(base);
  ticks += variables.size;
  return result;
}

Solver::Result Solver::solve_aside(Span<const u32> variables, u64 max_conflicts) {
  const u32 base = level();
  limits_.push_back(u32(trail_.size()));
  const Result result = solve(variables, max_conflicts);
  backtrack(base);
  return result;
}

Solver::Result Solver::solve_under(std::initializer_list<Lit> assumptions, Span<const u32> variables, u64 max_conflicts) {
  const u32 base = level();
  const bool holds = std::all_of(assumptions.begin(), assumptions.end(), [&](Lit lit) { return require(lit); });
  const Result result = !holds ? kUnsatisfiable : max_conflicts ? solve_aside(variables, max_conflicts) : kUnknown;
  backtrack(base);
  return result;
}

void Solver::inprocess(u64 effort) {
  for (Lit lit : std::exchange(units_, {})) add({lit});
  const u64 end = ticks + effort;
  for (size_t i = learned_.size(); i-- > 0 && ticks < end && !contradictory_;) {
    const u32 c = learned_[i], flags = arena_[c + 1];
    if (flags & (kGone | kVivified) || flags >> kGlueShift > kMiddleGlue) continue;
    arena_[c + 1] |= kVivified;
    const Clause clause(&arena_[c + 2], &arena_[c + 2] + arena_[c]);
    Clause shorter;
    for (Lit lit : clause) {
      if (value(lit) < 0) continue;
      const bool implied = value(lit) > 0;
      shorter.push_back(lit);
      if (!implied && assume(lit ^ 1)) continue;
      shorter = decisions_behind(implied ? lit : kNone);
      for (Lit& decision : shorter) decision ^= 1;
      if (implied) shorter.push_back(lit);
      break;
    }
    backtrack(0);
    if (shorter.size() == clause.size()) continue;
    arena_[c + 1] = kGone;
    add(shorter, true);
  }
}

void Solver::bump(u32 variable) {
  activity_[variable] += increment_;
  if (heap_position_[variable] != kNone) sift_up(heap_position_[variable]);
}

void Solver::sift_up(u32 position) {
  const u32 variable = heap_[position];
  for (u32 parent; position > 0 && activity_[heap_[parent = (position - 1) / 2]] < activity_[variable]; position = parent) {
    heap_position_[heap_[position] = heap_[parent]] = position;
  }
  heap_position_[heap_[position] = variable] = position;
}

void Solver::heap_insert(u32 variable) {
  if (heap_position_[variable] != kNone) return;
  heap_.push_back(variable);
  sift_up(u32(heap_.size() - 1));
}

u32 Solver::heap_pop() {
  const u32 top = heap_[0], last = heap_.back();
  heap_.pop_back();
  heap_position_[top] = kNone;
  if (heap_.empty()) return top;
  u32 position = 0;
  for (u32 child; (child = 2 * position + 1) < heap_.size(); position = child) {
    if (child + 1 < heap_.size() && activity_[heap_[child + 1]] > activity_[heap_[child]]) ++child;
    if (activity_[heap_[child]] <= activity_[last]) break;
    heap_position_[heap_[position] = heap_[child]] = position;
  }
  heap_position_[heap_[position] = last] = position;
  ticks += 4;
  return top;
}

}  // namespace treetally
