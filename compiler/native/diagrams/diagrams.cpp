#include "diagrams.hpp"

#include "tuning.hpp"

namespace treetally {
namespace {

constexpr u64 kGone = ~u64(0), kBytesPerNode = 48;  // While a node is made, it takes so many with its hash tables.

}  // namespace

Diagrams::Diagrams(Layout layout, Rule rule, const std::vector<u32>& order, Sink& sink, u64 most_bytes,
                   Monitor& monitor)
    : layout_(std::move(layout)),
      rule_(rule),
      sink_(sink),
      most_bytes_(most_bytes),
      pacer_(monitor),
      algebra_(layout_, sink, pacer_),
      reorderer_(layout_.variables, pacer_),
      ranks_(layout_.variables, kNone),
      filed_(layout_.variables),
      uses_(layout_.variables),
      priorities_(layout_.variables),
      visited_(layout_.variables),
      leaves_out_(layout_.variables),
      most_nodes_(tuning::kFirstMostNodes),
      growth_(tuning::kLeastGrowth) {
  for (u32 rank = 0; rank < order.size(); ++rank) ranks_[layout_.positions.at(order[rank])] = rank;
  if (order.size() != ranks_.size() || std::count(ranks_.begin(), ranks_.end(), kNone)) {
    throw std::invalid_argument("the order must have each variable once");
  }
  const auto add = [&](std::vector<Lit> literals) {
    Table table{literals, literals};
    for (u32& variable : table.scope) variable /= 2;
    file(std::move(table));
  };
  for (Lit lit = 0; lit < 2 * layout_.variables; ++lit) {
    for (Lit other : layout_.partners[lit]) {
      if (other > lit) add({lit, other});
    }
  }
  for (size_t c = 0; c < layout_.literals.size(); ++c) add({layout_.literals[c].begin(), layout_.literals[c].end()});
  for (u32 v = 0; v < layout_.variables; ++v) touched_.push_back(v);
}

u64 Diagrams::bytes_of(const Table& table) const {
  const std::vector<Integer>& leaves = table.diagram.leaves;
  const u64 per_leaf = sizeof(Integer) + (leaves.size() > 1 && leaves[1].size() > 2 ? 8 * leaves[1].size() + 16 : 0);
  return sizeof(NodePair) * table.size + per_leaf * leaves.size();
}

void Diagrams::file(Table table) {
  if (table.scope.empty()) return constants_.push_back(std::move(table.diagram.leaves[1]));
  for (u32 v : table.scope) filed_[v].push_back(u32(tables_.size())), ++uses_[v];
  bytes_ += bytes_of(table);
  tables_.push_back(std::move(table));
}

u64 Diagrams::priority(u32 variable) {
  const u64 turn = u64(layout_.is_counted(variable)) << 62;
  if (rule_ == kGuided) return turn | ranks_[variable];
  if (uses_[variable] > tuning::kMostScoredTables) return turn | u64(1) << 61 | uses_[variable];
  std::vector<u32>& filed = filed_[variable];
  filed.erase(std::remove_if(filed.begin(), filed.end(), [&](u32 i) { return tables_[i].scope.empty(); }), filed.end());
  u64 neighbours = 0, widest = 0, nodes = 1;
  ++visit_;
  for (u32 i : filed) {
    const Table& table = tables_[i];
    for (u32 v : table.scope) neighbours += std::exchange(visited_[v], visit_) != visit_;
    widest = std::max<u64>(widest, table.scope.size());
    nodes += table.size + table.clause.size();
    pacer_.add(1 + table.scope.size() / 8);
  }
  if (rule_ == kFewestVariables) return turn | neighbours << 32 | std::min<u64>(nodes, kNone);
  const double bits = std::log2(double(nodes)) + tuning::kBitsPerNewVariable * double(neighbours - widest);
  return turn | u64(64 * bits) << 32 | neighbours;
}

// Takes the tables of the next variable. Any other variable that has no table left goes along with it, if its turn has
// come.
void Diagrams::open_bucket() {
  std::sort(touched_.begin(), touched_.end());
  touched_.erase(std::unique(touched_.begin(), touched_.end()), touched_.end());
  for (u32 v : touched_) {
    if (priorities_[v] != kGone) queue_.emplace(priorities_[v] = priority(v), v);
  }
  touched_.clear();
  while (queue_.top().first != priorities_[queue_.top().second]) queue_.pop();
  const u32 variable = queue_.top().second;
  leaving_.assign(1, variable);
  for (u32 i : filed_[variable]) {
    if (tables_[i].scope.empty()) continue;
    Table& table = bucket_.emplace_back(std::exchange(tables_[i], {}));
    bytes_ -= bytes_of(table);
    for (u32 v : table.scope) {
      touched_.push_back(v);
      if (--uses_[v] == 0 && v != variable && layout_.is_counted(v) == layout_.is_counted(variable))
        leaving_.push_back(v);
    }
    if (!table.clause.empty()) table.diagram = algebra_.clause(table.clause), table.size = table.diagram.size();
  }
  std::vector<u32>().swap(filed_[variable]);
  if (bucket_.empty()) bucket_.push_back({{}, {}, algebra_.either_state(variable)});
  if (bucket_.size() < 2) bucket_.push_back({{}, {}, algebra_.unit()});
  std::stable_sort(bucket_.begin(), bucket_.end(), [](const Table& a, const Table& b) { return a.size > b.size; });
}

void Diagrams::consider_sifting(Table& table) {
  if (table.size < tuning::kSmallestSifted || double(table.size) < growth_ * double(table.sifted_size)) return;
  std::vector<std::pair<size_t, u32>> widths;
  for (const DiagramLevel& level : table.diagram.levels) widths.emplace_back(level.nodes.size(), level.variable);
  std::sort(widths.begin(), widths.end());
  for (const auto& [width, variable] : widths) table.unsifted.push_back(variable);
  ++siftings;
}

// Where sifting gains little, the diagrams may grow for longer before the next try.
void Diagrams::sift(Table& table) {
  reorderer_.sift(table.diagram, table.unsifted.back());
  table.unsifted.pop_back();
  if (!table.unsifted.empty()) return;
  table.sifted_size = table.diagram.size();
  const bool has_gained = tuning::kSiftingGain * double(table.sifted_size) < double(table.size);
  growth_ = has_gained ? tuning::kLeastGrowth : std::min(tuning::kSiftingGain * growth_, tuning::kMostGrowth);
  table.size = table.sifted_size;
}

// Multiplies the bucket's last two tables, which are its smallest. The last product loses the leaving variables.
void Diagrams::join() {
  Table &smaller = bucket_.back(), &larger = bucket_[bucket_.size() - 2];
  const bool is_last = bucket_.size() == 2;
  if (reorderer_.conform(smaller.diagram, larger.diagram, most_nodes_)) ++conformed;
  for (u32 v : leaving_) leaves_out_[v] = is_last;
  Table joined{{}, {}, algebra_.product(larger.diagram, smaller.diagram, leaves_out_, most_nodes_)};
  has_no_model_ |= joined.diagram.is_zero();
  joined.size = joined.diagram.size();
  joined.sifted_size = std::min(joined.size, std::max(larger.sifted_size, smaller.sifted_size));
  largest = std::max<u64>(largest, joined.size);
  if (is_last) {
    // A variable that had ceased to matter before the last product is left for later, as a free one.
    for (const Table* table : {&smaller, &larger}) {
      for (const DiagramLevel& level : table->diagram.levels) {
        if (std::exchange(leaves_out_[level.variable], 0)) priorities_[level.variable] = kGone, ++eliminated_;
      }
    }
    for (u32 v : leaving_) leaves_out_[v] = 0;
    leaving_.clear();
  }
  consider_sifting(joined);
  bucket_.resize(bucket_.size() - 2);
  bucket_.push_back(std::move(joined));
}

// No product takes much longer than all the work before it, so that the turns of a race stay short.
void Diagrams::join_within_limits() {
  for (size_t i = bucket_.size() - 1; i > 0 && bucket_[i].size > bucket_[i - 1].size; --i) {
    std::swap(bucket_[i], bucket_[i - 1]);
  }
  const u64 held = bytes_ + sink_.bytes() + bytes_of(bucket_[0]) + bytes_of(bucket_[1]);
  const size_t room = std::min<u64>(held < most_bytes_ ? (most_bytes_ - held) / kBytesPerNode : 0, 1 << 30);
  most_nodes_ = std::min<u64>(std::max<u64>(most_nodes_, steps() / 4), room);
  try {
    join();
  } catch (const TooManyNodes&) {
    if (most_nodes_ == room) throw OverBudget();
    most_nodes_ *= 4;
  }
}

// Does a piece of work that cannot be interrupted. Returns false if none is left.
bool Diagrams::step() {
  if (has_no_model_) return false;
  if (bucket_.empty()) {
    if (eliminated_ == layout_.variables) return false;
    open_bucket();
  } else if (!bucket_.back().unsifted.empty()) {
    sift(bucket_.back());
  } else if (leaving_.empty()) {
    Table& table = bucket_.back();
    for (const DiagramLevel& level : table.diagram.levels) table.scope.push_back(level.variable);
    file(std::move(table));
    bucket_.clear();
  } else {
    join_within_limits();
  }
  return true;
}

// A turn that has run over is made up for in the next.
bool Diagrams::run(double seconds, Monitor& monitor) {
  pacer_ = Pacer(monitor);
  monitor.ticks_per_unit = tuning::kTicksOfDiagrams;
  const double deadline = monitor.now() + seconds - overrun_;
  while ((overrun_ = monitor.now() - deadline) < 0) {
    if (step()) continue;
    if (!has_no_model_) result = sink_.product(layout_, {}, {constants_.data(), constants_.size()}, pacer_);
    return true;
  }
  return false;
}

}  // namespace treetally
