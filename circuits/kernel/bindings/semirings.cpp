// The part of treetally.circuits._kernel that evaluates in other semirings: best terms, totals of costs, and
// expectations.
#include <cmath>
#include <cstdio>

#include "analyses.hpp"
#include "binding.hpp"
#include "ranking.hpp"
#include "totals.hpp"
#include "window.hpp"

namespace treetally {
namespace {

void require_length(size_t length, size_t wanted) {
  if (length != wanted) throw py::value_error("a buffer has the wrong length");
}

// The weights of a monotone circuit's inputs, and the factors on its states in so many cases.
struct Weighing {
  Weighing(const Program& program, py::handle weights, py::handle exponents, py::handle factors, size_t cases = 1)
      : doubles(weights),
        factors(factors),
        exponents(exponents),
        job{doubles.data(), this->exponents.data(), this->factors.data(), cases} {
    require_monotone(program, doubles, this->exponents, this->factors, cases);
  }

  std::vector<Wides::T> wide() const {
    std::vector<Wides::T> weights;
    for (size_t i = 0; i < doubles.size(); ++i) {
      const Wides::T weight = Wides::from(doubles[i], exponents.data() ? exponents[i] : 0);
      weights.push_back(i < factors.size() ? Wides().multiply(weight, Wides::from(factors[i])) : weight);
    }
    return weights;
  }

  const Borrowed<double> doubles, factors;
  const Borrowed<i64> exponents;
  FloatJob job;
};

// A float where that is in range, and otherwise a mantissa and an exponent.
py::object from_wide(Wides::T x) {
  return x.level ? py::object(py::make_tuple(x.mantissa, 512 * x.level)) : py::float_(x.mantissa);
}

void make_ranking(Ranking* self, const Program& program, const py::tuple& scores, py::handle weights,
                  double least_score, u32 most_inputs, u64 most_terms, py::handle budget) {
  const Weighing scoring(program, scores[0], scores[1], scores[2]);
  if (weights.is_none() ? most_inputs != kNone : !program.trees.empty())
    throw py::value_error("the weights do not fit");
  const auto wide =
      weights.is_none() ? std::vector<Wides::T>() : Weighing(program, weights[0], weights[1], scores[2]).wide();
  released(budget, [&](Monitor& monitor) {
    new (self) Ranking(program, weigh_maxima(program, scoring.job, monitor), wide,
                       {Wides::from(least_score), most_inputs, most_terms}, monitor);
  });
}

// Flags the states of each term, and returns the binary logarithms of their scores.
std::vector<double> next_states(Ranking& ranking, size_t count, py::handle out, py::handle budget) {
  const Borrowed<u8> flags(out, true);
  const size_t states = flags.size() / std::max<size_t>(count, 1);
  return released(budget, [&](Monitor& monitor) {
    Pacer pacer(monitor);
    std::vector<double> scores;
    for (Ranking::Term term; scores.size() < count && ranking.next(term, monitor, pacer);
         scores.push_back(Wides::log2(term.score))) {
      for (u32 input : term.inputs) {
        if (input < states) flags[scores.size() * states + input] = 1;
      }
    }
    return scores;
  });
}

py::list next_terms(Ranking& ranking, size_t count, const py::list& names, py::handle budget) {
  std::vector<std::pair<size_t, Wides::T>> terms;  // where each ends among the inputs, and its weight
  std::vector<u32> inputs;
  released(budget, [&](Monitor& monitor) {
    Pacer pacer(monitor);
    for (Ranking::Term term; terms.size() < count && ranking.next(term, monitor, pacer);) {
      std::sort(term.inputs.begin(), term.inputs.end());
      inputs.insert(inputs.end(), term.inputs.begin(), term.inputs.end());
      terms.emplace_back(inputs.size(), term.weight);
    }
  });
  py::list listed;
  size_t next = 0;
  for (const auto& [end, weight] : terms) {
    py::list members;
    while (next < end) members.append(names[inputs[next++]]);
    listed.append(py::make_tuple(members, from_wide(weight)));
  }
  return listed;
}

// It has 15 digits, at any exponent.
std::string as_text(Wides::T x) {
  char text[64];
  const long double plain =
      std::ldexp(static_cast<long double>(x.mantissa), int(512 * std::clamp<i64>(x.level, -99, 99)));
  if (x.level == 0 || x.mantissa == 0) return {text, size_t(std::snprintf(text, sizeof text, "%.15g", x.mantissa))};
  if (std::isnormal(plain)) return {text, size_t(std::snprintf(text, sizeof text, "%.15Lg", plain))};
  const long double log10 = std::log10(static_cast<long double>(x.mantissa)) + 512 * x.level * std::log10(2.0L),
                    power = std::floor(log10);
  return {text, size_t(std::snprintf(text, sizeof text, "%.15Lge%.0Lf", std::pow(10.0L, log10 - power), power))};
}

// A row of CSV has a term's weight, its number of inputs, and their cells, with empty ones up to the `longest`.
py::list next_rows(Ranking& ranking, size_t count, const py::list& cells, size_t longest, bool with_weights,
                   py::handle budget) {
  std::vector<std::string> texts;
  for (py::handle cell : cells) texts.emplace_back(view_of(py::cast<py::bytes>(cell)));
  std::string rows;
  std::vector<size_t> ends;
  released(budget, [&](Monitor& monitor) {
    Pacer pacer(monitor);
    for (Ranking::Term term; ends.size() < count && ranking.next(term, monitor, pacer); ends.push_back(rows.size())) {
      std::sort(term.inputs.begin(), term.inputs.end());
      rows.append(with_weights ? as_text(term.weight) : "").append(",").append(std::to_string(term.inputs.size()));
      for (u32 input : term.inputs) rows.append(",").append(texts.at(input));
      rows.append(longest - std::min(longest, term.inputs.size()), ',').append("\n");
    }
  });
  py::list listed;
  size_t start = 0;
  for (size_t end : ends) listed.append(to_bytes(std::string_view(rows).substr(start, end - start))), start = end;
  return listed;
}

std::vector<u64> count_by_size(Ranking& ranking, py::handle budget) {
  return released(budget, [&](Monitor& monitor) {
    Pacer pacer(monitor);
    std::vector<u64> counts;
    for (Ranking::Term term; ranking.next(term, monitor, pacer); ++counts[term.inputs.size()]) {
      counts.resize(std::max(counts.size(), term.inputs.size() + 1));
    }
    return counts;
  });
}

// Returns null if it has no tables.
std::unique_ptr<Program> without_tables(const Program& program, const Weighing& weighing, Monitor& monitor) {
  constexpr u64 kMostTerms = 50'000'000;
  if (program.trees.empty()) return nullptr;
  LiveGates live(program, kMostTerms, monitor, true);
  live.add(*chosen_engine().weigh(program, weighing.job, monitor));
  return live.finish();
}

template <class Ring>
auto totals_in(Ring ring, const Program& program, const Weighing& weighing,
               const std::vector<typename Ring::T>& weights, Span<const i64> costs, size_t most, Monitor& monitor,
               Pacer& pacer) {
  const auto gates = without_tables(program, weighing, monitor);
  return Totals(ring, most, pacer).of(gates ? *gates : program, costs, weights, monitor);
}

i32 window(const Program& program, py::handle given, i64 low, i64 high, const py::tuple& ones, py::handle builder,
           py::handle budget) {
  const Borrowed<i64> costs(given);
  require_length(costs.size(), program.inputs);
  const Weighing weighing(program, ones[0], ones[1], ones[2]);
  Gates made = gates_for(builder);
  const i32 root = released(budget, [&](Monitor& monitor) {
    const auto gates = without_tables(program, weighing, monitor);
    return within_window(gates ? *gates : program, costs.span(), low, high, made, monitor);
  });
  hand_over(made, builder);
  return root;
}

py::object totals(const Program& program, py::handle given, const py::tuple& weights, bool counting, size_t most,
                  py::handle budget) {
  const Borrowed<i64> costs(given);
  require_length(costs.size(), program.inputs);
  const Weighing weighing(program, weights[0], weights[1], weights[2]);
  const std::vector<Wides::T> wide = weighing.wide();
  Totals<Counts>::Polynomial counts;
  Totals<Wides>::Polynomial sums;
  try {
    released(budget, [&](Monitor& monitor) {
      Pacer pacer(monitor);
      std::vector<Integer> ones;
      for (Wides::T weight : wide) ones.emplace_back(weight.mantissa != 0);
      if (counting)
        counts = totals_in(Counts{pacer}, program, weighing, ones, costs.span(), most, monitor, pacer);
      else
        sums = totals_in(Wides(), program, weighing, wide, costs.span(), most, monitor, pacer);
    });
  } catch (const TooManyTotals&) {
    return py::none();
  }
  py::dict by_total;
  for (const auto& [total, count] : counts) by_total[py::int_(total)] = from_integer(count);
  for (const auto& [total, weight] : sums) by_total[py::int_(total)] = from_wide(weight);
  return by_total;
}

void shares(const Program& program, py::handle weights, py::handle factors, py::handle given, py::handle values_out,
            py::handle shares_out, py::handle budget) {
  const Borrowed<double> costs(given), values(values_out, true), parts(shares_out, true);
  Weighing weighing(program, weights, py::none(), factors, values.size());
  require_length(parts.size(), weighing.factors.size());
  if (!given.is_none()) require_length(costs.size(), parts.size());
  weighing.job.values.mantissas = values.data(), weighing.job.derivatives.mantissas = parts.data();
  released(budget, [&](Monitor& monitor) { chosen_engine().shares(program, weighing.job, costs.data(), monitor); });
}

void expect(const Program& program, const py::tuple& weights, py::handle mantissas_out, py::handle exponents_out,
            py::handle sums_out, py::handle budget) {
  const Borrowed<double> mantissas(mantissas_out, true), sums(sums_out, true);
  const Borrowed<i64> exponents(exponents_out, true);
  Weighing weighing(program, weights[0], weights[1], weights[2], mantissas.size());
  require_length(exponents.size(), mantissas.size()), require_length(sums.size(), program.inputs);
  weighing.job.goal = kGradient, weighing.job.values = {mantissas.data(), exponents.data()},
  weighing.job.expected = sums.data();
  released(budget, [&](Monitor& monitor) { chosen_engine().floats(program, weighing.job, monitor); });
}

// The mutual information is the mean divergence of a variable's marginals under each state from their mixture.
py::dict rank_information(const std::vector<double>& chances, py::handle marginals, const std::vector<u32>& offsets,
                          u32 target, const std::vector<u32>& mentioned) {
  const Borrowed<double> after(marginals);
  if (offsets.empty() || !std::is_sorted(offsets.begin(), offsets.end())) throw py::value_error("bad offsets");
  const size_t states = offsets.back();
  require_length(after.size(), chances.size() * states);
  std::vector<u8> is_mentioned(offsets.size());
  for (u32 variable : mentioned) is_mentioned.at(variable) = true;
  std::vector<std::pair<double, u32>> ranked;
  for (u32 variable = 0; variable + 1 < offsets.size(); ++variable) {
    double bits = 0;
    u32 possible = 0;
    for (u32 state = offsets[variable]; state < offsets[variable + 1]; ++state) {
      double before = 0;
      for (size_t i = 0; i < chances.size(); ++i) before += chances[i] * after[i * states + state];
      possible += before > 0;
      for (size_t i = 0; i < chances.size(); ++i) {
        const double share = after[i * states + state];
        if (chances[i] * share > 0) bits += chances[i] * share * std::log2(share / before);
      }
    }
    if (variable != target && !(is_mentioned[variable] && possible == 1))
      ranked.emplace_back(-std::max(bits, 0.0), variable);
  }
  std::sort(ranked.begin(), ranked.end());
  py::dict shared;
  for (const auto& [negated, variable] : ranked) shared[py::int_(variable)] = -negated;
  return shared;
}

}  // namespace

void bind_semirings(py::module_& module) {
  const auto some = py::arg();
  const auto optional = py::arg().none();
  module.def("totals", &totals);
  module.def("shares", &shares, some, some, some, optional, some, some, some);
  module.def("window", &window);
  module.def("expect", &expect);
  module.def("rank_information", &rank_information);
  py::class_<Ranking>(module, "Ranking")
      .def("__init__", &make_ranking, some, some, optional, some, some, some, some, py::keep_alive<1, 2>())
      .def("next_states", &next_states)
      .def("next", &next_terms)
      .def("next_rows", &next_rows)
      .def("count_by_size", &count_by_size)
      .def("left_out", [](const Ranking& ranking) { return from_wide(ranking.left_out); });
}

}  // namespace treetally
