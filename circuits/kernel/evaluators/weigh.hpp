// A forward pass that keeps the gates alone, and computes the tables of a tree again when a walk reaches it.

class KeptTree : public Weighed {
 public:
  KeptTree(const Program& program, const Tree& tree, const Weighed& gates, Monitor& monitor)
      : evaluator_(program, ring_, false, monitor, nullptr), leaves_(tree.leaves) {
    program.for_leaves(tree, true, [&](u64 leaf, u32 child) { leaves_[leaf] = gates.values[child]; });
    tables.push_back(evaluator_.keep_all(tree, leaves_.data()));
  }

 private:
  const Wides ring_{};
  TableEvaluator<Wides> evaluator_;
  std::vector<Wides::T> leaves_;
};

class KeptGates : public Weighed {
 public:
  KeptGates(const Program& program, const FloatJob& job, Monitor& monitor) : program_(program) {
    const Reservation reservation(monitor, bytes = program.size() * sizeof(Wides::T));
    values.resize(program.size());
    set_wide_inputs(program, job, 0, values.data());
    Team team(monitor);
    const auto plain = [](Wides::T x) { return std::ldexp(x.mantissa, int(512 * std::clamp<i64>(x.level, -8, 8))); };
    reset_range();
    if (run<Reals>(monitor, team, plain, [](double x) { return Wides::from(x); })) return;
    const auto same = [](Wides::T x) { return x; };
    run<Wides>(monitor, team, same, same);
  }

  std::unique_ptr<Weighed> of_tree(const Tree& tree, Monitor& monitor) const override {
    return std::make_unique<KeptTree>(program_, tree, *this, monitor);
  }

 private:
  template <class Ring, class In, class Out>
  bool run(Monitor& monitor, Team& team, In in, Out out) {
    Evaluator<Ring> evaluator(program_, kValue, false, monitor, &team);
    std::fill_n(evaluator.values, program_.size(), typename Ring::T{});
    std::transform(values.begin(), values.begin() + program_.inputs, evaluator.values, in);
    if (!evaluator.run(false)) return false;
    std::transform(evaluator.values, evaluator.values + program_.size(), values.begin(), out);
    return true;
  }

  const Program& program_;
};

inline std::unique_ptr<Weighed> weigh_gates(const Program& program, const FloatJob& job, Monitor& monitor) {
  return std::make_unique<KeptGates>(program, job, monitor);
}
