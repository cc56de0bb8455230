// The circuit of those terms of another whose total cost lies in a window. Its size is pseudo-polynomial.
//
// It is the evaluation of totals.hpp with gates for coefficients. A total that can no longer reach the window is
// dropped, and those that can no longer miss it become one.
#pragma once

#include "builder.hpp"

namespace treetally {

// The program has gates alone, and is monotone. No cost is negative. Returns the root among the new gates.
i32 within_window(const Program&, Span<const i64> costs, i64 low, i64 high, Gates&, Monitor&);

}  // namespace treetally
