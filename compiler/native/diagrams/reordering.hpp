// Changes the order of a diagram's variables, by exchanges of neighbouring levels.
#pragma once

#include "diagram.hpp"

namespace treetally {

class Reorderer {
 public:
  Reorderer(u32 variables, Pacer& pacer) : pacer_(pacer), places_(variables, kNone) {}

  u64 steps = 0;

  // Moves the variable to the level at which the diagram is smallest (Rudell 1993).
  void sift(Diagram& diagram, u32 variable);

  // Gives the variables that the two share the order that they have in `model`. Each of the others moves along with the
  // shared neighbour to which it is the more closely bound. Returns whether anything moved. Throws TooManyNodes, and
  // leaves the diagram's function as it was.
  bool conform(Diagram& diagram, const Diagram& model, size_t most_nodes);

 private:
  std::pair<DiagramLevel, DiagramLevel> exchanged(const DiagramLevel& upper, const DiagramLevel& lower);
  std::vector<u32> wanted_places(const Diagram& diagram, const Diagram& model);

  Pacer& pacer_;
  PairNumbers numbers_{pacer_};
  std::vector<u32> places_;  // All are kNone between calls.
};

}  // namespace treetally
