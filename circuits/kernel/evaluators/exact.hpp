// Exact evaluation over the integers.
//
// Gates use integers that grow as they must. Each tree of tables is evaluated modulo as many primes as its own value
// needs, eight to a pass, and the Chinese remainder theorem joins the residues. A bound on the value comes from the
// shape of the tree or, where that would cost several more passes, from one floating-point pass without signs.
// A long, thin tree would need many passes, and is cut into pieces instead; see program/cuts.hpp.

struct Integers {
  using T = Integer;
  Pacer& pacer;

  T one() const { return Integer(1); }
  T number(u32 n) const { return Integer(n); }
  T add(const T& a, const T& b) const { return Integer::add(a, b); }
  T multiply(const T& a, const T& b) const { return a.is_one() ? b : b.is_one() ? a : Integer::multiply(a, b, pacer); }
  T negate(const T& a) const { return Integer::add(Integer(), a, true); }
  bool is_zero(const T& a) const { return a.is_zero(); }
};

class ExactTrees : public TreeCounter {
 public:
  ExactTrees(const Program& program, Goal goal, Monitor& monitor)
      : program_(program), goal_(goal), monitor_(monitor), pacer_(monitor), team_(monitor) {}

  // `partials` receives the derivatives by the tree's leaves, unless the goal is the value alone.
  Integer evaluate(const Tree& tree, const Integer* values, Integer* partials) {
    leaves_.resize(tree.leaves);
    program_.for_leaves(tree, true, [&](u64 leaf, u32 child) { leaves_[leaf] = &values[child]; });
    return solve(tree, partials);
  }

  Integer count(const Tree& tree, const std::vector<Integer>& leaves, std::optional<double> bits) override {
    leaves_.clear();
    for (const Integer& leaf : leaves) leaves_.push_back(&leaf);
    return bits && *bits > 53 ? by_residues(tree, groups_for(*bits), nullptr) : solve(tree, nullptr, bits.has_value());
  }

 private:
  Integer solve(const Tree& tree, Integer* partials, bool known_small = false) {
    const bool cancels = tree.is_signed || std::any_of(leaves_.begin(), leaves_.end(), [](auto* x) { return x->negative(); });
    double bits = bits_by_shape(tree);
    const bool may_fit_double = goal_ == kValue && !cancels && (known_small || bits < 100);
    if (may_fit_double || groups_for(bits) > 2) {
      monitor_.expect(tree.terms * double(1 + groups_for(bits)));
      const Wides::T bound = bits < 1000 ? bound_in_reals(tree) : bound_in_wides(tree);
      if (bound.mantissa == 0) return Integer();
      bits = Wides::log2(bound) + 0.01;
      // Sums and products of whole numbers below 2^53 are exact, and without signs no part exceeds the total.
      if (goal_ == kValue && !cancels && bits < 53) return Integer(u64(bound.mantissa));
    }
    return by_residues(tree, groups_for(bits), partials);
  }

  static size_t groups_for(double bits) { return size_t((bits + 2) / (kPrimeBits * kLanes)) + 1; }

  // With every leaf at least 1, a bound on the value bounds every derivative too.
  Wides::T magnitude(const Integer& x) const {
    return x.is_one() || (x.is_zero() && goal_ != kValue) ? Wides::T{1, 0} : Wides::from(x.top(), x.shift());
  }

  double bits_by_shape(const Tree& tree) const {
    double bits = 0;
    for (const Table& table : tree.tables) {
      bits += table.fan_in_bits;
      u64 most = 0;
      for (u64 i = 0; table.op != kContract && i < table.shape.entries; ++i) {
        const Integer& leaf = *leaves_[table.first_leaf + i];
        if (!leaf.is_one()) most = std::max(most, leaf.bits());
      }
      bits += double(most);
    }
    return bits;
  }

  Wides::T bound_in_reals(const Tree& tree) {
    if (!reals_) reals_.emplace(program_, real_ring_, true, monitor_, &team_);
    real_leaves_.clear();
    for (const Integer* leaf : leaves_) {
      const Wides::T x = magnitude(*leaf);
      real_leaves_.push_back(x.level ? std::ldexp(x.mantissa, int(512 * x.level)) : x.mantissa);
    }
    const Wides::T bound = Wides::from(reals_->value(tree, real_leaves_.data()));
    if (tree.peak > 1e5) reals_.reset();
    return bound;
  }

  Wides::T bound_in_wides(const Tree& tree) {
    const Wides ring;
    std::vector<Wides::T> leaves;
    for (const Integer* leaf : leaves_) leaves.push_back(magnitude(*leaf));
    return TreeEvaluator<Wides>(program_, ring, true, monitor_, &team_).value(tree, leaves.data());
  }

  Integer by_residues(const Tree& tree, size_t groups, Integer* partials) {
    if (goal_ == kValue && !monitor_.remote) {
      const std::vector<Piece> pieces = cut_into_pieces(tree, leaves_, groups, kPrimeBits * kLanes, double(monitor_.room()) / team_.size());
      if (!pieces.empty()) return evaluate_pieces(program_, tree, pieces, leaves_, team_, monitor_);
    }
    const size_t count = groups * kLanes, outputs = goal_ == kValue ? 1 : 1 + tree.leaves;
    const std::vector<u32> moduli = primes(count);
    const Reservation reservation(monitor_, outputs * count * sizeof(u32));
    std::vector<u32> residues(outputs * count);
    monitor_.expect(tree.terms * double(groups) * (goal_ == kValue ? 1 : 3));

    const auto store = [&](size_t group, const std::vector<Residues::T>& results) {
      const Residues ring(&moduli[group * kLanes]);
      for (size_t i = 0; i < outputs; ++i) std::copy_n(ring.plain(results[i]).lane, kLanes, &residues[i * count + group * kLanes]);
    };
    std::atomic<size_t> next{0};
    const auto work = [&](size_t last, Team* team) {
      Residues ring(moduli.data());
      TreeEvaluator<Residues> evaluator(program_, ring, false, monitor_, team);
      std::vector<Residues::T> leaves(tree.leaves), results(outputs);
      for (size_t group; (group = next++) < last;) {
        ring = Residues(&moduli[group * kLanes]);
        for (u64 i = 0; i < tree.leaves; ++i) leaves[i] = ring.from(*leaves_[i]);
        results[0] = goal_ == kValue ? evaluator.value(tree, leaves.data())
                                     : evaluator.differentiate(tree, leaves.data(), {goal_ == kGradient}, &results[1]);
        store(group, results);
      }
    };
    if (monitor_.remote && tree.terms * double(groups) >= monitor_.remote->least_work) {
      std::vector<std::vector<Residues::T>> leaves(groups);
      std::vector<RemoteJob<Residues>> jobs;
      for (size_t group = 0; group < groups; ++group) {
        const u32* own = &moduli[group * kLanes];
        const Residues ring(own);
        for (const Integer* leaf : leaves_) leaves[group].push_back(ring.from(*leaf));
        jobs.push_back({ring, {own, own + kLanes}, leaves[group].data()});
      }
      const Derive derive{goal_ == kGradient};
      for (const auto& results : remotely(program_, tree, jobs, false, partials ? &derive : nullptr, *monitor_.remote)) {
        store(next++, results);
      }
    }
    // Tables stay in each core's caches when every thread takes its own primes. Those beyond all caches are shared out.
    const size_t threads = team_.size();
    const double bytes = (goal_ == kValue ? tree.peak : tree.entries) * sizeof(Residues::T);
    size_t apart = 0;
    if (tree.terms * double(groups) > 2e5 && bytes * double(threads) < std::min(100e6, double(monitor_.memory) / 4)) {
      apart = tree.terms / double(tree.tables.size()) < 1e4 ? groups : groups - groups % threads;
    }
    if (apart > 1 && next == 0) {
      team_.run([&](int) { work(apart, nullptr); });
      next = apart;
    }
    if (next < groups) work(groups, &team_);

    const Remainders& remainders = remainders_.try_emplace(groups, moduli, pacer_).first->second;
    for (size_t i = 1; i < outputs; ++i) partials[i - 1] = remainders.solve(&residues[i * count], pacer_);
    return remainders.solve(residues.data(), pacer_);
  }

  const Program& program_;
  const Goal goal_;
  Monitor& monitor_;
  Pacer pacer_;
  Team team_;
  const Reals real_ring_{};
  std::optional<TreeEvaluator<Reals>> reals_;
  std::vector<const Integer*> leaves_;
  std::vector<double> real_leaves_;
  std::map<size_t, Remainders> remainders_;
};

inline Integer evaluate_exact(const Program& program, std::vector<Integer> values, Goal goal,
                              std::vector<Integer>& derivatives, Monitor& monitor) {
  if (goal != kValue) program.prepare_backward();
  Pacer pacer(monitor);
  const Integers ring{pacer};
  Reservation reservation(monitor, (program.size() + program.leaves) * sizeof(Integer) * (goal == kValue ? 1 : 2));
  values.resize(program.size());
  std::vector<Integer> partials(goal == kValue ? 0 : program.leaves);
  const std::vector<u32>& last_readers = program.last_readers();
  const auto bytes = [&](u32 node) { return node >= program.inputs && values[node].size() > 2 ? 8 * values[node].size() : 0; };
  ExactTrees trees(program, goal, monitor);
  monitor.expect(program.work);
  for (u32 node = program.inputs; node < program.size(); ++node) {
    const Op op = program.op(node);
    if (op <= kSignedSum) {
      values[node] = gate_value(program, ring, false, values.data(), node);
      pacer.add(program.args(node).size + 1 + values[node].size() / 16);
    } else if (const Tree* tree = program.tree_at(node)) {
      values[node] = trees.evaluate(*tree, values.data(), goal == kValue ? nullptr : partials.data() + tree->first_partial);
    }
    if (bytes(node) == 0) continue;
    reservation.grow(bytes(node));
    if (goal != kValue || op == kConstant || op > kSignedSum) continue;
    for (i32 child : program.children(node)) {
      if (last_readers[child] != node || bytes(child) == 0) continue;
      reservation.shrink(bytes(child));
      values[child] = Integer();
    }
  }
  if (goal != kValue) {
    derivatives.resize(program.size());
    reverse_gates(program, ring, false, goal == kGradient, values.data(), partials.data(), derivatives.data(), pacer);
    derivatives.resize(goal == kGradient ? program.inputs : program.states);
  }
  return values[program.root()];
}

inline std::unique_ptr<TreeCounter> tree_counter(const Program& program, Monitor& monitor) {
  return std::make_unique<ExactTrees>(program, kValue, monitor);
}

inline std::vector<u32> fingerprint(const Program& program, const std::vector<u32>& inputs, Monitor& monitor) {
  const Residues ring(primes(kLanes).data());
  Team team(monitor);
  Evaluator<Residues> evaluator(program, kValue, false, monitor, &team, ring);
  for (u32 i = 0; i < program.inputs; ++i) evaluator.values[i] = ring.from(&inputs[size_t(i) * kLanes]);
  monitor.expect(program.work);
  evaluator.run(false);
  const Residues::T value = ring.plain(evaluator.values[program.root()]);
  return {value.lane, value.lane + kLanes};
}
