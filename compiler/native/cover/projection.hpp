// Compiles the projection of a loose cover on some of its options. methods/projected_cover.py explains the method.
#pragma once

#include "cover.hpp"
#include "job_pool.hpp"

namespace treetally {

// Returns null unless the items are small and few enough for vector registers.
std::unique_ptr<JobPool> project_cover(const Cover& cover, const std::vector<u8>& projected, Sink& sink);

}  // namespace treetally
