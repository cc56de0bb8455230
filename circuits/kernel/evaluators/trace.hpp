// Picks models of a monotone circuit from the top down: the heaviest, or at random in proportion to their weights.
// analyses/sampler.cpp samples far faster, but only where every table can be kept.
//
// After one forward pass that keeps every table, a sum passes to one child and a product to all. An entry of a table is
// a sum of products too, so it passes to one entry of each operand. A tree that is too large to keep is a sum of slices:
// the models wait at the slice that each has chosen, and it is computed again once for all of them.

// The heaviest term takes the place of the sum: everywhere, or only where the job's flags say so.
struct Maxima : Wides {
  const TraceJob* mixed = nullptr;
  mutable bool sums = false;

  T add(T a, T b) const { return sums ? Wides::add(a, b) : less(a, b) ? b : a; }
};

inline void enter(const Maxima& ring, const Table& table) {
  if (!ring.mixed) return;
  const Span<const u8> flags = ring.mixed->maximised_axes;
  ring.sums = std::any_of(table.loop_axes.begin(), table.loop_axes.end(), [&](const LoopAxis& axis) {
    const bool kept = std::any_of(table.shape.axes.begin(), table.shape.axes.end(), [&](Axis own) { return own.id == axis.id; });
    return axis.rule != kNone || !(kept || axis.terms == 1 || (size_t(axis.id) < flags.size && flags[axis.id]));
  });
}

template <class Ring>
class Tracer {
 public:
  using T = Wides::T;

  Tracer(const Program& program, const TraceJob& job, Monitor& monitor)
      : program_(program), monitor_(monitor), team_(monitor), pacer_(monitor), random_(job.seed),
        reservation_(monitor, (program.size() + program.leaves) * sizeof(T)), values_(program.size()),
        leaves_(program.leaves), evaluator_(program, ring_, false, monitor, &team_) {
    set_wide_inputs(program, {job.weights, job.exponents, job.factors}, 0, values_.data());
    if constexpr (kMaximises) ring_.mixed = job.maximised_gates.size ? &job : nullptr;
    double room = double(monitor.room()) / sizeof(T) / 2;  // for the trees that are kept, and again for one slice
    const double for_a_slice = room / kFragmentation;
    for (u32 node = program.inputs; node < program.size(); ++node) {
      if (program.op(node) <= kSignedSum) {
        add_up_if(job.maximised_gates.size && !job.maximised_gates[node]);
        values_[node] = gate_value(program, ring_, false, values_.data(), node);
        pacer_.add(program.args(node).size + 1);
      } else if (const Tree* tree = program.tree_at(node)) {
        T* leaves = &leaves_[tree->first_partial];
        program.for_leaves(*tree, true, [&](u64 leaf, u32 child) { leaves[leaf] = values_[child]; });
        const bool kept = tree->entries * kFragmentation <= room;
        room -= kept ? tree->entries * kFragmentation : 0;
        tables_.push_back(kept ? evaluator_.keep_all(*tree, leaves) : std::vector<View<T>>());
        values_[node] = kept ? tables_.back().back().entry(0) : weigh_slices(node, for_a_slice);
      }
    }
    add_up_if(false);
  }

  T value() const { return values_[program_.root()]; }

  // Sets the flag of each state in one model, or leaves some of them for `finish`.
  void trace(u8* chosen) {
    gates_.assign(1, program_.root());
    descend(chosen);
  }

  // Later trees first, since only those lead to earlier ones.
  void finish() {
    while (!waiting_.empty()) {
      const auto group = waiting_.extract(std::prev(waiting_.end()));
      const auto [node, index] = group.key();
      const Tree& tree = *program_.tree_at(node);
      const Slice slice(program_, tree, sliced_[node].slicing, index);
      const std::vector<T> leaves = leaves_of(slice, tree);
      TableEvaluator<Ring> evaluator(program_, ring_, false, monitor_, &team_);
      const std::vector<View<T>> views = evaluator.keep_all(slice.tree(), leaves.data());
      add_up_if(false);
      std::vector<u32> children(tree.leaves);
      program_.for_leaves(tree, true, [&](u64 leaf, u32 child) { children[leaf] = child; });
      for (u8* chosen : group.mapped()) {
        trace_tree(*slice.program, slice.tree(), views);
        for (u32& gate : gates_) gate = children[slice.sources[gate]];
        descend(chosen);
      }
      slice_terms_ = {};
    }
  }

 private:
  static constexpr bool kMaximises = std::is_same_v<Ring, Maxima>;

  struct Sliced {
    Slicing slicing;
    std::vector<T> values;
  };

  void add_up_if(bool sums) {
    if constexpr (kMaximises) ring_.sums = sums && ring_.mixed;
  }

  std::vector<T> leaves_of(const Slice& slice, const Tree& tree) const {
    std::vector<T> leaves(slice.sources.size());
    slice.for_leaves([&](u64 own, u64 source) { leaves[own] = leaves_[tree.first_partial + source]; });
    return leaves;
  }

  T weigh_slices(u32 node, double room) {
    const Tree& tree = *program_.tree_at(node);
    Sliced& own = sliced_[node] = {choose_slices(program_, tree, Use::kKeepAll, room), {}};
    if (!own.slicing.fits) throw OverBudget();
    reservation_.grow(own.slicing.count * sizeof(T));
    TableEvaluator<Ring> evaluator(program_, ring_, false, monitor_, &team_);
    T total{};
    for (u64 index = 0; index < own.slicing.count; ++index) {
      monitor_.advance(0);
      const Slice slice(program_, tree, own.slicing, index);
      own.values.push_back(slice.program ? evaluator.value(slice.tree(), leaves_of(slice, tree).data()) : T{});
      add_up_if(true);  // whatever the sliced axes are, their sum is a bound
      total = ring_.add(total, own.values.back());
    }
    return total;
  }

  // Among `count` terms that add up to the node's value.
  template <class Term>
  size_t choose(u32 node, size_t count, Term term) {
    Choice choice = begin(values_[node]);
    size_t chosen = 0;
    for (size_t i = 0; i < count && !choice.settled; ++i) {
      if (offer(choice, term(i))) chosen = i;
    }
    return chosen;
  }

  void descend(u8* chosen) {
    while (!gates_.empty()) {
      const u32 node = gates_.back();
      gates_.pop_back();
      pacer_.add(8);
      if (node < program_.states) chosen[node] = 1;
      if (node < program_.inputs) continue;
      const Span<const i32> args = program_.args(node);
      if (program_.op(node) == kProduct) gates_.insert(gates_.end(), args.begin(), args.end());
      if (program_.op(node) == kSum) gates_.push_back(args[choose(node, args.size, [&](size_t i) { return values_[args[i]]; })]);
      if (program_.op(node) != kContract) continue;
      const Tree& tree = *program_.tree_at(node);
      if (const auto& views = tables_[&tree - program_.trees.data()]; !views.empty()) {
        trace_tree(program_, tree, views);
      } else {
        const std::vector<T>& values = sliced_[node].values;
        waiting_[{node, choose(node, values.size(), [&](size_t i) { return values[i]; })}].push_back(chosen);
      }
    }
  }

  struct Choice {
    T goal, seen;
    bool settled;
  };

  Choice begin(T total) {
    return {kMaximises ? T{} : ring_.multiply(total, Wides::from(double(random_() >> 11) * 0x1p-53)), T{}, false};
  }

  // Whether this term replaces the one chosen so far.
  bool offer(Choice& choice, T term) const {
    if (ring_.is_zero(term) || (kMaximises && !Maxima::less(choice.seen, term))) return false;
    choice.seen = ring_.add(choice.seen, term);
    choice.settled = !kMaximises && Maxima::less(choice.goal, choice.seen);
    return true;
  }

  // Adds the entry chosen in each leaf to the gates.
  void trace_tree(const Program& owner, const Tree& tree, const std::vector<View<T>>& views) {
    owner_ = &owner;
    entries_.assign(tree.tables.size(), 0);
    for (size_t position = tree.tables.size(); position-- > 0;) {
      const Table& table = tree.tables[position];
      if (table.op == kContract) {
        choose_term(tree, table, views, views[position].entry(entries_[position]), entries_[position]);
        continue;
      }
      gates_.push_back(owner.leaf_gate(table, entries_[position]));
    }
  }

  void choose_term(const Tree& tree, const Table& table, const std::vector<View<T>>& views, T total, u64 index) {
    Terms& terms = owner_ == &program_ ? terms_ : slice_terms_;
    Choice choice = begin(total);
    terms.bind(*owner_, tree, table);
    terms.each(index, views.data(), pacer_, [&](const u64* entries, T term) {
      if (offer(choice, term)) {
        for (size_t i = 0; i < table.operands.size(); ++i) entries_[table.operands[i]] = entries[i];
      }
      return !choice.settled;
    });
  }

  const Program& program_;
  const Program* owner_ = nullptr;  // of the tree being traced
  Monitor& monitor_;
  Ring ring_{};
  Team team_;
  Pacer pacer_;
  std::mt19937_64 random_;
  Reservation reservation_;
  std::vector<T> values_, leaves_;
  TableEvaluator<Ring> evaluator_;
  std::vector<std::vector<View<T>>> tables_;
  std::map<u32, Sliced> sliced_;
  std::map<std::pair<u32, u64>, std::vector<u8*>> waiting_;  // models, by tree and slice
  Terms terms_, slice_terms_;
  std::vector<u32> gates_;
  std::vector<u64> entries_;  // the one chosen in each table of the tree
};

template <class Ring>
double trace_in(const Program& program, const TraceJob& job, Monitor& monitor) {
  monitor.expect(program.work);
  Tracer<Ring> tracer(program, job, monitor);
  for (size_t i = 0; i < job.count && tracer.value().mantissa != 0; ++i) tracer.trace(job.chosen + i * program.states);
  tracer.finish();
  return Wides::log2(tracer.value());
}

inline double trace_models(const Program& program, const TraceJob& job, Monitor& monitor) {
  return job.heaviest ? trace_in<Maxima>(program, job, monitor) : trace_in<Wides>(program, job, monitor);
}
