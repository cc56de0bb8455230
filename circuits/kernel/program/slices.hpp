// Slicing: fixing an axis to one state gives a smaller tree, and the tree's value is the sum over the states.
//
// This is cutset conditioning, as tensor network contractors do it (Gray and Kourtis 2021). Tables that lack a sliced
// axis are computed again in every slice, so the axes are chosen to leave few of those.
#pragma once

#include <memory>

#include "program.hpp"

namespace treetally {

enum class Use { kValue, kDifferentiate, kKeepAll };

// About how many entries are live at once.
double live_entries(const Tree& tree, Use use);

struct Slicing {
  std::vector<Axis> axes;  // by rising id
  u64 count = 1;
  double terms = 0;  // in all slices together
  bool fits = true;
};

// For at most `room` live entries, and if it costs little, `at_least` so many slices.
Slicing choose_slices(const Program& program, const Tree& tree, Use use, double room, double at_least = 1);

// The one slice that is not 0, where some axes have a state that is `known`. Nothing if it would save little.
struct Conditioned {
  Slicing slicing;
  u64 index = 0;
};
std::optional<Conditioned> condition_on(const Program& program, const Tree& tree, const std::map<i32, i32>& known);
bool is_worth_conditioning(const Tree& tree);

// Throws Malformed unless the tree can be sliced on these axes.
Slicing slicing_on(const Program& program, const Tree& tree, const std::vector<i32>& ids);

struct Slice {
  Slice(const Program& whole, const Tree& tree, const Slicing& slicing, u64 index);

  std::unique_ptr<Program> program;  // null if the slice is 0 whatever the leaves are
  std::vector<u64> sources;          // for each input, its position among the whole tree's leaves

  const Tree& tree() const { return program->trees[0]; }

  // Calls visit(position among our leaves, position among the whole tree's).
  template <class Visit>
  void for_leaves(Visit visit) const {
    program->for_leaves(tree(), true, [&](u64 leaf, u32 input) { visit(leaf, sources[input]); });
  }
};

}  // namespace treetally
