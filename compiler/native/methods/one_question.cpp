#include "one_question.hpp"

#include <algorithm>
#include <cfenv>
#include <cmath>
#include <deque>
#include <utility>

namespace treetally {
namespace {

constexpr u32 kAbsent = ~u32(0), kMostNodes = 1024, kBlock = 512;

// A table, or the part of one that the evidence leaves.
struct Strided {
  const double* data;
  std::vector<std::pair<u32, u32>> axes;  // each node with its stride

  u32 stride(u32 node) const {
    for (const auto& axis : axes) {
      if (axis.first == node) return axis.second;
    }
    return 0;
  }
};

class Question {
 public:
  std::vector<u32> sizes;  // of the nodes that are left; the first `targets` are not summed out
  std::vector<Strided> tables;
  u32 targets = 0;

  // Returns the terms of the best order. Orders with noise in their scores are tried while that costs little beside it.
  double choose_order(double most_terms) {
    const double cost_of_a_try = 30 * double(sizes.size() * (sizes.size() + 32));
    double least = greedy_order(2 * most_terms, 0, order_);
    std::vector<u32> other;
    for (u32 tries = 1; tries * cost_of_a_try < std::min(least, most_terms); ++tries) {
      if (const double terms = greedy_order(std::min(least, 2 * most_terms), tries, other); terms < least)
        least = terms, order_.swap(other);
    }
    return least;
  }

  // Returns the terms that the order takes, or infinity once those are too many.
  double greedy_order(double most_terms, u64 seed, std::vector<u32>& order) const {
    order.clear();
    const size_t count = sizes.size(), words = count / 64 + 1;
    std::vector<u64> rows(count * words);
    const auto each = [&](u32 node, auto visit) {
      for (size_t w = 0; w < words; ++w) {
        for (u64 bits = rows[node * words + w]; bits; bits &= bits - 1) visit(u32(64 * w + __builtin_ctzll(bits)));
      }
    };
    for (const Strided& table : tables) {
      for (const auto& a : table.axes) {
        for (const auto& b : table.axes) rows[a.first * words + b.first / 64] |= u64(1) << b.first % 64;
      }
    }
    std::vector<double> scores(count), bags(count);
    u64 noise = 0;
    const auto score = [&](u32 node) {
      double bag = 1, fill = 0;
      each(node, [&](u32 other) {
        bag *= sizes[other];
        for (size_t w = 0; w < words; ++w)
          fill += __builtin_popcountll(rows[node * words + w] & ~rows[other * words + w]);
      });
      bags[node] = bag;
      noise = noise * 0xd1342543de82ef95 + seed;
      scores[node] = fill ? (seed % 2 ? std::sqrt(bag) : bag) * (1 + fill) * (1 + double(noise >> 56) / 128) : 0;
    };
    std::vector<u32> left;
    for (u32 node = targets; node < count; ++node) score(left.emplace_back(node));
    double terms = 1;
    for (u32 node = 0; node < targets; ++node) terms *= sizes[node];
    while (!left.empty() && terms <= most_terms) {
      std::swap(left.back(),
                *std::min_element(left.begin(), left.end(), [&](u32 a, u32 b) { return scores[a] < scores[b]; }));
      const u32 node = order.emplace_back(left.back());
      left.pop_back();
      terms += bags[node];
      rows[node * words + node / 64] &= ~(u64(1) << node % 64);
      each(node, [&](u32 other) {
        for (size_t w = 0; w < words; ++w) rows[other * words + w] |= rows[node * words + w];
        rows[other * words + node / 64] &= ~(u64(1) << node % 64);
      });
      each(node, score);
    }
    return terms > most_terms ? INFINITY : terms;
  }

  std::vector<double> evaluate() {
    std::vector<u32> ranks(sizes.size(), u32(order_.size()));
    for (u32 i = 0; i < order_.size(); ++i) ranks[order_[i]] = i;
    std::vector<std::vector<Strided>> buckets(order_.size() + 1);
    const auto put = [&](Strided table) {
      u32 first = u32(order_.size());
      for (const auto& axis : table.axes) first = std::min(first, ranks[axis.first]);
      buckets[first].push_back(std::move(table));
    };
    for (Strided& table : tables) put(std::move(table));
    std::vector<u32> kept;
    for (u32 i = 0; i < order_.size(); ++i) {
      std::vector<Strided>& bucket = buckets[i];
      const size_t whole = nodes_of(bucket.data(), bucket.size(), order_[i], kept);
      // The smallest tables are joined first, while that is much cheaper than two passes over the whole bag.
      for (std::vector<u32> shared; whole > 64 && bucket.size() > 2;) {
        std::sort(bucket.begin(), bucket.end(),
                  [](const Strided& a, const Strided& b) { return a.axes.size() > b.axes.size(); });
        if (3 * nodes_of(&bucket.back() - 1, 2, kAbsent, shared) > whole * sizes[order_[i]]) break;
        bucket.end()[-2] = contract({bucket.end()[-2], bucket.back()}, shared, kAbsent);
        bucket.pop_back();
      }
      put(contract(bucket, kept, order_[i]));
    }
    kept.clear();
    for (u32 node = targets; node-- > 0;) kept.push_back(node);
    contract(buckets.back(), kept, kAbsent);
    return std::move(results_.back());
  }

 private:
  // Lists those of some tables but one, and returns the combinations of their states.
  size_t nodes_of(const Strided* tables, size_t count, u32 except, std::vector<u32>& nodes) const {
    size_t entries = 1;
    nodes.clear();
    for (size_t i = 0; i < count; ++i) {
      for (const auto& [node, stride] : tables[i].axes) {
        if (node != except && std::count(nodes.begin(), nodes.end(), node) == 0)
          entries *= sizes[nodes.emplace_back(node)];
      }
    }
    return entries;
  }

  // The first kept node varies fastest. The first few make a block, within which each operand's offsets are listed
  // once.
  Strided contract(const std::vector<Strided>& operands, const std::vector<u32>& kept, u32 summed) {
    Strided result{};
    u32 entries = 1, block = 1, inner = 0;
    for (u32 node : kept) result.axes.emplace_back(node, std::exchange(entries, entries * sizes[node]));
    while (inner < kept.size() && (block < 8 || block * sizes[kept[inner]] <= kBlock)) block *= sizes[kept[inner++]];
    offsets_.resize(operands.size() * block), terms_.resize(block);
    cursors_.clear();
    for (const Strided& operand : operands) {
      u32* const offsets = &offsets_[cursors_.size() * block];
      offsets[0] = 0;
      for (u32 axis = 0, filled = 1; axis < inner; filled *= sizes[kept[axis++]]) {
        const u32 step = operand.stride(kept[axis]);
        for (u32 i = filled; i < filled * sizes[kept[axis]]; ++i) offsets[i] = offsets[i - filled] + step;
      }
      cursors_.push_back({operand.data, offsets, operand.stride(summed)});
    }
    std::vector<double>& sums = results_.emplace_back(entries, operands.empty() ? 1 : 0);
    for (u32 first = 0; first < entries && !operands.empty(); first += block) {
      for (size_t k = 0; k < operands.size(); ++k) {
        cursors_[k].data = operands[k].data;
        for (u32 axis = inner, rest = first / block; rest; rest /= sizes[kept[axis++]])
          cursors_[k].data += rest % sizes[kept[axis]] * operands[k].stride(kept[axis]);
      }
      add_block(&sums[first], block, summed == kAbsent ? 1 : sizes[summed]);
    }
    result.data = sums.data();
    return result;
  }

  void add_block(double* __restrict sums, u32 block, u32 states) {
    if (cursors_.size() == 2) {
      const Cursor a = cursors_[0], b = cursors_[1];
      for (u32 i = 0; i < block; ++i) {
        const double *x = a.data + a.offsets[i], *y = b.data + b.offsets[i];
        double sum = 0;
        for (u32 state = 0; state < states; ++state, x += a.step, y += b.step) sum += *x * *y;
        sums[i] = sum;
      }
      return;
    }
    for (u32 state = 0; state < states; ++state) {
      std::fill(terms_.begin(), terms_.end(), 1);
      for (const Cursor& cursor : cursors_) {
        const double* const from = cursor.data + state * cursor.step;
        for (u32 i = 0; i < block; ++i) terms_[i] *= from[cursor.offsets[i]];
      }
      for (u32 i = 0; i < block; ++i) sums[i] += terms_[i];
    }
  }

  struct Cursor {
    const double* data;
    const u32* offsets;
    u32 step;  // from one state of the summed node to the next
  };

  std::vector<u32> order_, offsets_;
  std::vector<double> terms_;
  std::vector<Cursor> cursors_;
  std::deque<std::vector<double>> results_;
};

}  // namespace

std::vector<double> SmallNetwork::joint(const std::vector<u32>& targets,
                                        const std::vector<std::pair<u32, u32>>& observed,
                                        const std::vector<Factor>& soft, double most_terms) const {
  std::vector<u32> states(sizes.size(), kAbsent), places(sizes.size(), kAbsent), needed;
  for (const auto& [node, state] : observed) {
    if (state >= sizes.at(node)) throw std::out_of_range("there is no such state");
    states[node] = state;
  }
  Question question;
  const auto need = [&](u32 node) {
    if (places.at(node) != kAbsent) return;
    needed.push_back(node);
    places[node] = u32(question.sizes.size());
    if (states[node] == kAbsent) question.sizes.push_back(sizes[node]);
  };
  const auto add = [&](const Factor& factor) {
    Strided table{factor.entries.data()};
    size_t stride = 1;
    for (size_t i = factor.scope.size(); i-- > 0; stride *= sizes[factor.scope[i]]) {
      const u32 node = factor.scope[i];
      need(node);
      if (states[node] == kAbsent) table.axes.emplace_back(places[node], u32(stride));
      table.data += states[node] == kAbsent ? 0 : states[node] * stride;
    }
    if (stride != factor.entries.size()) throw std::invalid_argument("a table does not fit its scope");
    question.tables.push_back(std::move(table));
  };
  for (u32 node : targets) need(node);
  if ((question.targets = u32(question.sizes.size())) != targets.size()) return {};
  for (const auto& own : observed) need(own.first);
  for (const Factor& factor : soft) add(factor);
  for (size_t i = 0; i < (is_bayesian ? needed.size() : factors.size()); ++i)
    add(factors.at(is_bayesian ? needed[i] : i));
  if (question.sizes.size() > kMostNodes || question.choose_order(most_terms) > most_terms) return {};
  std::feclearexcept(FE_ALL_EXCEPT);
  std::vector<double> weights = question.evaluate();
  return std::fetestexcept(FE_UNDERFLOW | FE_OVERFLOW | FE_INVALID) ? std::vector<double>() : weights;
}

}  // namespace treetally
