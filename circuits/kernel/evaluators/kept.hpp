// One forward pass that keeps everything, for the analyses that then walk down from the root.

template <class Ring>
class KeptTables : public Weighed {
 public:
  // It may outlive the call that made it, so it has a monitor of its own.
  KeptTables(const Program& program, const FloatJob& job, Monitor& caller)
      : monitor_(caller.threads, caller.room(), [&caller](double) { caller.advance(0); }),
        team_(std::in_place, monitor_),
        evaluator_(program, ring_, false, monitor_, &*team_) {
    monitor_.count_on(caller.work_clock());
    monitor_.hold((program.size() + program.leaves) * sizeof(Wides::T));
    values.resize(program.size());
    leaves_.resize(program.leaves);
    set_wide_inputs(program, job, 0, values.data());
    Pacer pacer(monitor_);
    for (u32 node = program.inputs; node < program.size(); ++node) {
      if (program.op(node) <= kSignedSum) {
        values[node] = gate_value(program, ring_, false, values.data(), node);
        pacer.add(program.args(node).size + 1);
      } else if (const Tree* tree = program.tree_at(node)) {
        Wides::T* const leaves = &leaves_[tree->first_partial];
        program.for_leaves(*tree, true, [&](u64 leaf, u32 child) { leaves[leaf] = values[child]; });
        tables.push_back(evaluator_.keep_all(*tree, leaves));
        values[node] = tables.back().back().entry(0);
      }
    }
    bytes = monitor_.memory - monitor_.room();
    team_.reset();
  }

 private:
  const Ring ring_{};
  Monitor monitor_;
  std::optional<Team> team_;
  TableEvaluator<Ring> evaluator_;
  std::vector<Wides::T> leaves_;
};

template <class Ring>
std::unique_ptr<Weighed> weigh(const Program& program, const FloatJob& job, Monitor& monitor) {
  double entries = 0;
  for (const Tree& tree : program.trees) entries += tree.entries;
  if (2 * kFragmentation * entries * sizeof(Wides::T) > double(monitor.room())) throw OverBudget();
  return std::make_unique<KeptTables<Ring>>(program, job, monitor);
}
