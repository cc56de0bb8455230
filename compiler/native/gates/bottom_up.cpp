#include <cmath>
#include <utility>

#include "cycles.hpp"
#include "diagram_writer.hpp"
#include "minimal_sets.hpp"
#include "orders.hpp"

namespace treetally {
namespace {

constexpr u32 kMostLevels = 10000;  // the diagrams recurse this deep

// The diagram of one module, in the order of one rule. In its netlist the modules below are events, and it is last.
class Attempt {
 public:
  Attempt(Netlist net, u32 rule, Monitor& monitor)
      : net_(std::move(net)), uses_(net_.nodes.size()), edges_(uses_.size()), goes_gradually_(rule % 2) {
    Pacer pacer(monitor);
    std::vector<u32> levelled = in_order(net_, rule, pacer);
    levelled.erase(
        std::remove_if(levelled.begin(), levelled.end() - 1, [&](u32 node) { return !has_level(net_.nodes[node]); }),
        levelled.end());
    order_.resize(uses_.size() - 1);
    std::iota(order_.begin(), order_.end(), 0);
    for (const Netlist::Node& node : net_.nodes) {
      for (u32 input : node.inputs) ++uses_[input / 2];
    }
    for (u32 node : levelled) {
      edges_[node] = u32(levels_.size());  // Until the node has its diagram, this is its level.
      levels_.push_back(net_.nodes[node].states);
      resting_.push_back(net_.nodes[node].rests_true);
    }
    bdd_.emplace(u32(levels_.size()), monitor);
  }

  static bool has_level(const Netlist::Node& node) { return node.kind == Netlist::kEvent || node.is_weighed(); }
  double steps() const { return double(bdd_->steps); }
  double nodes() const { return double(bdd_->size()); }
  std::pair<size_t, u64> gates_done() const {
    const auto open = fixpoints_.find(u32(next_));
    return {next_, open == fixpoints_.end() ? 0 : open->second.applied};
  }
  // It guesses at the work that is left. The last gates take the longest, and the more so the more nodes there are.
  double outlook() const { return nodes() * std::sqrt(double(order_.size() - next_ + 1)); }

  // Goes on until it has taken so many steps in all. Returns whether it is done.
  bool run(double most_steps, const std::atomic<bool>& is_beaten) {
    bdd_->is_beaten = &is_beaten;
    bdd_->most_steps = u64(std::min(most_steps, 1e18));
    try {
      for (; next_ < order_.size(); ++next_) add(order_[next_]);
      std::vector<Bdd::Edge> required = definitions_;
      for (u32 literal : net_.assumptions) required.push_back(edge(literal));
      const Bdd::Edge always = bdd_->all(required);
      if (net_.outputs.empty()) {
        const Bdd::Edge whole = value(net_.nodes.back(), *bdd_);
        roots_ = {bdd_->both(whole ^ 1, always), bdd_->both(whole, always)};
      }
      while (roots_.size() < net_.outputs.size())
        roots_.push_back(bdd_->both(edge(net_.outputs[roots_.size()]), always));
      std::vector<Bdd::Edge*> live;
      for (Bdd::Edge& root : roots_) live.push_back(&root);
      if (bdd_->size() > 4096) bdd_->keep_only(live);
      return true;
    } catch (const Bdd::OutOfSteps&) {
      return false;
    }
  }

  // The gates of the outputs, or without any those for the module's being false and true.
  std::vector<i32> write(bool minimal, Gates& gates, Monitor& monitor) {
    if (!minimal) return DiagramWriter(*bdd_, levels_, gates).write(roots_, monitor);
    return MinimalSets(*bdd_, resting_, is_monotone(), monitor).write(roots_, levels_, gates);
  }

 private:
  // Whether the module can only rise, or only fall, as more events happen.
  bool is_monotone() const {
    enum : u8 { kRises = 1, kFalls = 2, kBoth = 3 };
    std::vector<u8> ways;
    for (const Netlist::Node& node : net_.nodes) {
      const bool is_plain =
          node.kind == Netlist::kAll || (node.kind == Netlist::kBetween && node.high >= node.inputs.size());
      u8 way = node.kind == Netlist::kEvent ? kRises + node.rests_true : is_plain ? 0 : kBoth;
      for (u32 input : node.inputs)
        way |= input % 2 ? (ways[input / 2] >> 1 | ways[input / 2] << 1) & kBoth : ways[input / 2];
      ways.push_back(way);
    }
    return ways.back() != kBoth;
  }

  void add(u32 node) {
    const Netlist::Node& gate = net_.nodes[node];
    const u32 level = edges_[node];
    if (gate.kind == Netlist::kCycle) {
      Fixpoint& fixpoint = fixpoints_.try_emplace(node, *gate.cycle, waiting_inputs(gate)).first->second;
      while (fixpoint.advance([&](u32 position) { return edge(gate.inputs[position]); }, *bdd_)) collect_garbage();
    } else {
      const Bdd::Edge diagram = gate.kind == Netlist::kEvent ? bdd_->variable(level) : value(gate, *bdd_);
      if (gate.kind != Netlist::kEvent && gate.is_weighed())
        definitions_.push_back(bdd_->differ(bdd_->variable(level), diagram) ^ 1);
      edges_[node] = diagram;
    }
    for (u32 input : gate.inputs) {
      if (!--uses_[input / 2]) fixpoints_.erase(input / 2);
    }
    collect_garbage();
  }

  // The deepest input is let in first, so that each new one is put on top of the diagrams so far.
  std::vector<u32> waiting_inputs(const Netlist::Node& cycle) const {
    std::vector<u32> positions(goes_gradually_ ? cycle.inputs.size() : 0);
    std::iota(positions.begin(), positions.end(), 0);
    const auto level = [&](u32 position) { return bdd_->level(edge(cycle.inputs[position])); };
    std::stable_sort(positions.begin(), positions.end(), [&](u32 a, u32 b) { return level(a) < level(b); });
    return positions;
  }

  void collect_garbage() {
    if (bdd_->size() < crowded_) return;
    std::vector<Bdd::Edge*> live;
    for (size_t i = 0; i <= next_; ++i) {
      if (uses_[order_[i]]) live.push_back(&edges_[order_[i]]);
    }
    for (Bdd::Edge& definition : definitions_) live.push_back(&definition);
    for (auto& [_, fixpoint] : fixpoints_) {
      for (Bdd::Edge& member : fixpoint.members) live.push_back(&member);
    }
    bdd_->keep_only(live);
    crowded_ = std::max(crowded_, 3 * bdd_->size());
  }

  Bdd::Edge edge(u32 literal) const { return edges_[literal / 2] ^ literal % 2; }

  Bdd::Edge value(const Netlist::Node& gate, Bdd& bdd) const {
    if (gate.kind == Netlist::kMember) return fixpoints_.at(gate.inputs[0] / 2).members[gate.low];
    std::vector<Bdd::Edge> inputs;
    for (u32 input : gate.inputs) inputs.push_back(edge(input));
    if (gate.kind == Netlist::kAll) return bdd.all(std::move(inputs));
    const u32 most = gate.high < inputs.size() ? gate.high + 1 : gate.low;
    std::vector<Bdd::Edge> reached(std::max(most, gate.low) + 1, Bdd::kFalse);  // at least so many
    Bdd::Edge odd = Bdd::kFalse;
    reached[0] = Bdd::kTrue;
    for (size_t i = inputs.size(); i-- > 0;) {
      if (gate.kind == Netlist::kOdd) odd = bdd.differ(odd, inputs[i]);
      for (u32 k = most; gate.kind == Netlist::kBetween && k > 0; --k) {
        reached[k] = bdd.either(reached[k], bdd.both(inputs[i], reached[k - 1]));
      }
    }
    if (gate.kind == Netlist::kOdd) return odd;
    return gate.high < inputs.size() ? bdd.both(reached[gate.low], reached[most] ^ 1) : reached[gate.low];
  }

  Netlist net_;
  std::vector<u32> order_, uses_;
  std::vector<StatePair> levels_;
  std::vector<u8> resting_;
  std::optional<Bdd> bdd_;
  std::vector<Bdd::Edge> edges_, roots_;
  std::vector<Bdd::Edge> definitions_;  // of the weighed gates, each by a level of its own
  const bool goes_gradually_;
  std::map<u32, Fixpoint> fixpoints_;
  size_t next_ = 0, crowded_ = 1 << 18;
};

// Which order suits a module shows only by trying. The most promising ones go on to a round with more steps.
class Tournament {
 public:
  Tournament(const Netlist& net, double& steps_left, Team& team, Monitor& monitor)
      : net_(net), steps_left_(steps_left), team_(team), monitor_(monitor) {}

  // Returns null if the steps run out.
  std::unique_ptr<Attempt> winner() {
    double size = double(net_.nodes.size());
    for (const Netlist::Node& node : net_.nodes) size += node.cycle ? node.cycle->size() : 0;
    if (size_t(std::count_if(net_.nodes.begin(), net_.nodes.end(), Attempt::has_level)) > kMostLevels) return nullptr;
    for (double steps = 10000 + 50 * size;; steps *= 2) {
      if (const std::optional<size_t> done = play_round(steps, size > kLeastShared || attempts_[0]))
        return std::move(smallest(*done));
      if (steps_left_ <= 0) return nullptr;
      keep_best(steps > 3e6 ? 2 : steps > 2e5 ? 3 : steps > 4e4 ? 5 : kOrderRules);
    }
  }

 private:
  static constexpr double kLeastShared = 150;  // A module of fewer nodes is done before a thread has started.

  // Each attempt goes on to so many steps, until one is done. Threads share the attempts, unless the run must repeat.
  std::optional<size_t> play_round(double steps, bool is_worth_sharing) {
    std::atomic<size_t> next{0};
    std::atomic<bool> is_over{false};
    std::optional<size_t> done;
    std::mutex mutex;
    const auto work = [&](int) {
      for (size_t i; !is_over && (i = next++) < attempts_.size();) {
        if (!attempts_[i]) attempts_[i] = std::make_unique<Attempt>(net_, u32(i), monitor_);
        std::unique_lock<std::mutex> lock(mutex);
        const double before = attempts_[i]->steps(), most = std::min(steps, before + std::max(steps_left_, 0.0));
        lock.unlock();
        const bool is_done = attempts_[i]->run(most, is_over);
        lock.lock();
        steps_left_ -= attempts_[i]->steps() - before;
        if (is_done && !done) done = i;
        if (is_done || steps_left_ <= 0) is_over = true;
      }
    };
    is_worth_sharing&& team_.size() > 1 && !monitor_.work_clock() ? team_.run(work) : work(0);
    return done;
  }

  void keep_best(size_t most) {
    std::stable_sort(attempts_.begin(), attempts_.end(),
                     [](const auto& a, const auto& b) { return a->outlook() < b->outlook(); });
    const auto furthest = std::max_element(attempts_.begin(), attempts_.end(), [](const auto& a, const auto& b) {
      return a->gates_done() < b->gates_done();
    });
    if (furthest != attempts_.begin()) std::rotate(attempts_.begin() + 1, furthest, furthest + 1);
    attempts_.resize(std::min(attempts_.size(), most));
  }

  // A node costs as much to write as several steps. So if most steps have left one, a rival may yet be cheaper.
  std::unique_ptr<Attempt>& smallest(size_t best) {
    const std::atomic<bool> never{false};
    for (size_t i = 0; i < attempts_.size() && attempts_[best]->nodes() > std::max(1e6, attempts_[best]->steps() / 2);
         ++i) {
      if (i == best || !attempts_[i]) continue;
      const double nodes = attempts_[best]->nodes(), before = attempts_[i]->steps();
      if (attempts_[i]->run(before + std::clamp(steps_left_, 0.0, nodes), never) && attempts_[i]->nodes() < nodes)
        best = i;
      steps_left_ -= attempts_[i]->steps() - before;
    }
    return attempts_[best];
  }

  const Netlist& net_;
  double& steps_left_;
  Team& team_;
  Monitor& monitor_;
  std::vector<std::unique_ptr<Attempt>> attempts_{kOrderRules};
};

}  // namespace

std::optional<std::vector<i32>> compile_bottom_up(Netlist net, bool minimal, double most_steps, Gates& gates,
                                                  Monitor& monitor) {
  monitor.ticks_per_unit = 4;
  Pacer pacer(monitor);
  Team team(monitor);
  std::vector<i32> factors;
  for (const StatePair& states : net.simplify(pacer))
    factors.push_back(minimal ? states[states[0] == kZero] : gates.sum(states));
  const i32 settled = gates.product(factors);
  if (settled == kZero) return std::vector<i32>(net.outputs.size(), kZero);
  const std::vector<bool> modules = net.prepare(pacer);
  const u32 root = u32(net.nodes.size() - 1);
  std::vector<u32> stamps(net.nodes.size()), places(net.nodes.size());
  for (u32 module : net.inputs_first(root, nullptr, stamps, kNone)) {
    if (net.nodes[module].kind == Netlist::kEvent || !modules[module]) continue;
    Netlist own;
    const auto renumber = [&](std::vector<u32>& literals) {
      for (u32& literal : literals) literal = 2 * places[literal / 2] + literal % 2;
    };
    for (u32 node : net.inputs_first(module, &modules, stamps, module)) {
      places[node] = u32(own.nodes.size());
      const Netlist::Node& whole = net.nodes[node];
      own.nodes.push_back(node != module && modules[node]
                              ? Netlist::Node{Netlist::kEvent, {}, 0, 0, whole.states, whole.rests_true}
                              : whole);
      renumber(own.nodes.back().inputs);
      pacer.add(200);
    }
    if (module == root) {
      renumber(own.outputs = net.outputs);
      renumber(own.assumptions = net.assumptions);
    }
    const std::unique_ptr<Attempt> winner = Tournament(own, most_steps, team, monitor).winner();
    if (!winner) return std::nullopt;
    std::vector<i32> written = winner->write(minimal, gates, monitor);
    if (module == root) {
      for (i32& gate : written) gate = gates.product({settled, gate});
      return written;
    }
    net.nodes[module].rests_true = written[1] == kOne;
    for (int state : {0, 1})
      net.nodes[module].states[state] = gates.product({net.nodes[module].states[state], written[state]});
  }
  return std::nullopt;
}

}  // namespace treetally
