#include "window.hpp"

#include <algorithm>
#include <deque>
#include <numeric>

#include "horner.hpp"

namespace treetally {
namespace {

class Windower {
 public:
  Windower(const Program& program, Span<const i64> costs, i64 low, i64 high, Gates& gates, Monitor& monitor)
      : program_(program),
        low_(low),
        high_(high),
        gates_(gates),
        pacer_(monitor),
        reservation_(monitor, 100 * u64(program.size())),
        parts_(program, costs),
        by_total_(program.size()) {}

  i32 run() {
    const u32 root = program_.root();
    for (u32 input = 0; input < program_.inputs; ++input) by_total_[input] = {{parts_[input].range.least, i32(input)}};
    for (u32 node = program_.inputs; node <= root; ++node) {
      if (parts_[node].readers && !parts_.goes_piecewise(node)) multiply_out(node);
    }
    high_ = std::min(high_, parts_[root].range.most);
    const Range nothing{0, 0};
    const ByTotal whole = applied(root, {{0, kOne}}, &nothing);
    return whole.empty() ? kZero : whole[0].second;
  }

 private:
  using ByTotal = std::vector<std::pair<i64, i32>>;  // It has a gate for each total, in rising order.
  struct Term {
    i64 total;
    i32 gate, factor;

    bool operator<(const Term& other) const { return total < other.total; }
  };
  using Range = HornerPlan::Range;
  struct Factor {
    Range range;
    const ByTotal* by_total;  // Without it, the node is applied piece by piece.
    u32 node;
  };
  static constexpr u32 kLongestBlock = 16;

  void multiply_out(u32 node) {
    const bool has_one_total = parts_[node].range.least == parts_[node].range.most && parts_[node].depth < 2;
    by_total_[node] = has_one_total ? copied(node) : expanded(node, {{0, kOne}}, nullptr);
    parts_.settle(node, by_total_[node].size());
    reservation_.grow(16 * by_total_[node].size());
  }

  ByTotal copied(u32 node) {
    std::vector<i32> args;
    for (i32 child : parts_.children(node))
      args.push_back(by_total_[child].empty() ? kZero : by_total_[child][0].second);
    pacer_.add(8 + args.size());
    for (i32 digit : program_.op(node) == kConstant ? program_.args(node) : Span<const i32>())
      gates_.args.push_back(digit);
    const i32 gate = program_.op(node) == kConstant ? gates_.close(kConstant)
                     : program_.op(node) == kSum    ? gates_.sum(args)
                                                    : gates_.product(args);
    return gate == kZero ? ByTotal() : ByTotal{{parts_[node].range.least, gate}};
  }

  // `rest` is the range of all that is still to be added, where that is known.
  ByTotal applied(u32 node, const ByTotal& so_far, const Range* rest) {
    return parts_[node].depth ? expanded(node, so_far, rest) : multiplied(so_far, by_total_[node], rest);
  }

  ByTotal expanded(u32 node, ByTotal so_far, const Range* rest) {
    if (program_.op(node) == kSum) {
      std::vector<Term> terms;
      for (i32 child : parts_.children(node)) {
        for (const auto& [total, gate] : applied(child, so_far, rest)) terms.push_back({total, gate, kOne});
      }
      return gathered(std::move(terms));
    }
    std::deque<ByTotal> blocks;
    Range left = parts_[node].range;
    if (rest) left.least += rest->least, left.most += rest->most;
    for (const Factor& factor : factors(node, blocks)) {
      left.least -= factor.range.least, left.most -= factor.range.most;
      const Range* after = rest ? &left : nullptr;
      so_far = factor.by_total ? multiplied(so_far, *factor.by_total, after)
                               : expanded(factor.node, std::move(so_far), after);
    }
    return so_far;
  }

  // Small factors of one range share their totals, so they become a block. The dearest factor goes first, where there
  // is least to apply it to. The others have their narrowest at both ends, which keeps the fewest totals undecided.
  std::vector<Factor> factors(u32 node, std::deque<ByTotal>& blocks) {
    std::vector<i32> sorted(parts_.children(node).begin(), parts_.children(node).end());
    const auto width = [&](i32 child) { return parts_[child].range.most - parts_[child].range.least; };
    const auto is_small = [&](i32 child) { return !parts_[child].depth && by_total_[child].size() <= 2; };
    std::stable_sort(sorted.begin(), sorted.end(), [&](i32 a, i32 b) { return width(a) < width(b); });
    std::vector<Factor> front, back;
    const auto dearest = std::max_element(sorted.begin(), sorted.end(),
                                          [&](i32 a, i32 b) { return parts_[a].pieces < parts_[b].pieces; });
    if (dearest != sorted.end() && !is_small(*dearest)) std::rotate(sorted.begin(), dearest, dearest + 1);
    for (size_t i = 0; i < sorted.size();) {
      const i32 first = sorted[i++];
      Factor factor{parts_[first].range, parts_[first].depth ? nullptr : &by_total_[first], u32(first)};
      for (; i < sorted.size() && is_small(first) && is_small(sorted[i]) && width(sorted[i]) == width(first) &&
             factor.by_total->size() < kLongestBlock;
           ++i) {
        const HornerPlan::Part& next = parts_[sorted[i]];
        factor.by_total = &blocks.emplace_back(multiplied(*factor.by_total, by_total_[sorted[i]], nullptr));
        factor.range.least += next.range.least, factor.range.most += next.range.most;
      }
      (front.size() > back.size() ? back : front).push_back(factor);
    }
    front.insert(front.end(), back.rbegin(), back.rend());
    return front;
  }

  ByTotal multiplied(const ByTotal& first, const ByTotal& second, const Range* rest) {
    std::vector<Term> terms;
    const Range after = rest ? *rest : Range{0, 0};
    for (const auto& [more, factor] : second) {
      const size_t before = terms.size();
      for (const auto& [start, gate] : first) {
        const i64 total = start + more;
        if (total + after.least > high_) break;
        if (rest && total + after.most < low_) continue;
        const bool is_safe = rest && total + after.least >= low_ && total + after.most <= high_;
        terms.push_back({is_safe ? high_ - after.most : total, gate, factor});
      }
      pacer_.add(16 + 16 * first.size());
      reservation_.grow(kBytesPerTerm * (terms.size() - before));
    }
    return gathered(std::move(terms));
  }

  // Each product is emitted just before its sum, so that an evaluation soon lets go of it.
  ByTotal gathered(std::vector<Term> terms) {
    if (terms.empty()) return {};
    const auto [lowest, highest] = std::minmax_element(terms.begin(), terms.end());
    const i64 least = lowest->total;
    if (const u64 range = u64(highest->total - least) + 1; range <= 4 * terms.size()) {
      std::vector<u32> places(range + 1);
      for (const auto& term : terms) ++places[term.total - least + 1];
      std::partial_sum(places.begin(), places.end(), places.begin());
      std::vector<Term> sorted(terms.size());
      for (const auto& term : terms) sorted[places[term.total - least]++] = term;
      terms.swap(sorted);
    } else {
      std::stable_sort(terms.begin(), terms.end());
    }
    ByTotal sums;
    std::vector<i32> alike;
    for (size_t i = 0; i < terms.size(); ++i) {
      alike.push_back(gates_.product({terms[i].gate, terms[i].factor}));
      if (i + 1 < terms.size() && terms[i + 1].total == terms[i].total) continue;
      sums.emplace_back(terms[i].total, gates_.sum(alike));
      alike.clear();
    }
    pacer_.add(16 * terms.size());
    return sums;
  }

  static constexpr u64 kBytesPerTerm = 80;  // Its gate is held here, by the builder, and by the program.

  const Program& program_;
  i64 low_, high_;
  Gates& gates_;
  Pacer pacer_;
  Reservation reservation_;
  HornerPlan parts_;
  std::vector<ByTotal> by_total_;  // of the gates that are multiplied out
};

}  // namespace

i32 within_window(const Program& program, Span<const i64> costs, i64 low, i64 high, Gates& gates, Monitor& monitor) {
  return Windower(program, costs, low, high, gates, monitor).run();
}

}  // namespace treetally
