#include <list>
#include <utility>

#include "diagram_writer.hpp"
#include "netlist.hpp"

namespace treetally {
namespace {

constexpr u32 kMostLevels = 5000;  // the diagrams recurse this deep
constexpr u32 kOrderRules = 6;

// The diagram of one module, in the order of one rule. In its netlist the modules below are events, and it is last.
class Attempt {
 public:
  Attempt(Netlist net, u32 rule, Monitor& monitor)
      : net_(std::move(net)), uses_(net_.nodes.size()), edges_(uses_.size()) {
    arrange(rule);
    std::vector<u32> stamps(uses_.size());
    order_ = net_.inputs_first(u32(uses_.size() - 1), nullptr, stamps, 1);
    order_.pop_back();
    for (u32 node : order_) {
      if (has_level(net_.nodes[node])) levels_.push_back(net_.nodes[node].states);
    }
    bdd_.emplace(u32(levels_.size()), monitor);
  }

  size_t levels() const { return levels_.size(); }
  double steps() const { return double(bdd_->steps); }
  double progress() const { return double(next_) / double(order_.size() + 1); }

  // Goes on until it has taken so many steps in all. Returns whether it is done.
  bool run(double most_steps) {
    bdd_->most_steps = u64(std::min(most_steps, 1e18));
    try {
      for (; next_ < order_.size(); ++next_) add(order_[next_]);
      std::vector<Bdd::Edge> required = definitions_;
      for (u32 literal : net_.assumptions) required.push_back(edge(literal));
      const Bdd::Edge always = conjunction(required, *bdd_);
      if (net_.outputs.empty()) {
        const Bdd::Edge whole = value(net_.nodes.back(), *bdd_);
        roots_ = {bdd_->both(whole ^ 1, always), bdd_->both(whole, always)};
      }
      while (roots_.size() < net_.outputs.size())
        roots_.push_back(bdd_->both(edge(net_.outputs[roots_.size()]), always));
      return true;
    } catch (const Bdd::OutOfSteps&) {
      return false;
    }
  }

  // The gates of the outputs, or without any those for the module's being false and true.
  std::vector<i32> write(Gates& gates, Monitor& monitor) {
    std::vector<Bdd::Edge*> live;
    for (Bdd::Edge& root : roots_) live.push_back(&root);
    if (bdd_->size() > 4096) bdd_->keep_only(live);
    return DiagramWriter(*bdd_, levels_, gates).write(roots_, monitor);
  }

 private:
  static bool has_level(const Netlist::Node& node) { return node.kind == Netlist::kEvent || node.is_weighed(); }

  // Sorts each gate's inputs. The variables are then taken as a depth-first walk meets them.
  void arrange(u32 rule) {
    std::vector<double> weights;  // the events below a node, counted once for each path
    for (const Netlist::Node& node : net_.nodes) {
      double weight = node.kind == Netlist::kEvent;
      for (u32 input : node.inputs) weight = std::min(weight + weights[input / 2], 1e300), ++uses_[input / 2];
      weights.push_back(weight);
    }
    const auto key = [&](u32 literal) {
      const double weight = weights[literal / 2], readers = uses_[literal / 2];
      const double event = net_.nodes[literal / 2].kind == Netlist::kEvent;
      const std::pair<double, double> keys[kOrderRules] = {{-weight, 0},      {event, 0},          {weight, -readers},
                                                           {-event, -weight}, {-readers, -weight}, {-event, 0}};
      return keys[rule];
    };
    for (size_t i = 0; i + !net_.outputs.empty() < net_.nodes.size(); ++i) {
      std::vector<u32>& inputs = net_.nodes[i].inputs;
      std::stable_sort(inputs.begin(), inputs.end(), [&](u32 a, u32 b) { return key(a) < key(b); });
    }
  }

  void add(u32 node) {
    const Netlist::Node& own = net_.nodes[node];
    edges_[node] = own.kind == Netlist::kEvent ? bdd_->variable(level_) : value(own, *bdd_);
    if (own.kind != Netlist::kEvent && own.is_weighed()) {
      definitions_.push_back(bdd_->differ(bdd_->variable(level_), edges_[node]) ^ 1);
    }
    level_ += has_level(own);
    for (u32 input : own.inputs) --uses_[input / 2];
    if (bdd_->size() < crowded_) return;
    std::vector<Bdd::Edge*> live;
    for (size_t i = 0; i <= next_; ++i) {
      if (uses_[order_[i]]) live.push_back(&edges_[order_[i]]);
    }
    for (Bdd::Edge& definition : definitions_) live.push_back(&definition);
    bdd_->keep_only(live);
    crowded_ = std::max(crowded_, 3 * bdd_->size());
  }

  Bdd::Edge edge(u32 literal) const { return edges_[literal / 2] ^ literal % 2; }

  // The deepest first, so that each is put on top of the others.
  static Bdd::Edge conjunction(std::vector<Bdd::Edge> edges, Bdd& bdd) {
    std::stable_sort(edges.begin(), edges.end(), [&](Bdd::Edge a, Bdd::Edge b) { return bdd.level(a) > bdd.level(b); });
    Bdd::Edge all = Bdd::kTrue;
    for (Bdd::Edge own : edges) all = bdd.both(all, own);
    return all;
  }

  Bdd::Edge value(const Netlist::Node& gate, Bdd& bdd) const {
    std::vector<Bdd::Edge> inputs;
    for (u32 input : gate.inputs) inputs.push_back(edge(input));
    if (gate.kind == Netlist::kAll) return conjunction(std::move(inputs), bdd);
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
  std::optional<Bdd> bdd_;
  std::vector<Bdd::Edge> edges_, roots_;
  std::vector<Bdd::Edge> definitions_;  // of the weighed gates, each by a level of its own
  size_t next_ = 0, crowded_ = 1 << 18;
  u32 level_ = 0;
};

// Which order suits a module shows only by trying. Those that have come furthest go on to a round with more steps.
std::optional<std::vector<i32>> compile_module(const Netlist& net, double& steps_left, Gates& gates, Monitor& monitor) {
  std::list<Attempt> attempts;
  for (double steps = 20000 + 100 * double(net.nodes.size()), round = 0;; steps *= 2, ++round) {
    auto attempt = attempts.begin();
    for (u32 rule = 0; rule < (round ? attempts.size() : kOrderRules); ++rule, ++attempt) {
      if (!round) attempt = attempts.emplace(attempts.end(), net, rule, monitor);
      if (attempt->levels() > kMostLevels) return std::nullopt;
      const double before = attempt->steps(), share = round && !rule ? 2 * steps : steps;
      const bool is_done = attempt->run(std::min(share, before + steps_left));
      steps_left -= attempt->steps() - before;
      if (is_done) {
        attempts.remove_if([&](const Attempt& other) { return &other != &*attempt; });
        return attempt->write(gates, monitor);
      }
      if (steps_left <= 0) return std::nullopt;
    }
    attempts.sort([](const Attempt& a, const Attempt& b) { return a.progress() > b.progress(); });
    if (steps > 2e5 && attempts.size() > (steps > 2e6 ? 2 : 3)) attempts.pop_back();
  }
}

}  // namespace

std::optional<std::vector<i32>> compile_bottom_up(Netlist net, double most_steps, Gates& gates, Monitor& monitor) {
  monitor.ticks_per_unit = 4;
  Pacer pacer(monitor);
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
      own.nodes.push_back(node != module && modules[node] ? Netlist::Node{Netlist::kEvent, {}, 0, 0, whole.states}
                                                          : whole);
      renumber(own.nodes.back().inputs);
      pacer.add(200);
    }
    if (module == root) {
      renumber(own.outputs = net.outputs);
      renumber(own.assumptions = net.assumptions);
    }
    const auto found = compile_module(own, most_steps, gates, monitor);
    if (!found || module == root) return found;
    for (int state : {0, 1})
      net.nodes[module].states[state] = gates.product({net.nodes[module].states[state], (*found)[state]});
  }
  return std::nullopt;
}

}  // namespace treetally
