// Searches a formula that has few models, many nodes at a time. methods/look_ahead.py explains the method.
#pragma once

#include "job_pool.hpp"

namespace treetally {

// Each clause has two literals at least, and no variable twice. A clause weighs `decay` times less for each further
// literal that is open.
std::unique_ptr<JobPool> look_ahead(u32 variables, const Literals& clauses, double decay, Sink& sink, Pacer& pacer);

}  // namespace treetally
