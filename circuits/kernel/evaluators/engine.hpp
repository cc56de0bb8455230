// The evaluators' interface. It is implemented twice from the same source: portable.cpp and avx2.cpp.
#pragma once

#include <atomic>
#include <optional>

#include "combinations.hpp"
#include "integer.hpp"
#include "view.hpp"
#include "wides.hpp"

namespace treetally {

enum Goal : int {
  kValue,
  kMarginals,  // for each state: its weight times the derivative by it, over the value
  kGradient,   // for each input: the derivative by it
};

// Numbers of the form mantissa * 2^exponent. The exponent is 0 wherever a double can hold the number.
struct Floats {
  double* mantissas;
  i64* exponents;
};

struct FloatJob {
  const double* weights;  // one for each input
  const i64* exponents;   // of the weights, or null
  const double* factors;  // for each case, one for each state, which multiplies its weight; or null for one case
  size_t cases;
  Goal goal;
  bool negative;  // whether any weight or factor is
  bool absolute;  // take every weight and sign as positive: this bounds the rounding error of the true evaluation
  Floats values, derivatives;
  bool scales_parameters;  // then each case has a factor for every input
  double* expected;  // If it is set, a gradient is not written, but each input's share of each case's value is added here.

  u32 scaled(const Program& program) const { return scales_parameters ? program.inputs : program.states; }
};

struct TraceJob {
  const double* weights;
  const i64* exponents;
  const double* factors;
  bool heaviest;  // or else at random
  u64 seed;
  size_t count;
  u8* chosen;  // for each model, a flag for each state
  // For marginal MAP: flags for the sums and the axes over which the heaviest is taken. The others are added up.
  Span<const u8> maximised_gates, maximised_axes;
};

// The value of every gate and of every entry of every table, in one case.
struct Weighed {
  virtual ~Weighed() = default;

  std::vector<Wides::T> values;                     // by node
  std::vector<std::vector<View<Wides::T>>> tables;  // by tree, and position in it
  u64 bytes = 0;

  // One that has kept no tables computes those of a tree again, as the only tree of the result.
  virtual std::unique_ptr<Weighed> of_tree(const Tree&, Monitor&) const { return nullptr; }
};

class TreeCounter {
 public:
  virtual ~TreeCounter() = default;
  // `bits` is a bound on the value, if one is known.
  virtual Integer count(const Tree& tree, const std::vector<Integer>& leaves, std::optional<double> bits) = 0;
};

struct Engine {
  // Returns whether any exponent of the results is not 0.
  bool (*floats)(const Program&, const FloatJob&, Monitor&);
  // Returns the value, and for any other goal fills in the derivatives by the states or by all the inputs.
  Integer (*exact)(const Program&, std::vector<Integer> weights, Goal, std::vector<Integer>& derivatives, Monitor&);
  std::unique_ptr<TreeCounter> (*tree_counter)(const Program&, Monitor&);
  // The value modulo eight primes, from eight numbers for each input.
  std::vector<u32> (*fingerprint)(const Program&, const std::vector<u32>& inputs, Monitor&);
  // Mantissas and exponents of some nodes in the job's first case.
  std::vector<std::pair<double, i64>> (*values_at)(const Program&, const FloatJob&, const std::vector<u32>&, Monitor&);
  // The same of each combination of the chosen variables' states, in a circuit without signs.
  std::vector<std::pair<double, i64>> (*joint)(const Program&, const FloatJob&, const Combinations&, Monitor&);
  std::string (*share)(const Program&, const Share&, Monitor&);
  // Of the job's first case. Throws OverBudget at once if the tables cannot all be kept.
  std::unique_ptr<Weighed> (*weigh)(const Program&, const FloatJob&, Monitor&);
  std::unique_ptr<Weighed> (*weigh_gates)(const Program&, const FloatJob&, Monitor&);  // It keeps no tables.
  // For each case, its value and each state's share: in the semiring of maxima, or with `costs` in that of expectations.
  // The factors are the states' weights, and the costs are laid out as they are.
  void (*shares)(const Program&, const FloatJob&, const double* costs, Monitor&);
};

// Returns log2 of the circuit's value, or of the heaviest model's weight.
double trace_models(const Program&, const TraceJob&, Monitor&);
// Does as Engine::weigh does, with the heaviest term in the place of each sum.
std::unique_ptr<Weighed> weigh_maxima(const Program&, const FloatJob&, Monitor&);
// Emits the circuit as gates over the gates given for its inputs, and returns the root. Stops past `most` gates.
i32 expand(const Program&, const std::vector<i32>& inputs, u64 most, Gates&, Monitor&);

const Engine& chosen_engine();
const Engine& portable_engine();
const Engine* avx2_engine();  // null if the build lacks AVX2

// Contractions in the AVX2 engine use AVX-512 while this is set. `chosen_engine` sets it.
inline std::atomic<bool> contracts_with_avx512{false};

}  // namespace treetally
