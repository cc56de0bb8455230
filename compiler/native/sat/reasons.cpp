// A conflict is made minimal by leaving out one owner at a time, and keeping only the core of each refutation. One
// model that breaks a single owner leads to others by flipping a variable (Belov and Marques-Silva 2011).
#include "reasons.hpp"

#include <numeric>

namespace treetally {

Reasons::Reasons(u32 variables, const Literals& clauses, const std::vector<i32>& owners, Monitor& monitor)
    : last_owner_(u32(std::accumulate(owners.begin(), owners.end(), 0, [](i32 a, i32 b) { return std::max(a, b); }))),
      pacer_(monitor),
      solver_(variables + last_owner_ + 1, pacer_),
      all_(variables),
      owned_(last_owner_ + 1) {
  std::iota(all_.begin(), all_.end(), 0);
  size_t position = 0;
  for (Clause& clause : to_clauses(clauses)) {
    const i32 owner = owners.at(position++);
    pacer_.add(32 + clause.size());
    std::sort(clause.begin(), clause.end());
    clause.erase(std::unique(clause.begin(), clause.end()), clause.end());
    const auto opposite = [](Lit a, Lit b) { return (a ^ 1) == b; };
    if (owner < 0 || std::adjacent_find(clause.begin(), clause.end(), opposite) != clause.end()) continue;
    if (owner) clause.push_back(selector(owner) ^ 1);
    solver_.add(clause);
    if (owner) clause.pop_back();
    owned_[owner].push_back(u32(clauses_.size()));
    clauses_.push_back(std::move(clause)), owners_.push_back(owner);
  }
}

// Returns false if the owner 0 is known to have no model.
bool Reasons::restart() {
  solver_.backtrack(0);
  return !solver_.contradictory() && solver_.assert_units();
}

// The other selectors are left open. They occur only negated, so a model of the variables extends to them.
bool Reasons::has_model(const std::vector<u32>& owners, std::vector<u32>& core) {
  core.clear();
  if (!restart()) return false;
  pacer_.add(owners.size() + all_.size());
  Clause behind;
  const auto refuted = [&] {
    for (Lit lit : behind) core.push_back(lit / 2 - u32(all_.size()));
    return false;
  };
  for (u32 owner : owners) {
    if (owner > last_owner_ || solver_.value(selector(owner)) > 0) continue;
    if (solver_.value(selector(owner)) < 0) {
      behind = solver_.decisions_behind(selector(owner) ^ 1);
      return behind.push_back(selector(owner)), refuted();
    }
    if (!solver_.assume(selector(owner))) return behind = solver_.decisions_behind(), refuted();
  }
  if (solver_.solve(span_of(all_)) == Solver::kSatisfiable) return true;
  if (solver_.level()) behind = solver_.decisions_behind();
  return refuted();
}

bool Reasons::has_model(const std::vector<u32>& owners, Monitor& monitor) {
  pacer_ = Pacer(monitor);
  std::vector<u32> core;
  return has_model(owners, core);
}

std::optional<std::vector<u32>> Reasons::conflict(std::vector<u32> owners, Monitor& monitor) {
  pacer_ = Pacer(monitor);
  std::vector<u32> core, trial;
  const auto keep_core = [&] {
    std::sort(core.begin(), core.end());
    const auto is_idle = [&](u32 owner) { return !std::binary_search(core.begin(), core.end(), owner); };
    owners.erase(std::remove_if(owners.begin(), owners.end(), is_idle), owners.end());
  };
  if (has_model(owners, core)) return std::nullopt;
  keep_core();
  for (size_t needed = 0; needed < owners.size();) {
    trial = owners;
    trial.erase(trial.begin() + needed);
    has_model(trial, core) ? void(++needed) : keep_core();
  }
  return owners;
}

bool Reasons::can_break(const Clause& clause) {
  const u32 level = solver_.level();
  const auto falsify = [&](Lit lit) { return solver_.require(lit ^ 1); };
  const bool can =
      std::all_of(clause.begin(), clause.end(), falsify) && solver_.solve_aside(span_of(all_)) == Solver::kSatisfiable;
  solver_.backtrack(level);
  pacer_.add(can ? all_.size() : 64);
  return can;
}

std::optional<std::string> Reasons::violation(Monitor& monitor) {
  pacer_ = Pacer(monitor);
  for (size_t i = 0; i < clauses_.size(); ++i) {
    if (owners_[i] && restart() && can_break(clauses_[i]))
      return std::string(solver_.model.begin(), solver_.model.begin() + all_.size());
  }
  return std::nullopt;
}

// The solver's model breaks just these clauses.
void Reasons::rotate(const std::vector<u32>& broken, int depth) {
  const auto is_other = [&](u32 clause) { return owners_[clause] != owners_[broken[0]]; };
  if (broken.empty() || std::any_of(broken.begin(), broken.end(), is_other) ||
      std::exchange(is_needed_[owners_[broken[0]]], 1))
    return;
  const auto holds = [&](Lit lit) { return solver_.model[lit / 2] == (lit & 1); };
  for (Lit lit : depth < 1000 ? clauses_[broken[0]] : Clause()) {
    solver_.model[lit / 2] ^= 1;
    std::vector<u32> now;
    for (const std::vector<u32>* candidates : {&broken, &std::as_const(occurrences_[lit ^ 1])}) {
      for (u32 clause : *candidates) {
        if (std::none_of(clauses_[clause].begin(), clauses_[clause].end(), holds)) now.push_back(clause);
      }
      pacer_.add(4 * candidates->size());
    }
    rotate(now, depth + 1);
    solver_.model[lit / 2] ^= 1;
  }
}

// The selectors of all owners but these are on the trail. Each half is sifted with those of the other half added.
void Reasons::sift(Span<const u32> owners) {
  if (std::all_of(owners.begin(), owners.end(), [&](u32 owner) { return is_needed_[owner]; })) return;
  if (owners.size == 1) {
    const std::vector<u32>& owned = owned_[owners[0]];
    if (std::none_of(owned.begin(), owned.end(), [&](u32 clause) { return can_break(clauses_[clause]); })) return;
    const auto holds = [&](Lit lit) { return solver_.model[lit / 2] == (lit & 1); };
    std::vector<u32> broken;
    for (u32 clause : owned) {
      if (std::none_of(clauses_[clause].begin(), clauses_[clause].end(), holds)) broken.push_back(clause);
    }
    return rotate(broken, 0);
  }
  const Span<const u32> halves[] = {{owners.data, owners.size / 2}, owners.from(owners.size / 2)};
  for (int half : {0, 1}) {
    const u32 level = solver_.level();
    for (u32 owner : halves[!half]) solver_.require(selector(owner));
    pacer_.add(8 * owners.size);
    sift(halves[half]);
    solver_.backtrack(level);
  }
}

std::vector<u32> Reasons::implied(Monitor& monitor) {
  pacer_ = Pacer(monitor);
  if (!restart()) throw std::logic_error("there is no model");
  occurrences_.assign(2 * all_.size(), {});
  for (u32 i = 0; i < clauses_.size(); ++i) {
    for (Lit lit : clauses_[i]) occurrences_[lit].push_back(i);
  }
  is_needed_.assign(last_owner_ + 1, 0);
  is_needed_[0] = 1;
  std::vector<u32> owners(last_owner_);
  std::iota(owners.begin(), owners.end(), 1);
  sift(span_of(owners));
  owners.erase(std::remove_if(owners.begin(), owners.end(), [&](u32 owner) { return is_needed_[owner]; }),
               owners.end());
  return owners;
}

}  // namespace treetally
