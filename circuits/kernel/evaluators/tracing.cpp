// Tracing and expansion gain nothing from vector instructions, so they are compiled once, for any processor.
#include <random>

#include "prelude.hpp"
#include "shared_gates.hpp"
#include "terms.hpp"

namespace treetally {
namespace scalar {
// clang-format off: each file builds on those before it.
#include "rings.hpp"
#include "contract.hpp"
#include "tables.hpp"
#include "trees.hpp"
#include "gates.hpp"
#include "evaluator.hpp"
#include "kept.hpp"
#include "trace.hpp"
#include "expand.hpp"
// clang-format on
}  // namespace scalar

double trace_models(const Program& program, const TraceJob& job, Monitor& monitor) {
  return scalar::trace_models(program, job, monitor);
}

std::unique_ptr<Weighed> weigh_maxima(const Program& program, const FloatJob& job, Monitor& monitor) {
  return scalar::weigh<scalar::Maxima>(program, job, monitor);
}

i32 expand(const Program& program, const std::vector<i32>& inputs, u64 most, Gates& gates, Monitor& monitor) {
  return scalar::expand(program, inputs, most, gates, monitor);
}

}  // namespace treetally
