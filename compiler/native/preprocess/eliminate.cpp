// Variable elimination by resolution, where it keeps the count (Lagniez, Lonca and Marquis 2016).
//
// Resolving a variable away quantifies it existentially. For a projected variable that is the meaning already. For a
// counted one it is right if the others define it, which is to say that it can never be flipped alone: with the
// variable struck out of its clauses there must be no model. That needs no independent support and no second copy of
// the formula. We look for a gate among its clauses first, then solve its clauses alone, and only then the whole
// formula. A gate also spares the resolvents among the other clauses (Eén and Biere 2005).
#include <numeric>

#include "gate_finder.hpp"
#include "preprocess.hpp"

namespace treetally {
namespace {

class Eliminator {
 public:
  Eliminator(Preprocessed& formula, u64 effort, Pacer& pacer)
      : formula_(formula),
        clauses_(formula.clauses),
        roles_(formula.roles),
        effort_(effort),
        pacer_(pacer),
        occurrences_(2 * roles_.size()),
        gone_(clauses_.size()),
        marks_(2 * roles_.size()),
        local_(roles_.size(), kNone),
        is_free_(roles_.size()) {
    for (u32 i = 0; i < clauses_.size(); ++i) list(i);
  }

  ~Eliminator() { drop_flagged(clauses_, gone_); }

  u64 pairs(u32 v) { return u64(with(2 * v).size()) * with(2 * v + 1).size(); }
  bool is_spent() const { return steps_ > 4 * effort_; }

  bool has_few_neighbours(u32 v) {
    std::vector<u32> neighbours{v};
    for (Lit side : {2 * v, 2 * v + 1}) {
      for (u32 i : with(side)) {
        for (Lit lit : clauses_[i]) {
          if (!std::count(neighbours.begin(), neighbours.end(), lit / 2)) neighbours.push_back(lit / 2);
          if (neighbours.size() > kFewNeighbours + 1) return false;
        }
      }
    }
    return true;
  }

  enum Outcome { kEliminated, kTooMany, kUndefined };

  // With a negative `growth`, every resolvent must vanish. On success, `touched` gets the variables that lost a clause.
  Outcome attempt(u32 v, int growth, bool asks_solver, std::vector<u32>& touched) {
    const std::vector<u32>&negative = with(2 * v), &positive = with(2 * v + 1);
    const size_t count = negative.size() + positive.size(),
                 most = growth < 0 ? 0 : count + (roles_[v] == kProjected ? growth : 0);
    const bool counts = roles_[v] == kCounted;
    if (count == 0 || count > kMostClauses || (counts && (negative.empty() || positive.empty()))) return kTooMany;
    u64 state = most;
    for (const std::vector<u32>* own : {&negative, &positive}) {
      for (u32 i : *own) state += (signatures_[i] ^ signatures_[i] >> 29) * 0x9e3779b97f4a7c15;
    }
    if (growth >= 0 && formula_.resisted[v] == state) return kTooMany;
    gate_.clear();
    const auto has_gate = [&] {
      const bool is_gate = finder_.find(v, negative, positive);
      spend(std::exchange(finder_.steps, 0));
      return is_gate;
    };
    // Subsumption seldom takes more than half of the resolvents away.
    const bool fits = growth < 0 ? has_few_resolvents(v, 0)
                                 : (has_gate() || pairs(v) <= kMostPairs) && has_few_resolvents(v, 2 * most) &&
                                       resolve_all(v, most) && is_short_enough(v);
    if (growth >= 0 && !fits) formula_.resisted[v] = state;
    if (!fits) return kTooMany;
    std::vector<u32> own = negative;
    own.insert(own.end(), positive.begin(), positive.end());
    if (growth < 0) resolvents_.clear();
    if (counts && !is_defined(v, own, growth < 0 ? has_gate() : !gate_.empty(), asks_solver)) return kUndefined;
    for (u32 i : own) remove(i, touched);
    for (Clause& resolvent : resolvents_) add(std::move(resolvent), touched);
    formula_.eliminated.push_back(v + 1);
    return kEliminated;
  }

 private:
  static constexpr size_t kMostPairs = 2500, kMostClauses = 1000, kLongest = 40, kLongestList = 200;
  static constexpr size_t kMostLengthening = 4;  // The resolvents may have this many times the literals.
  static constexpr size_t kFewNeighbours = 4;    // A gate of two inputs that feeds one more such gate has so many.

  // Calls visit(a, others) with each negative clause and those that it must be resolved with, while it returns true.
  template <class Visit>
  bool for_pairs(u32 v, Visit visit) {
    std::sort(gate_.begin(), gate_.end());
    const auto in_gate = [&](u32 i) { return std::binary_search(gate_.begin(), gate_.end(), i); };
    partners_.clear();
    for (u32 b : occurrences_[2 * v + 1]) {
      if (in_gate(b)) partners_.push_back(b);
    }
    for (u32 a : occurrences_[2 * v]) {
      if (!visit(a, gate_.empty() || in_gate(a) ? occurrences_[2 * v + 1] : partners_)) return false;
    }
    return true;
  }

  bool has_few_resolvents(u32 v, size_t most) {
    size_t found = 0;
    return for_pairs(v, [&](u32 a, const std::vector<u32>& others) {
      for (Lit lit : clauses_[a]) marks_[lit ^ 1] = lit / 2 != v;
      for (size_t j = 0; j < others.size() && found <= most; ++j) {
        const Clause& other = clauses_[others[j]];
        found += std::none_of(other.begin(), other.end(), [&](Lit lit) { return marks_[lit]; });
        spend(2 + other.size() / 2);
      }
      for (Lit lit : clauses_[a]) marks_[lit ^ 1] = 0;
      return found <= most;
    });
  }

  bool resolve_all(u32 v, size_t most) {
    resolvents_.clear();
    resolvent_signatures_.clear();
    return for_pairs(v, [&](u32 a, const std::vector<u32>& others) {
      return std::all_of(others.begin(), others.end(),
                         [&](u32 b) { return resolve(clauses_[a], clauses_[b], v) && resolvents_.size() <= most; });
    });
  }

  // As many clauses may still be far longer, as when a long clause is resolved with many binary ones.
  bool is_short_enough(u32 v) const {
    size_t before = 0, after = 0;
    for (Lit lit : {2 * v, 2 * v + 1}) {
      for (u32 i : occurrences_[lit]) before += clauses_[i].size();
    }
    for (const Clause& resolvent : resolvents_) after += resolvent.size();
    return after <= kMostLengthening * before;
  }

  void list(u32 i) {
    signatures_.push_back(signature(clauses_[i]));
    for (Lit lit : clauses_[i]) occurrences_[lit].push_back(i);
  }

  static u64 signature(const Clause& clause) {
    u64 bits = 0;
    for (Lit lit : clause) bits |= u64(1) << (lit * 0x9e3779b1u >> 26);
    return bits;
  }

  void spend(u64 steps) {
    steps_ += steps;
    pacer_.add(steps);
  }

  const std::vector<u32>& with(Lit lit) {
    std::vector<u32>& own = occurrences_[lit];
    spend(own.size() / 2 + 4);
    own.erase(std::remove_if(own.begin(), own.end(), [&](u32 i) { return gone_[i]; }), own.end());
    return own;
  }

  void remove(u32 i, std::vector<u32>& touched) {
    gone_[i] = true;
    for (Lit lit : clauses_[i]) touched.push_back(lit / 2);
  }

  static bool contains(const Clause& whole, const Clause& part) {
    return part.size() <= whole.size() && std::includes(whole.begin(), whole.end(), part.begin(), part.end());
  }

  // It takes the place of the clauses that contain it.
  void add(Clause clause, std::vector<u32>& touched) {
    const auto fewer = [&](Lit a, Lit b) { return occurrences_[a].size() < occurrences_[b].size(); };
    const u64 bits = signature(clause);
    formula_.conflict |= clause.empty();
    if (clause.empty()) return;
    const std::vector<u32>& candidates = occurrences_[*std::min_element(clause.begin(), clause.end(), fewer)];
    for (size_t j = 0; j < candidates.size() && j < kLongestList; ++j) {
      const u32 i = candidates[j];
      if (!(bits & ~signatures_[i]) && !gone_[i] && contains(clauses_[i], clause)) remove(i, touched);
    }
    clauses_.push_back(std::move(clause));
    gone_.push_back(false);
    list(u32(clauses_.size() - 1));
  }

  // By a clause that has one of its first few literals.
  bool is_subsumed(const Clause& clause) {
    const u64 bits = signature(clause);
    for (size_t j = 0, looked = 0; j < clause.size() && looked < kLongestList; ++j) {
      const std::vector<u32>& candidates = occurrences_[clause[j]];
      if (candidates.size() > kLongestList) continue;
      looked += candidates.size();
      spend(candidates.size());
      for (u32 i : candidates) {
        if (!(signatures_[i] & ~bits) && !gone_[i] && (spend(clause.size()), contains(clause, clauses_[i])))
          return true;
      }
    }
    return false;
  }

  // Adds the resolvent unless it is a tautology or says nothing new. Returns false if it is too long.
  bool resolve(const Clause& a, const Clause& b, u32 v) {
    both_.clear();
    spend(a.size() + b.size());
    for (size_t i = 0, j = 0; i < a.size() || j < b.size();) {
      const Lit lit = j == b.size() || (i < a.size() && a[i] < b[j]) ? a[i++] : b[j++];
      if (lit / 2 == v || (!both_.empty() && both_.back() == lit)) continue;
      if (!both_.empty() && both_.back() == (lit ^ 1)) return true;
      both_.push_back(lit);
    }
    spend(resolvents_.size() / 2);
    const u64 bits = signature(both_);
    for (size_t i = 0; i < resolvents_.size(); ++i) {
      u64& other = resolvent_signatures_[i];
      if (!(other & ~bits) && contains(both_, resolvents_[i])) return true;
      if (!(bits & ~other) && contains(resolvents_[i], both_)) return resolvents_[i] = both_, other = bits, true;
    }
    if (is_subsumed(both_)) return true;
    if (both_.size() > std::max({kLongest, a.size(), b.size()})) return false;
    resolvents_.push_back(both_);
    resolvent_signatures_.push_back(bits);
    return true;
  }

  bool mentions_quantified(const std::vector<u32>& own) const {
    return std::any_of(own.begin(), own.end(), [&](u32 i) {
      return std::any_of(clauses_[i].begin(), clauses_[i].end(), [&](Lit lit) { return roles_[lit / 2] >= kDefined; });
    });
  }

  bool is_defined(u32 v, const std::vector<u32>& own, bool has_gate, bool asks_solver) {
    if (mentions_quantified(has_gate ? gate_ : own)) return false;
    if (has_gate) return true;
    std::vector<Clause> rest;
    std::vector<u32> variables;
    for (u32 i : own) {
      rest.emplace_back();
      for (Lit lit : clauses_[i]) {
        if (lit / 2 == v) continue;
        if (local_[lit / 2] == kNone) local_[lit / 2] = u32(variables.size()), variables.push_back(lit / 2);
        rest.back().push_back(2 * local_[lit / 2] + (lit & 1));
      }
    }
    Solver solver(u32(variables.size()), pacer_);
    for (const Clause& clause : rest) solver.add(clause);
    for (u32& variable : variables) variable = std::exchange(local_[variable], kNone);
    const Solver::Result alone = solver.solve({variables.data(), variables.size()}, 200);
    spend(200 + solver.ticks);
    return alone == Solver::kUnsatisfiable || (asks_solver && is_defined_in_whole(v, own));
  }

  // The solver has the formula as it was, of which the present one is a projection. A spare variable switches the
  // struck-out clauses on.
  bool is_defined_in_whole(u32 v, const std::vector<u32>& own) {
    const u32 count = u32(roles_.size());
    if (!whole_) {
      // Beside a quantified variable, both values of this one may go with the same values of those that count.
      if (std::any_of(roles_.begin(), roles_.end(), [](u8 role) { return role >= kDefined; })) return false;
      whole_.emplace(2 * count, pacer_);
      for (size_t i = 0; i < clauses_.size(); ++i) {
        if (!gone_[i]) whole_->add(clauses_[i]);
      }
      for (u32 other = 0; other < count; ++other) {
        if (!occurrences_[2 * other].empty() || !occurrences_[2 * other + 1].empty()) active_.push_back(other);
      }
    }
    if (whole_->ticks > effort_ / 4) return formula_.cut_short = true, false;
    if (std::exchange(is_free_[v], true)) return false;  // its switch is used up
    const Lit on = 2 * (count + v) + 1;
    for (u32 i : own) {
      both_ = clauses_[i];
      std::replace_if(both_.begin(), both_.end(), [&](Lit lit) { return lit / 2 == v; }, on ^ 1);
      whole_->add(both_);
    }
    const Solver::Result result = whole_->solve_under({on}, {active_.data(), active_.size()}, 100 + effort_ / 100000);
    whole_->add({on ^ 1});
    return result == Solver::kUnsatisfiable;
  }

  Preprocessed& formula_;
  std::vector<Clause>& clauses_;
  const std::vector<u8>& roles_;
  const u64 effort_;
  Pacer& pacer_;
  u64 steps_ = 0;
  std::vector<std::vector<u32>> occurrences_;
  std::vector<u8> gone_;
  std::vector<u64> signatures_, resolvent_signatures_;
  std::vector<u32> marks_, local_, partners_, active_;
  GateFinder finder_{clauses_, roles_.size()};
  std::vector<u32>& gate_ = finder_.gate;
  std::vector<u8> is_free_;  // not seen to be defined in the whole formula
  std::vector<Clause> resolvents_;
  Clause both_;
  std::optional<Solver> whole_;
};

}  // namespace

void eliminate_variables(Preprocessed& formula, u32 growth, bool widens, u64 effort, Pacer& pacer) {
  formula.resisted.resize(formula.roles.size());
  u64 size = 0;
  for (const Clause& clause : formula.clauses) size += clause.size();
  Eliminator eliminator(formula, effort + 10 * size, pacer);
  std::vector<u32> pending, touched, undefined;
  std::vector<u64> ranked;
  // Variables whose resolvents all vanish go first, which peels a circuit from its outputs without widening it.
  for (int pass : {0, 1, 2}) {
    pending.resize(formula.roles.size());
    std::iota(pending.begin(), pending.end(), 0);
    if (pass == 2) pending = undefined;
    for (; !pending.empty(); pending.swap(touched), touched.clear()) {
      std::sort(pending.begin(), pending.end());
      pending.erase(std::unique(pending.begin(), pending.end()), pending.end());
      ranked.clear();
      for (u32 v : pending) {
        if (formula.roles[v] != kKept) ranked.push_back(std::min<u64>(eliminator.pairs(v), 1u << 30) << 32 | v);
      }
      std::sort(ranked.begin(), ranked.end());
      for (u64 v : ranked) {
        if (eliminator.is_spent()) return void(formula.cut_short = true);
        if (formula.conflict) return;
        if (pass > 0 && !widens && !eliminator.has_few_neighbours(u32(v))) continue;
        const auto outcome = eliminator.attempt(u32(v), pass == 0 ? -1 : int(growth), pass == 2, touched);
        if (outcome == Eliminator::kUndefined && pass == 1) undefined.push_back(u32(v));
      }
    }
  }
}

// If every resolvent on a projected literal is a tautology, flipping that literal mends the clause and breaks no other
// (Lagniez, Marquis and Biere 2024). No other variable changes, so the projection is the same.
void drop_blocked(Preprocessed& formula, u64 effort, Pacer& pacer) {
  std::vector<Clause>& clauses = formula.clauses;
  std::vector<std::vector<u32>> occurrences(2 * formula.roles.size());
  std::vector<u8> gone(clauses.size()), marks(occurrences.size());
  for (u32 i = 0; i < clauses.size(); ++i) {
    for (Lit lit : clauses[i]) occurrences[lit].push_back(i);
  }
  u64 steps = 0;
  for (bool again = true; std::exchange(again, false);) {
    for (u32 i = 0; i < clauses.size() && steps < effort; ++i) {
      if (gone[i]) continue;
      for (Lit lit : clauses[i]) marks[lit] = 1;
      for (Lit pivot : clauses[i]) {
        const auto clashes = [&](u32 other) {
          const Clause& clause = clauses[other];
          steps += clause.size();
          return gone[other] || std::any_of(clause.begin(), clause.end(),
                                            [&](Lit lit) { return marks[lit ^ 1] && lit / 2 != pivot / 2; });
        };
        const std::vector<u32>& opposite = occurrences[pivot ^ 1];
        if (formula.roles[pivot / 2] != kProjected || !std::all_of(opposite.begin(), opposite.end(), clashes)) continue;
        gone[i] = again = true;
        break;
      }
      for (Lit lit : clauses[i]) marks[lit] = 0;
      steps += 4;
      pacer.add(64);
    }
  }
  drop_flagged(clauses, gone);
}

}  // namespace treetally
