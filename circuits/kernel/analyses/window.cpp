#include "window.hpp"

#include <algorithm>
#include <deque>
#include <numeric>

namespace treetally {
namespace {

class Windower {
 public:
  Windower(const Program& program, i64 low, i64 high, Gates& gates, Monitor& monitor)
      : program_(program),
        low_(low),
        high_(high),
        gates_(gates),
        pacer_(monitor),
        reservation_(monitor, (sizeof(Part) + 32) * program.size()),
        parts_(program.size()) {}

  i32 run(Span<const i64> costs) {
    const u32 root = program_.root();
    parts_[root].readers = 1;
    for (u32 node = root + 1; node-- > program_.inputs;) {
      for (i32 child : parts_[node].readers ? children(node) : Span<const i32>()) ++parts_[child].readers;
    }
    for (u32 input = 0; input < program_.inputs; ++input) {
      Part& part = parts_[input];
      part.range = {costs[input], costs[input]}, part.by_total = {{costs[input], i32(input)}};
    }
    for (u32 node = program_.inputs; node <= root; ++node) {
      if (parts_[node].readers) add(node);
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
  struct Range {
    i64 least, most;
  };
  struct Part {
    Range range;
    double totals = 1,
           pieces = 1;           // the most totals that it can have, and what applying it costs for each total so far
    u32 readers = 0, depth = 0;  // The depth is 0 if it is multiplied out.
    ByTotal by_total;
  };
  struct Factor {
    Range range;
    const ByTotal* by_total;  // Without it, the node is applied piece by piece.
    u32 node;
  };
  static constexpr u32 kDeepest = 300, kLongestBlock = 16;

  Span<const i32> children(u32 node) const {
    return program_.op(node) == kConstant ? Span<const i32>() : program_.args(node);
  }

  void add(u32 node) {
    Part& part = parts_[node];
    const bool is_sum = program_.op(node) == kSum;
    part.range = {is_sum && children(node).size ? INT64_MAX : 0, 0}, part.totals = !is_sum, part.pieces = 0;
    for (i32 child : children(node)) {
      const Part& below = parts_[child];
      const auto [least, most] = part.range;
      part.range = is_sum ? Range{std::min(least, below.range.least), std::max(most, below.range.most)}
                          : Range{least + below.range.least, most + below.range.most};
      part.totals = std::min(is_sum ? part.totals + below.totals : part.totals * below.totals,
                             double(part.range.most - part.range.least + 1));
      part.pieces += below.pieces, part.depth = std::max(part.depth, below.depth + 1);
    }
    if (part.totals > part.pieces && part.readers < 3 && 0 < part.depth && part.depth < kDeepest) return;
    part.by_total =
        part.range.least == part.range.most && part.depth < 2 ? copied(node) : expanded(node, {{0, kOne}}, nullptr);
    part.depth = 0, part.pieces = part.totals = double(part.by_total.size());
    reservation_.grow(16 * part.by_total.size());
  }

  ByTotal copied(u32 node) {
    std::vector<i32> args;
    for (i32 child : children(node))
      args.push_back(parts_[child].by_total.empty() ? kZero : parts_[child].by_total[0].second);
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
    return parts_[node].depth ? expanded(node, so_far, rest) : multiplied(so_far, parts_[node].by_total, rest);
  }

  ByTotal expanded(u32 node, ByTotal so_far, const Range* rest) {
    if (program_.op(node) == kSum) {
      std::vector<Term> terms;
      for (i32 child : children(node)) {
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
    std::vector<i32> sorted(children(node).begin(), children(node).end());
    const auto width = [&](i32 child) { return parts_[child].range.most - parts_[child].range.least; };
    const auto is_small = [&](i32 child) { return !parts_[child].depth && parts_[child].by_total.size() <= 2; };
    std::stable_sort(sorted.begin(), sorted.end(), [&](i32 a, i32 b) { return width(a) < width(b); });
    std::vector<Factor> front, back;
    const auto dearest = std::max_element(sorted.begin(), sorted.end(),
                                          [&](i32 a, i32 b) { return parts_[a].pieces < parts_[b].pieces; });
    if (dearest != sorted.end() && !is_small(*dearest)) std::rotate(sorted.begin(), dearest, dearest + 1);
    for (size_t i = 0; i < sorted.size();) {
      const i32 first = sorted[i++];
      Factor factor{parts_[first].range, parts_[first].depth ? nullptr : &parts_[first].by_total, u32(first)};
      for (; i < sorted.size() && is_small(first) && is_small(sorted[i]) && width(sorted[i]) == width(first) &&
             factor.by_total->size() < kLongestBlock;
           ++i) {
        const Part& next = parts_[sorted[i]];
        factor.by_total = &blocks.emplace_back(multiplied(*factor.by_total, next.by_total, nullptr));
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
  std::vector<Part> parts_;
};

}  // namespace

i32 within_window(const Program& program, Span<const i64> costs, i64 low, i64 high, Gates& gates, Monitor& monitor) {
  return Windower(program, low, high, gates, monitor).run(costs);
}

}  // namespace treetally
