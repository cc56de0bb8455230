// The distribution of a sum of costs over the terms of a circuit of gates. It evaluates the circuit in the semiring of
// polynomials, where an input is its weight times x to the power of its cost. Polynomials are sparse, so costs may be
// far apart. horner.hpp says which gates get none.
#pragma once

#include <algorithm>
#include <unordered_map>

#include "horner.hpp"
#include "integer.hpp"
#include "program.hpp"

namespace treetally {

struct TooManyTotals {};

// Integers as coefficients, for counting terms.
struct Counts {
  using T = Integer;
  Pacer& pacer;

  T one() const { return Integer(1); }
  T add(const T& a, const T& b) const { return Integer::add(a, b); }
  T multiply(const T& a, const T& b) const { return a.is_one() ? b : b.is_one() ? a : Integer::multiply(a, b, pacer); }
  bool is_zero(const T& a) const { return a.is_zero(); }
};

template <class Ring>
class Totals {
 public:
  using T = typename Ring::T;
  using Polynomial = std::vector<std::pair<i64, T>>;  // by rising total, and with no coefficient of 0

  // It throws TooManyTotals once a gate has more than `most`. The sum of the costs' magnitudes must fit in 63 bits.
  Totals(Ring ring, size_t most, Pacer& pacer) : ring_(ring), most_(most), pacer_(pacer) {}

  Polynomial of(const Program& gates, Span<const i64> costs, const std::vector<T>& weights, Monitor& monitor) {
    const std::vector<u32>& last_readers = gates.last_readers();
    Reservation reservation(monitor, (sizeof(Polynomial) + sizeof(HornerPlan::Part)) * gates.size());
    HornerPlan plan(gates, costs);
    std::vector<bool> is_kept(gates.size());  // A gate that goes piecewise reads its children later.
    std::vector<Polynomial> values(gates.size());
    for (u32 input = 0; input < gates.inputs; ++input) {
      if (!ring_.is_zero(weights[input])) values[input] = {{costs[input], weights[input]}};
    }
    for (u32 node = gates.inputs; node < gates.size(); ++node) {
      const Span<const i32> args = gates.args(node);
      if (!plan[node].readers) continue;
      const bool goes_piecewise = plan.goes_piecewise(node);
      if (goes_piecewise && node != gates.root()) {
        for (i32 child : args) is_kept[child] = true;
        continue;
      }
      if (gates.op(node) == kConstant) {
        if (args.size) values[node] = {{0, constant(args)}};
      } else if (goes_piecewise || plan[node].depth > 1) {
        values[node] = applied(gates, plan, node, {{0, ring_.one()}}, values);
      } else {
        values[node] = combined(gates.op(node), args, values);
      }
      plan.settle(node, values[node].size());
      reservation.grow(kBytes * values[node].size());
      for (i32 child : gates.op(node) == kConstant ? Span<const i32>() : args) {
        if (u32(child) < gates.inputs || last_readers[child] != node || is_kept[child]) continue;
        reservation.shrink(kBytes * values[child].size());
        values[child] = Polynomial();
      }
    }
    return std::move(values.back());
  }

 private:
  static constexpr u64 kBytes = sizeof(std::pair<i64, T>);

  T constant(Span<const i32> digits) const {
    T value{};
    for (i32 digit : digits) {
      for (int bit = 31; bit-- > 0;) {
        value = ring_.add(value, value);
        if (digit >> bit & 1) value = ring_.add(value, ring_.one());
      }
    }
    return value;
  }

  // Returns the totals so far times the gate. After any factors of one total goes the dearest, and then the narrowest.
  Polynomial applied(const Program& gates, const HornerPlan& plan, u32 node, Polynomial so_far,
                     const std::vector<Polynomial>& values) {
    const auto times = [&](i32 child, const Polynomial& factor) {
      if (plan[child].depth) return applied(gates, plan, child, factor, values);
      return factor.size() < values[child].size() ? product(factor, values[child]) : product(values[child], factor);
    };
    std::vector<i32> children(gates.args(node).begin(), gates.args(node).end());
    const auto by_pieces = [&](i32 a, i32 b) { return plan[a].pieces < plan[b].pieces; };
    std::stable_sort(children.begin(), children.end(), [&](i32 a, i32 b) { return plan[a].totals < plan[b].totals; });
    const auto dearest = std::max_element(children.begin(), children.end(), by_pieces);
    std::rotate(std::find_if(children.begin(), dearest, [&](i32 child) { return plan[child].totals > 1; }), dearest,
                dearest + 1);
    const bool is_sum = gates.op(node) == kSum;
    Polynomial result = is_sum ? Polynomial() : std::move(so_far);
    for (i32 child : children) {
      result = is_sum ? sum(result, times(child, so_far)) : times(child, result);
      if (result.size() > most_) throw TooManyTotals();
    }
    return result;
  }

  // Halves meet at the top, so that polynomials of like length are multiplied.
  Polynomial combined(Op op, Span<const i32> args, const std::vector<Polynomial>& values) {
    if (args.size == 0) return op == kSum ? Polynomial() : Polynomial{{0, ring_.one()}};
    if (args.size == 1) return values[args[0]];
    const size_t half = args.size / 2;
    Polynomial first, second;
    const Polynomial& a = half == 1 ? values[args[0]] : first = combined(op, {args.data, half}, values);
    const Polynomial& b = args.size == 2 ? values[args[1]] : second = combined(op, args.from(half), values);
    Polynomial result = op == kSum ? sum(a, b) : a.size() < b.size() ? product(a, b) : product(b, a);
    if (result.size() > most_) throw TooManyTotals();
    return result;
  }

  Polynomial sum(const Polynomial& a, const Polynomial& b) {
    Polynomial result;
    result.reserve(a.size() + b.size());
    pacer_.add(8 * result.capacity());
    auto other = b.begin();
    for (const auto& [total, weight] : a) {
      while (other != b.end() && other->first < total) result.push_back(*other++);
      const bool is_shared = other != b.end() && other->first == total;
      result.emplace_back(total, is_shared ? ring_.add(weight, other++->second) : weight);
    }
    result.insert(result.end(), other, b.end());
    return result;
  }

  Polynomial product(const Polynomial& shorter, const Polynomial& longer) {
    Polynomial result;
    const auto for_terms = [&](auto visit) {
      for (const auto& [total, weight] : shorter) {
        pacer_.add(16 * longer.size());
        for (const auto& [more, factor] : longer) visit(total + more, ring_.multiply(weight, factor));
      }
    };
    if (shorter.size() < 2) {
      result.reserve(longer.size());
      for_terms([&](i64 total, T term) { result.emplace_back(total, std::move(term)); });
      return result;
    }
    const i64 least = shorter[0].first + longer[0].first;
    const u64 range = u64(shorter.back().first + longer.back().first) - u64(least) + 1;
    if (range <= 4 * std::min(shorter.size() * longer.size(), most_)) {
      std::vector<T> dense(range);
      for_terms([&](i64 total, T term) { dense[total - least] = ring_.add(dense[total - least], term); });
      for (u64 i = 0; i < range; ++i) {
        if (!ring_.is_zero(dense[i])) result.emplace_back(least + i64(i), std::move(dense[i]));
      }
      return result;
    }
    std::unordered_map<i64, T> sparse;
    for_terms([&](i64 total, T term) {
      T& weight = sparse[total];
      weight = ring_.add(weight, term);
      if (sparse.size() > most_) throw TooManyTotals();
    });
    result.assign(sparse.begin(), sparse.end());
    std::sort(result.begin(), result.end(), [](const auto& a, const auto& b) { return a.first < b.first; });
    return result;
  }

  const Ring ring_;
  const size_t most_;
  Pacer& pacer_;
};

}  // namespace treetally
