#include "look_ahead.hpp"

#include <numeric>

#include "chooser.hpp"
#include "tuning.hpp"

namespace treetally {
namespace {

class LookAhead : public JobPool {
 public:
  LookAhead(Layout layout, double decay, Sink& sink)
      : JobPool(sink, tuning::kTicksOfLookAhead), layout(std::move(layout)), decay(decay) {}

  const Layout layout;
  const double decay;
};

// Some nodes that are still to be searched, in the order of the tree. The last of them are taken as a batch.
class Frontier : public JobPool::Job {
 public:
  Frontier(LookAhead& whole, std::vector<u64> rows, std::vector<double> shares)
      : whole_(whole),
        layout_(whole.layout),
        words_(row_words(layout_)),
        rows_(std::move(rows)),
        shares_(std::move(shares)),
        batch_(layout_),
        chooser_(layout_, whole.decay),
        children_(2 * kBatchedNodes * words_) {}

  std::optional<Integer> go_on(bool is_last, Pacer& pacer) override {
    if (is_last && shares_.size() > kBatchedNodes * 3 / 2) give_half();
    const u32 count = u32(std::min<size_t>(shares_.size(), kBatchedNodes));
    const size_t first = shares_.size() - count;
    Lit decisions[kBatchedNodes];
    float parts[kBatchedNodes];
    vectorised([&] {
      batch_.load(&rows_[first * words_], count);
      chooser_.choose(batch_, count, decisions, parts);
    });
    for (u32 node = 0; node < count; ++node) {
      const u64* const row = &rows_[(first + node) * words_];
      if (decisions[node] != kNone) continue;
      parts[node] = 0.5;
      if ((decisions[node] = most_partnered(row, pacer)) == kNone) add_models(row, pacer);
    }
    NodeSet alive[2];
    vectorised([&] {
      for (u32 side = 0; side < 2; ++side) alive[side] = batch_.branch(decisions, count, side, child(side, 0));
    });
    replace_from(first, alive, parts);
    whole_.count("nodes", count);
    pacer.add(8 * (batch_.clauses.items() + batch_.partners.items()) + 100 * size_t(layout_.variables));
    return shares_.empty() ? std::optional(total_) : std::nullopt;
  }

 private:
  u64* child(u32 side, u32 node) { return &children_[(side * kBatchedNodes + node) * words_]; }

  void give_half() {
    const size_t given = (shares_.size() - kBatchedNodes) / 2;
    const auto take = [](auto& items, size_t count) {
      std::decay_t<decltype(items)> taken(items.begin(), items.begin() + count);
      return items.erase(items.begin(), items.begin() + count), taken;
    };
    whole_.add(std::make_unique<Frontier>(whole_, take(rows_, given * words_), take(shares_, given)));
    whole_.count("shared", 1);
  }

  // The variables of a word that are not assigned.
  u64 free_in(const u64* row, u32 word) const { return layout_.counted[word] & ~(row[2 * word] | row[2 * word + 1]); }

  // Returns the literal that is in the most open binary clauses, or kNone if there is no such clause.
  Lit most_partnered(const u64* row, Pacer& pacer) const {
    Lit best = kNone;
    i64 most = 0;
    for (u32 word = 0; word < layout_.variable_words; ++word) {
      for_bits(free_in(row, word), word, [&](u32 v) {
        for (Lit lit : {2 * v, 2 * v + 1}) {
          const Span<const Lit> partners = batch_.partners[lit];
          const i64 open = std::count_if(partners.begin(), partners.end(), [&](Lit l) { return is_free_in(row, l); });
          if (open > most) most = open, best = lit;
          pacer.add(2 + partners.size);
        }
      });
    }
    return best;
  }

  // The row satisfies every clause.
  void add_models(const u64* row, Pacer& pacer) {
    cells_.clear();
    for (u32 word = 0; 64 * word < layout_.variables; ++word)
      cells_.push_back({row[2 * word], row[2 * word + 1], free_in(row, word), word});
    whole_.sink.add(total_, whole_.sink.product(layout_, {cells_.data(), cells_.size()}, {}, pacer));
    ++cubes_;
  }

  // Puts the children of the batch in its place. The smaller subtree comes later, and so is searched first.
  void replace_from(size_t first, const NodeSet* alive, const float* parts) {
    const std::vector<double> parents(shares_.begin() + first, shares_.end());
    rows_.resize(first * words_), shares_.resize(first);
    double done = 0;
    for (u32 node = 0; node < parents.size(); ++node) {
      const u32 children = alive[0].has(node) + alive[1].has(node);
      done += children ? 0 : parents[node];
      for (u32 side : {1, 0}) {
        if (!alive[side].has(node)) continue;
        rows_.insert(rows_.end(), child(side, node), child(side, node) + words_);
        shares_.push_back(parents[node] * (children == 1 ? 1 : side ? 1 - parts[node] : parts[node]));
      }
    }
    whole_.count("progress", done), whole_.count("cubes", std::exchange(cubes_, 0));
  }

  LookAhead& whole_;
  const Layout& layout_;
  const size_t words_;
  std::vector<u64> rows_;
  std::vector<double> shares_;  // By node, this is a guess at its share of the whole tree.
  NodeBatch batch_;
  Chooser chooser_;
  std::vector<u64> children_;
  std::vector<Cell> cells_;
  u32 cubes_ = 0;
  Integer total_;
};

}  // namespace

std::unique_ptr<JobPool> look_ahead(u32 variables, const Literals& clauses, double decay, Sink& sink, Pacer& pacer) {
  Strategy as_numbered{std::vector<u32>(variables), std::vector<double>(variables)};
  std::iota(as_numbered.sequence.begin(), as_numbered.sequence.end(), 0);
  Layout layout(to_clauses(clauses), std::vector<u8>(variables), as_numbered, pacer);
  if (layout.literals.size() > 0xffff) throw OverBudget();  // A clause's number must fit in a score.
  auto whole = std::make_unique<LookAhead>(std::move(layout), decay, sink);
  whole->add(std::make_unique<Frontier>(*whole, std::vector<u64>(row_words(whole->layout)), std::vector<double>{1}));
  return whole;
}

}  // namespace treetally
