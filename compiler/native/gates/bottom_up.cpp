#include <cmath>
#include <list>
#include <utility>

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
      : net_(std::move(net)), uses_(net_.nodes.size()), edges_(uses_.size()) {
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

  size_t levels() const { return levels_.size(); }
  double steps() const { return double(bdd_->steps); }
  double nodes() const { return double(bdd_->size()); }
  size_t gates_done() const { return next_; }
  // It guesses at the work that is left. The last gates take the longest, and the more so the more nodes there are.
  double outlook() const { return nodes() * std::sqrt(double(order_.size() - next_ + 1)); }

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
  static bool has_level(const Netlist::Node& node) { return node.kind == Netlist::kEvent || node.is_weighed(); }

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
    const Netlist::Node& own = net_.nodes[node];
    const u32 level = edges_[node];
    edges_[node] = own.kind == Netlist::kEvent ? bdd_->variable(level) : value(own, *bdd_);
    if (own.kind != Netlist::kEvent && own.is_weighed()) {
      definitions_.push_back(bdd_->differ(bdd_->variable(level), edges_[node]) ^ 1);
    }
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
  std::vector<u8> resting_;
  std::optional<Bdd> bdd_;
  std::vector<Bdd::Edge> edges_, roots_;
  std::vector<Bdd::Edge> definitions_;  // of the weighed gates, each by a level of its own
  size_t next_ = 0, crowded_ = 1 << 18;
};

// Which order suits a module shows only by trying. The most promising ones go on to a round with more steps.
std::optional<std::vector<i32>> compile_module(const Netlist& net, bool minimal, double& steps_left, Gates& gates,
                                               Monitor& monitor) {
  std::list<Attempt> attempts;
  const auto advance = [&](Attempt& attempt, double steps) {
    const double before = attempt.steps();
    const bool is_done = attempt.run(std::min(steps, before + steps_left));
    steps_left -= attempt.steps() - before;
    return is_done;
  };
  for (double steps = 10000 + 50 * double(net.nodes.size()), round = 0;; steps *= 2, ++round) {
    auto attempt = attempts.begin();
    for (u32 rule = 0; rule < (round ? attempts.size() : kOrderRules); ++rule, ++attempt) {
      if (!round) attempt = attempts.emplace(attempts.end(), net, rule, monitor);
      if (attempt->levels() > kMostLevels) return std::nullopt;
      if (advance(*attempt, steps)) {
        // A node costs as much to write as several steps. So if most steps have left one, a rival may yet be cheaper.
        for (auto rival = attempts.begin();
             rival != attempts.end() && attempt->nodes() > std::max(1e6, attempt->steps() / 2); ++rival) {
          if (rival != attempt && advance(*rival, rival->steps() + attempt->nodes()) &&
              rival->nodes() < attempt->nodes())
            attempt = rival;
        }
        attempts.remove_if([&](const Attempt& other) { return &other != &*attempt; });
        return attempt->write(minimal, gates, monitor);
      }
      if (steps_left <= 0) return std::nullopt;
    }
    attempts.sort([](const Attempt& a, const Attempt& b) { return a.outlook() < b.outlook(); });
    const auto is_behind = [](const Attempt& a, const Attempt& b) { return a.gates_done() < b.gates_done(); };
    const auto furthest = std::max_element(attempts.begin(), attempts.end(), is_behind);
    if (furthest != attempts.begin()) attempts.splice(std::next(attempts.begin()), attempts, furthest);
    while (attempts.size() > (steps > 3e6 ? 2 : steps > 2e5 ? 3 : steps > 4e4 ? 5 : kOrderRules)) attempts.pop_back();
  }
}

}  // namespace

std::optional<std::vector<i32>> compile_bottom_up(Netlist net, bool minimal, double most_steps, Gates& gates,
                                                  Monitor& monitor) {
  monitor.ticks_per_unit = 4;
  Pacer pacer(monitor);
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
    auto found = compile_module(own, minimal, most_steps, gates, monitor);
    for (size_t i = 0; found && module == root && i < found->size(); ++i)
      (*found)[i] = gates.product({settled, (*found)[i]});
    if (!found || module == root) return found;
    net.nodes[module].rests_true = (*found)[1] == kOne;
    for (int state : {0, 1})
      net.nodes[module].states[state] = gates.product({net.nodes[module].states[state], (*found)[state]});
  }
  return std::nullopt;
}

}  // namespace treetally
