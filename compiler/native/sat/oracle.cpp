// Each model that is found rules out many candidates at once, for the backbone as for equivalences (Janota, Lynce and
// Marques-Silva 2015). Models are listed by flipping the last literal that can be, so that no clause blocks them.
#include "oracle.hpp"

#include <numeric>
#include <unordered_map>

namespace treetally {

void add_normalised(const Literals& literals, Solver& solver) {
  for (Clause& clause : to_clauses(literals)) {
    std::sort(clause.begin(), clause.end());
    clause.erase(std::unique(clause.begin(), clause.end()), clause.end());
    const auto opposite = [](Lit a, Lit b) { return (a ^ 1) == b; };
    if (std::adjacent_find(clause.begin(), clause.end(), opposite) == clause.end()) solver.add(clause);
  }
}

Oracle::Oracle(u32 variables, const Literals& clauses, Monitor& monitor)
    : pacer_(monitor), solver_(variables, pacer_), all_(variables), signatures_(variables) {
  std::iota(all_.begin(), all_.end(), 0);
  leaders_ = all_;
  add_normalised(clauses, solver_);
}

void Oracle::begin(Monitor& monitor) {
  pacer_ = Pacer(monitor, Pacer::kHeld);
  solver_.backtrack(0);
}

// The solver is interrupted only between its calls, since it could not go on from the middle of one.
bool Oracle::solve() {
  for (;;) {
    pacer_.add(all_.size());
    pacer_.report();
    const Solver::Result result = solver_.solve_aside(span_of(all_), 2000);
    if (result != Solver::kUnknown) return result == Solver::kSatisfiable;
  }
}

bool Oracle::has_model(Monitor& monitor) {
  begin(monitor);
  if (!has_model_ && (has_model_ = solve(), *has_model_)) first_ = solver_.model;
  return *has_model_;
}

bool Oracle::is_possible(std::initializer_list<Lit> literals) {
  pacer_.report();
  const bool has_model =
      std::all_of(literals.begin(), literals.end(), [&](Lit lit) { return solver_.require(lit); }) && solve();
  solver_.backtrack(0);
  const u64 key = random_.next();
  for (u32 v = 0; has_model && v < all_.size(); ++v) signatures_[v] += solver_.model[v] != first_[v] ? key : 0;
  return has_model;
}

void Oracle::shuffle(std::vector<u32>& items) {
  for (u32 i = u32(items.size()); i > 1; --i) std::swap(items[i - 1], items[random_.below(i)]);
}

// The solver first tries to flip the variables that have never differed.
void Oracle::find_backbone(const std::vector<u32>& variables) {
  bool is_arranged = false;
  for (u32 v : variables) {
    if (signatures_[v] || solver_.value(2 * v)) continue;
    if (!std::exchange(is_arranged, true)) {
      shuffle(all_);
      std::partition(all_.begin(), all_.end(), [&](u32 other) { return signatures_[other] == 0; });
    }
    const Lit flipped = 2 * v + !first_[v];
    if (solver_.require(flipped)) {
      for (u32 other : all_) solver_.phase[other] = signatures_[other] ? random_.below(2) : !first_[other];
    }
    if (solver_.backtrack(0), is_possible({flipped})) {
      is_arranged = false;
    } else {
      solver_.add({flipped ^ 1});
    }
  }
}

void Oracle::find_equivalents(const std::vector<u32>& variables) {
  std::unordered_map<u64, u32> firsts;  // by signature
  const auto as_first = [&](u32 v) { return 2 * v + first_[v]; };
  for (size_t i = 0; i < variables.size(); ++i) {
    for (const u32 v = variables[i]; signatures_[v] && leaders_[v] == v;) {
      const u32 other = firsts.try_emplace(signatures_[v], v).first->second;
      if (other == v) break;
      if (!is_possible({as_first(v), as_first(other) ^ 1}) && !is_possible({as_first(v) ^ 1, as_first(other)})) {
        leaders_[v] = other;
        break;
      }
      firsts.clear();
      for (size_t j = 0; j < i; ++j) firsts.emplace(signatures_[variables[j]], leaders_[variables[j]]);
      shuffle(all_);
      for (u8& phase : solver_.phase) phase = random_.below(2);
      pacer_.add(16 * i);
    }
  }
}

std::vector<u32> Oracle::classes(const Clause& literals, bool merges, Monitor& monitor) {
  if (!has_model(monitor)) throw std::logic_error("there is no model");
  std::vector<u32> variables, numbers;
  for (Lit lit : literals) {
    if (variables.empty() || variables.back() != lit / 2) variables.push_back(lit / 2);
  }
  find_backbone(variables);
  if (merges) find_equivalents(variables);
  for (Lit lit : literals) {
    const u32 is_as_first = first_[lit / 2] == (lit & 1);
    numbers.push_back(is_as_first + (signatures_[lit / 2] ? 2 + 2 * leaders_[lit / 2] : 0));
  }
  return numbers;
}

void Oracle::append(const Clause& literals, Rows& rows) const {
  for (Lit lit : literals) rows.values.push_back(holds(lit));
  ++rows.count;
}

// Each literal of the last assignment has a level of its own.
Oracle::Rows Oracle::next_models(const Clause& literals, size_t count, Monitor& monitor) {
  Rows rows;
  if (!has_model(monitor)) return rows;
  if (!std::exchange(has_listed_, true)) {
    solver_.model = first_;
    for (Lit lit : literals) {
      if (listed_.empty() || listed_.back() / 2 != lit / 2) listed_.push_back(lit ^ !holds(lit));
    }
    is_flipped_.resize(listed_.size());
    append(literals, rows);
  }
  while (rows.count < count && !listed_.empty()) {
    while (solver_.level() < listed_.size()) solver_.require(listed_[solver_.level()], true);
    size_t place = listed_.size();
    while (place-- > 0) {
      solver_.backtrack(u32(place));
      if (!std::exchange(is_flipped_[place], true) && solver_.require(listed_[place] ^ 1, true) && solve()) break;
    }
    if (place > listed_.size()) return listed_.clear(), rows;
    solver_.backtrack(u32(place));
    for (size_t i = place; i < listed_.size(); ++i) listed_[i] ^= !holds(listed_[i]), is_flipped_[i] = i == place;
    append(literals, rows);
  }
  return rows;
}

// Each combination of all but one literal is taken in turn. While some later literal has not occurred with it, a model
// is made that has as many of those as propagation allows, and otherwise the literals that the models have had least.
class Oracle::Coverer {
 public:
  Coverer(Oracle& oracle, const Clause& literals, const Clause& chosen, std::vector<i32> owners, Monitor& monitor)
      : oracle_(oracle),
        solver_(oracle.solver_),
        literals_(literals),
        chosen_(chosen),
        owners_(std::move(owners)),
        words_(chosen.size() / 64 + 1),
        uses_(chosen.size()),
        reservation_(monitor, 0) {}

  Rows rows;

  // `having` lists the models that have the literals on the trail.
  void extend(u32 from, u32 missing, std::vector<u32> having) {
    if (missing == 1) return cover_with_each(from, having);
    const u32 level = solver_.level();
    for (u32 i = from; i < chosen_.size(); ++i) {
      const size_t before = models_.size();
      std::vector<u32> fewer;
      std::copy_if(having.begin(), having.end(), std::back_inserter(fewer), [&](u32 model) { return has(model, i); });
      if (solver_.require(chosen_[i], true) && (!fewer.empty() || oracle_.solve()))
        extend(after(i), missing - 1, fewer);
      solver_.backtrack(level);
      for (size_t model = before; model < models_.size(); ++model) having.push_back(u32(model));
      oracle_.pacer_.add(having.size()), oracle_.pacer_.report();
    }
  }

  void add_model() {
    std::vector<u64>& bits = models_.emplace_back(words_);
    for (u32 i = 0; i < chosen_.size(); ++i) {
      if (oracle_.holds(chosen_[i])) bits[i / 64] |= u64(1) << i % 64, ++uses_[i];
    }
    reservation_.grow(8 * words_ + 16 * literals_.size());
    oracle_.append(literals_, rows);
  }

 private:
  bool has(u32 model, u32 i) const { return models_[model][i / 64] >> i % 64 & 1; }

  u32 after(u32 i) const { return u32(std::upper_bound(owners_.begin(), owners_.end(), owners_[i]) - owners_.begin()); }

  void cover_with_each(u32 from, const std::vector<u32>& having) {
    std::vector<u64> covered(words_);
    for (u32 model : having) {
      for (size_t w = from / 64; w < words_; ++w) covered[w] |= models_[model][w];
    }
    std::vector<u32> wanted;
    for (u32 i = from; i < chosen_.size(); ++i) {
      if (!(covered[i / 64] >> i % 64 & 1) && solver_.value(chosen_[i]) >= 0) wanted.push_back(i);
    }
    oracle_.pacer_.add(having.size() * words_ + chosen_.size());
    for (const u32 level = solver_.level(); !wanted.empty(); solver_.backtrack(level)) {
      oracle_.pacer_.report();
      const Lit first = chosen_[wanted.back()];
      wanted.pop_back();
      if (!solver_.require(first, true)) continue;
      prefer(wanted);
      if (!oracle_.solve()) continue;
      add_model();
      const auto is_covered = [&](u32 i) { return oracle_.holds(chosen_[i]); };
      wanted.erase(std::remove_if(wanted.begin(), wanted.end(), is_covered), wanted.end());
    }
  }

  // The solver decides the wanted literals first, and then the rarest.
  void prefer(const std::vector<u32>& wanted) {
    std::vector<u64> ranked;
    for (u32 i = 0; i < chosen_.size(); ++i)
      ranked.push_back(u64(1 + (uses_[i] + 1) * (1 + oracle_.random_.below(8))) << 32 | i);
    for (u32 i : wanted) ranked[i] = i;
    std::sort(ranked.begin(), ranked.end());
    std::vector<u8> is_placed(oracle_.all_.size());
    oracle_.all_.clear();
    for (u64 each : ranked) {
      const Lit lit = chosen_[u32(each)];
      if (!std::exchange(is_placed[lit / 2], 1)) oracle_.all_.push_back(lit / 2), solver_.phase[lit / 2] = lit & 1;
    }
    for (u32 v = 0; v < is_placed.size(); ++v) {
      if (!is_placed[v]) oracle_.all_.push_back(v);
    }
    oracle_.pacer_.add(32 * ranked.size());
  }

  Oracle& oracle_;
  Solver& solver_;
  const Clause &literals_, &chosen_;
  const std::vector<i32> owners_;  // of the chosen literals, in rising order
  const size_t words_;
  std::vector<std::vector<u64>> models_;  // a bit for each chosen literal
  std::vector<u32> uses_;
  Reservation reservation_;
};

// A variable whose literals are all fixed, or all equivalent to those of an earlier one, is covered along with that.
Oracle::Rows Oracle::covering(const Clause& literals, const std::vector<i32>& owners, u32 strength, u64 seed,
                              Monitor& monitor) {
  const std::vector<u32> numbers = classes(literals, true, monitor);
  std::map<std::vector<u32>, bool> seen;
  Clause chosen;
  std::vector<i32> chosen_owners;
  u32 kept = 0;
  for (size_t start = 0, end; start < literals.size(); start = end) {
    std::vector<u32> open;
    for (end = start; end < literals.size() && owners[end] == owners[start]; ++end) {
      if (numbers[end] > 1) open.push_back(numbers[end]);
    }
    std::sort(open.begin(), open.end());
    if (open.empty() || !seen.emplace(open, true).second) continue;
    for (size_t i = start; i < end; ++i) {
      if (numbers[i] > 1) chosen.push_back(literals[i]), chosen_owners.push_back(owners[i]);
    }
    ++kept;
  }
  random_ = Random(seed);
  Coverer coverer(*this, literals, chosen, std::move(chosen_owners), monitor);
  try {
    if (kept > 0 && strength > 0) coverer.extend(0, std::min(strength, kept), {});
  } catch (...) {
    if (coverer.rows.count > unfinished.count) unfinished = std::move(coverer.rows);
    throw;
  }
  if (coverer.rows.count == 0) solver_.model = first_, coverer.add_model();
  return std::move(coverer.rows);
}

}  // namespace treetally
