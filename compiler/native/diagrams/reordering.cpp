#include "reordering.hpp"

#include "tuning.hpp"

namespace treetally {

// The upper level keeps its functions and their numbers, and so do all levels but the lower one.
std::pair<DiagramLevel, DiagramLevel> Reorderer::exchanged(const DiagramLevel& upper, const DiagramLevel& lower) {
  std::vector<NodePair> nodes = upper.nodes;
  numbers_.start(2 * nodes.size());
  for (NodePair& node : nodes) {
    const NodePair low = lower.nodes[node.low], high = lower.nodes[node.high];
    node.low = numbers_(low.low, high.low);
    node.high = numbers_(low.high, high.high);
  }
  steps += nodes.size() + tuning::kStepsPerLevel;
  pacer_.add(tuning::kStepsPerLevel);
  return {{lower.variable, std::move(nodes)}, {upper.variable, numbers_.pairs()}};
}

// The trials leave the diagram as it is, so that the variable need not be moved back.
void Reorderer::sift(Diagram& diagram, u32 variable) {
  std::vector<DiagramLevel>& levels = diagram.levels;
  const auto is_it = [&](const DiagramLevel& level) { return level.variable == variable; };
  const i64 start = std::find_if(levels.begin(), levels.end(), is_it) - levels.begin(), count = levels.size();
  const i64 slack = tuning::kLeastSiftingSlack + i64(tuning::kSiftingSlack * double(diagram.size()));
  std::vector<DiagramLevel> passed, best_passed;
  DiagramLevel best;
  i64 least_growth = 0, best_place = start;
  for (const i64 step : {1, -1}) {
    DiagramLevel moving = levels[start];
    passed.clear();
    i64 growth = 0;
    for (i64 place = start + step; place >= 0 && place < count && growth < least_growth + slack; place += step) {
      growth -= moving.nodes.size() + levels[place].nodes.size();
      DiagramLevel& other = passed.emplace_back();
      if (step > 0) std::tie(other, moving) = exchanged(moving, levels[place]);
      if (step < 0) std::tie(moving, other) = exchanged(levels[place], moving);
      growth += moving.nodes.size() + other.nodes.size();
      if (growth < least_growth) least_growth = growth, best_place = place, best = moving;
    }
    if ((best_place - start) * step > 0) best_passed.swap(passed);
  }
  if (best_place == start) return;
  const i64 step = best_place > start ? 1 : -1;
  for (i64 i = 0; i < std::abs(best_place - start); ++i) levels[start + i * step] = std::move(best_passed[i]);
  levels[best_place] = std::move(best);
}

// A run of unshared variables is cut where the diagram is narrowest. The result is empty if the two orders agree.
std::vector<u32> Reorderer::wanted_places(const Diagram& diagram, const Diagram& model) {
  for (u32 i = 0; i < model.levels.size(); ++i) places_[model.levels[i].variable] = i;
  std::vector<u32> places;
  for (const DiagramLevel& level : diagram.levels) places.push_back(places_[level.variable]);
  for (const DiagramLevel& level : model.levels) places_[level.variable] = kNone;
  bool agree = true;
  u32 above = kNone;
  size_t first = 0;
  for (size_t level = 0; level < places.size(); ++level) {
    if (places[level] == kNone) continue;
    size_t cut = first;
    for (size_t i = first; above != kNone && i <= level; ++i) cut = diagram.width(i) < diagram.width(cut) ? i : cut;
    for (size_t i = first; i < level; ++i) places[i] = i < cut ? above : places[level];
    agree = agree && (above == kNone || above < places[level]);
    above = places[level], first = level + 1;
  }
  std::fill(places.begin() + first, places.end(), above);
  return agree ? std::vector<u32>() : places;
}

bool Reorderer::conform(Diagram& diagram, const Diagram& model, size_t most_nodes) {
  std::vector<u32> places = wanted_places(diagram, model);
  if (places.empty()) return false;
  std::vector<DiagramLevel> levels = diagram.levels;
  size_t size = diagram.size();
  for (size_t next = 1; next < places.size(); ++next) {
    for (size_t i = next; i > 0 && places[i - 1] > places[i]; --i) {
      size -= levels[i].nodes.size();
      std::tie(levels[i - 1], levels[i]) = exchanged(levels[i - 1], levels[i]);
      std::swap(places[i - 1], places[i]);
      if ((size += levels[i].nodes.size()) > most_nodes) throw TooManyNodes();
    }
  }
  diagram.levels = std::move(levels);
  return true;
}

}  // namespace treetally
