// Finds the exact cover that a formula encodes, if it encodes nothing else.

#include <map>
#include <set>
#include <utility>

#include "cover.hpp"

namespace treetally {
namespace {

constexpr u32 kMostBits = 6, kMostColours = 32;
constexpr double kLikenesses[] = {1, 0.75, 0.5};  // Where some codes are ruled out, an item's bits differ a little.
using Members = std::vector<u32>;

// A symmetric relation.
class Relation {
 public:
  explicit Relation(size_t size) : size_(size), words_(size / 64 + 1), bits_(size * words_) {}

  bool has(u32 a, u32 b) const { return bits_[a * words_ + b / 64] >> b % 64 & 1; }
  void add(u32 a, u32 b) {
    bits_[a * words_ + b / 64] |= u64(1) << b % 64;
    bits_[b * words_ + a / 64] |= u64(1) << a % 64;
  }
  void add_clique(const Members& members) {
    for (size_t i = 0; i < members.size(); ++i) {
      for (size_t j = 0; j < i; ++j) add(members[i], members[j]);
    }
  }
  bool joins(u32 a, const Members& members) const {
    return std::all_of(members.begin(), members.end(), [&](u32 b) { return a == b || has(a, b); });
  }
  bool is_clique(const Members& members) const {
    return std::all_of(members.begin(), members.end(), [&](u32 a) { return joins(a, members); });
  }
  // Of all that is related to either, it gives the share that is related to both.
  double likeness(u32 a, u32 b) const {
    u32 both = 0, either = 0;
    for (size_t word = 0; word < words_; ++word) {
      both += __builtin_popcountll(bits_[a * words_ + word] & bits_[b * words_ + word]);
      either += __builtin_popcountll(bits_[a * words_ + word] | bits_[b * words_ + word]);
    }
    return double(both) / either;
  }
  Members row(u32 a) const {
    Members found;
    for (u32 b = 0; b < size_; ++b) {
      if (has(a, b)) found.push_back(b);
    }
    return found;
  }

 private:
  size_t size_, words_;
  std::vector<u64> bits_;
};

// The pigeonhole principle. If k disjoint clauses lie within k cliques of conflicts, then each of the clauses and each
// of the cliques has just one true option, and what the cliques have beside the clauses is false. Returns those
// cliques. No clique has two options of one of the `homes`, if any are given.
std::vector<Members> tighten(const std::vector<Members>& clauses, const Members& homes, Relation& conflicts,
                             std::vector<u8>& is_false, Pacer& pacer) {
  std::vector<Members> cliques, spans;
  Members clique_of(is_false.size());
  for (u32 option = 0; option < is_false.size(); ++option) {
    u32& own = clique_of[option];
    const auto is_fellow = [&](u32 other) { return !homes.empty() && homes[other] == homes[option]; };
    const auto fits = [&](const Members& clique) {
      return conflicts.joins(option, clique) && std::none_of(clique.begin(), clique.end(), is_fellow);
    };
    while (own < cliques.size() && !fits(cliques[own])) ++own;
    if (own == cliques.size()) cliques.emplace_back();
    cliques[own].push_back(option);
  }
  for (const Members& clause : clauses) {
    Members& span = spans.emplace_back();
    for (u32 option : clause) span.push_back(clique_of[option]);
    std::sort(span.begin(), span.end());
    span.erase(std::unique(span.begin(), span.end()), span.end());
  }
  std::vector<u8> is_tight(cliques.size());
  for (const Members& span : spans) {
    std::vector<u8> used(is_false.size());
    Members inside;
    pacer.add(8 * clauses.size());
    for (bool is_equal : {true, false}) {
      for (u32 i = 0; i < clauses.size(); ++i) {
        if (is_equal ? spans[i] != span : !std::includes(span.begin(), span.end(), spans[i].begin(), spans[i].end()))
          continue;
        if (std::any_of(clauses[i].begin(), clauses[i].end(), [&](u32 option) { return used[option]; })) continue;
        for (u32 option : clauses[i]) used[option] = true;
        inside.push_back(i);
      }
    }
    if (inside.size() < span.size()) continue;
    for (u32 i : inside) conflicts.add_clique(clauses[i]);
    for (u32 clique : span) {
      is_tight[clique] = true;
      for (u32 option : cliques[clique]) is_false[option] |= !used[option];
    }
  }
  std::vector<Members> tight;
  for (size_t i = 0; i < cliques.size(); ++i) {
    if (is_tight[i]) tight.push_back(cliques[i]);
  }
  return tight;
}

// By variable, the literal that says that its option is chosen: the one in the long clauses, or else the rarer one.
Clause choosing_literals(u32 variables, const std::vector<Clause>& clauses, size_t longer_than) {
  std::vector<i64> votes(variables);
  for (const Clause& clause : clauses) {
    for (Lit lit : clause) votes[lit / 2] += (lit & 1 ? 1 : -1) * (clause.size() > longer_than ? i64(1) << 32 : -1);
  }
  Clause chosen;
  for (u32 v = 0; v < variables; ++v) chosen.push_back(2 * v + (votes[v] >= 0));
  return chosen;
}

// A clause by which two options together rule out some of a third item's.
struct Rule {
  u32 a, b;
  Members others;  // one that is ruled out, or those that are `spared`
  bool spared;
};

// The hidden-variable encoding of ternary constraints (Rossi, Petrie and Dhar 1990). Two items that a rule joins get an
// item of their own, with an option for each pair of theirs. Any model chooses just one, so the count is the same.
bool add_pairs(const std::vector<Rule>& rules, const Members& homes, std::vector<Members>& items, Relation& conflicts,
               std::vector<u8>& is_false, Pacer& pacer) {
  const u32 variables = u32(homes.size());
  std::set<std::pair<u32, u32>> joined;        // items
  std::map<std::pair<u32, u32>, u32> numbers;  // of the pairs, by their options
  std::vector<Members> implied;                // by pair
  for (const Rule& rule : rules) {
    const std::pair<u32, u32> both = std::minmax(homes[rule.a], homes[rule.b]);
    if (conflicts.has(rule.a, rule.b) || !joined.insert(both).second) continue;
    Members pairs;
    for (u32 a : items[both.first]) {
      for (u32 b : items[both.second]) {
        if (is_false[a] || is_false[b] || conflicts.has(a, b)) continue;
        if (is_false.size() == Cover::kMostOptions) return false;
        pairs.push_back(u32(is_false.size()));
        if (!numbers.emplace(std::minmax(a, b), pairs.back()).second) return false;  // the items overlap
        is_false.push_back(false), implied.push_back({a, b});
      }
    }
    conflicts.add_clique(pairs);
    items.push_back(std::move(pairs));
  }
  for (const Rule& rule : rules) {
    const auto found = numbers.find(std::minmax(rule.a, rule.b));
    if (found == numbers.end()) continue;
    const Members& others = rule.others;
    if (rule.spared && others.size() == 1) implied[found->second - variables].push_back(others[0]);
    for (u32 option : rule.spared ? items[homes[others[0]]] : others) {
      if (!rule.spared || std::find(others.begin(), others.end(), option) == others.end())
        conflicts.add(found->second, option);
    }
  }
  for (u32 pair = variables; pair < is_false.size(); ++pair) {
    pacer.add(4 * is_false.size());
    for (u32 own : implied[pair - variables]) {
      for (u32 other = 0; other < variables; ++other) {
        if (conflicts.has(own, other)) conflicts.add(pair, other);
      }
    }
    const auto rules_out = [&](u32 other) {
      const Members& theirs = implied[other - variables];
      return std::any_of(theirs.begin(), theirs.end(), [&](u32 own) { return conflicts.has(pair, own); });
    };
    is_false[pair] = rules_out(pair);
    for (u32 other = variables; other < pair; ++other) {
      if (rules_out(other)) conflicts.add(pair, other);
    }
  }
  return true;
}

// Each variable is an option, and each clause a conflict, an item or a rule.
std::optional<Cover> read_direct(const Clause& chosen, const std::vector<Clause>& clauses, Pacer& pacer) {
  const u32 variables = u32(chosen.size());
  Relation conflicts(Cover::kMostOptions);
  std::vector<Members> items;
  std::vector<Rule> rules;
  for (const Clause& clause : clauses) {
    Members options, negated;
    for (Lit lit : clause) (chosen[lit / 2] == lit ? options : negated).push_back(lit / 2);
    if (options.empty() && negated.size() == 2) {
      conflicts.add(negated[0], negated[1]);
    } else if (negated.empty() && items.size() < Cover::kMostOptions) {
      items.push_back(std::move(options));
    } else if (negated.size() == 2) {
      rules.push_back({negated[0], negated[1], std::move(options), true});
    } else if (negated.size() == 3 && options.empty()) {
      std::sort(negated.begin(), negated.end());
      rules.push_back({negated[0], negated[1], {negated[2]}, false});
    } else {
      return {};
    }
  }
  std::vector<u8> is_false(variables);
  const auto is_exact = [&](const Members& item) { return pacer.add(item.size()), conflicts.is_clique(item); };
  Members homes(variables, kNone);  // by variable, the first item that has it
  for (u32 item = u32(items.size()); item-- > 0;) {
    for (u32 v : items[item]) homes[v] = item;
  }
  const auto is_odd = [&](const Rule& rule) {
    const auto is_away = [&](u32 v) { return homes[v] != homes[rule.others[0]]; };
    return std::any_of(rule.others.begin(), rule.others.end(), is_away);
  };
  if (!rules.empty() &&
      (std::count(homes.begin(), homes.end(), kNone) || std::any_of(rules.begin(), rules.end(), is_odd)))
    return {};
  if (const bool are_exact = std::all_of(items.begin(), items.end(), is_exact); !are_exact || !rules.empty()) {
    for (Members& clique : tighten(items, are_exact ? homes : Members(), conflicts, is_false, pacer))
      items.push_back(std::move(clique));
    if (!std::all_of(items.begin(), items.end(), is_exact)) return {};
  }
  if (!add_pairs(rules, homes, items, conflicts, is_false, pacer)) return {};
  for (Members& item : items) std::sort(item.begin(), item.end());
  std::sort(items.begin(), items.end());
  items.erase(std::unique(items.begin(), items.end()), items.end());

  // A variable gets its literal from whichever option serves the first item that has it.
  Cover cover;
  Members numbers(is_false.size(), kNone);
  for (u32 v = 0; v < is_false.size(); ++v) {
    if (!is_false[v]) numbers[v] = u32(cover.literals.size()), cover.literals.emplace_back();
  }
  const auto numbered = [&](const Members& members) {
    Members found;
    for (u32 v : members) {
      if (!is_false[v]) found.push_back(numbers[v]);
    }
    return found;
  };
  std::vector<u8> is_owned(variables);
  for (const Members& item : items) {
    cover.items.push_back(numbered(item));
    for (u32 v : item) {
      if (v >= variables || std::exchange(is_owned[v], true)) continue;
      for (u32 option : cover.items.back()) cover.literals[option].push_back(chosen[v] ^ (option != numbers[v]));
    }
  }
  if (std::count(is_owned.begin(), is_owned.end(), false)) return {};
  for (u32 v = 0; v < is_false.size(); ++v) {
    if (!is_false[v]) cover.conflicts.push_back(numbered(conflicts.row(v)));
  }
  return cover;
}

// Groups the variables that are neighbours, and have this share of their neighbours in common. Any grouping would be a
// right one, as long as no clause is about three groups.
std::vector<Members> twins(u32 variables, const std::vector<Clause>& clauses, double likeness, Pacer& pacer) {
  Relation adjacent(variables);
  for (const Clause& clause : clauses) {
    pacer.add(clause.size() * clause.size());
    for (Lit a : clause) {
      for (Lit b : clause) adjacent.add(a / 2, b / 2);
    }
  }
  std::vector<Members> groups;
  std::vector<u8> is_grouped(variables);
  for (u32 first = 0; first < variables; ++first) {
    if (std::exchange(is_grouped[first], true)) continue;
    Members& group = groups.emplace_back(1, first);
    for (size_t i = 0; i < group.size(); ++i) {
      for (u32 other : adjacent.row(group[i])) {
        pacer.add(variables / 32);
        if (!is_grouped[other] && adjacent.likeness(group[i], other) >= likeness)
          is_grouped[other] = true, group.push_back(other);
      }
    }
  }
  return groups;
}

// Twins spell the options of one item, as the bits of a number do, and each clause is about one item or two.
std::optional<Cover> read_bits(u32 variables, const std::vector<Clause>& clauses, double likeness, Pacer& pacer) {
  const auto is_long = [](const Clause& clause) { return clause.size() > 2 * kMostBits; };
  if (std::any_of(clauses.begin(), clauses.end(), is_long)) return {};
  const std::vector<Members> groups = twins(variables, clauses, likeness, pacer);
  if (3 * groups.size() > 2 * variables) return {};
  Members item_of(variables);
  std::vector<u64> satisfying(2 * variables), allowed;  // sets of an item's codes
  for (const Members& group : groups) {
    if (group.size() > kMostBits) return {};
    for (u32 bit = 0; bit < group.size(); ++bit) {
      item_of[group[bit]] = u32(allowed.size());
      for (u32 code = 0; code < 1u << group.size(); ++code)
        satisfying[2 * group[bit] + (code >> bit & 1)] |= u64(1) << code;
    }
    allowed.push_back(~u64(0) >> (64 - (1 << group.size())));
  }
  struct Pair {
    u32 items[2];
    u64 satisfying[2];
  };
  std::vector<Pair> pairs;
  for (const Clause& clause : clauses) {
    Pair pair{{item_of[clause[0] / 2], kNone}, {}};
    for (Lit lit : clause) {
      const bool side = item_of[lit / 2] != pair.items[0];
      if (side && pair.items[1] != kNone && pair.items[1] != item_of[lit / 2]) return {};
      pair.items[side] = item_of[lit / 2];
      pair.satisfying[side] |= satisfying[lit];
    }
    pair.items[1] == kNone ? void(allowed[pair.items[0]] &= pair.satisfying[0]) : pairs.push_back(pair);
  }

  Cover cover;
  Members codes;
  for (u32 item = 0; item < groups.size(); ++item) {
    cover.items.emplace_back();
    for (u32 code = 0; code < 64; ++code) {
      if (!(allowed[item] >> code & 1)) continue;
      cover.items.back().push_back(u32(codes.size()));
      codes.push_back(code);
      Clause& literals = cover.literals.emplace_back();
      for (u32 v : groups[item]) literals.push_back(2 * v + (code >> literals.size() & 1));
    }
  }
  if (codes.size() > Cover::kMostOptions) return {};
  Relation conflicts(codes.size());
  for (const Members& item : cover.items) conflicts.add_clique(item);
  for (const Pair& pair : pairs) {
    for (u32 a : cover.items[pair.items[0]]) {
      if (pair.satisfying[0] >> codes[a] & 1) continue;
      pacer.add(64);
      for (u32 b : cover.items[pair.items[1]]) {
        if (!(pair.satisfying[1] >> codes[b] & 1)) conflicts.add(a, b);
      }
    }
  }
  for (u32 option = 0; option < codes.size(); ++option) cover.conflicts.push_back(conflicts.row(option));
  return cover;
}

// A colour is a set of options that conflicts between items connect.
Members find_colours(const Cover& cover) {
  Members item_of(cover.conflicts.size(), kNone), colours = item_of;
  for (u32 item = 0; item < cover.items.size(); ++item) {
    for (u32 option : cover.items[item]) {
      if (std::exchange(item_of[option], item) != kNone) return {};
    }
  }
  std::vector<Members> classes;
  Relation adjacent(cover.items.size()), conflicts(colours.size());
  for (u32 first = 0; first < colours.size(); ++first) {
    if (colours[first] != kNone) continue;
    colours[first] = u32(classes.size());
    Members& members = classes.emplace_back(1, first);
    for (size_t i = 0; i < members.size(); ++i) {
      const u32 option = members[i];
      for (u32 other : cover.conflicts[option]) {
        if (item_of[other] == item_of[option]) continue;
        adjacent.add(item_of[option], item_of[other]);
        conflicts.add(option, other);
        if (std::exchange(colours[other], colours[first]) == kNone) members.push_back(other);
      }
    }
  }
  if (classes.size() > kMostColours) return {};
  for (const Members& members : classes) {
    for (u32 a : members) {
      for (u32 b : members) {
        if (a != b && (item_of[a] == item_of[b] || adjacent.has(item_of[a], item_of[b]) != conflicts.has(a, b)))
          return {};
      }
    }
  }
  return colours;
}

}  // namespace

std::optional<Cover> recover_cover(u32 variables, const std::vector<Clause>& clauses, Pacer& pacer) {
  const auto is_odd = [](const Clause& clause) { return clause.empty() || clause.size() > Cover::kLargestItem; };
  if (variables > Cover::kMostOptions || std::any_of(clauses.begin(), clauses.end(), is_odd)) return {};
  const Clause first = choosing_literals(variables, clauses, 2), second = choosing_literals(variables, clauses, 3);
  std::optional<Cover> cover = read_direct(first, clauses, pacer);
  if (!cover && second != first) cover = read_direct(second, clauses, pacer);
  for (double likeness : kLikenesses) {
    if (!cover) cover = read_bits(variables, clauses, likeness, pacer);
  }
  const auto is_large = [](const Members& item) { return item.size() > Cover::kLargestItem; };
  if (!cover || std::any_of(cover->items.begin(), cover->items.end(), is_large)) return {};
  cover->colours = find_colours(*cover);
  return cover;
}

std::optional<Cover> recover_loose_cover(u32 variables, const std::vector<Clause>& clauses) {
  const Clause chosen = choosing_literals(variables, clauses, 2);
  Cover cover{{}, std::vector<Members>(variables)};
  for (const Clause& clause : clauses) {
    Members options;
    size_t negated = 0;
    for (Lit lit : clause) options.push_back(lit / 2), negated += chosen[lit / 2] != lit;
    if (negated == 0) {
      cover.items.push_back(std::move(options));
    } else if (negated == 2 && options.size() == 2) {
      cover.conflicts[options[0]].push_back(options[1]), cover.conflicts[options[1]].push_back(options[0]);
    } else {
      return {};
    }
  }
  for (Lit lit : chosen) cover.literals.push_back({lit});
  return cover;
}

}  // namespace treetally
