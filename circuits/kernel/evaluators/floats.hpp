// Weighted evaluation. Each case runs in doubles, eight cases at a time where there are that many. A case that leaves
// the range of doubles runs again with an exponent on every number, so nothing underflows.

// One thread's share of a job.
class FloatWorker {
 public:
  FloatWorker(const Program& program, const FloatJob& job, Monitor& monitor, Team* team)
      : program_(program), job_(job), monitor_(monitor), team_(team), scaled_(job.scaled(program)),
        outputs_(job.goal == kValue ? 0 : job.goal == kMarginals ? program.states : program.inputs),
        expected_(job.expected ? program.inputs : 0) {}

  bool wrote_exponent = false;

  void run_one(size_t index) {
    if (job_.exponents || program_.needed_wide.load(std::memory_order_relaxed) || !run_reals(index)) run_wides(index);
  }

  void run_lanes(size_t first, size_t count) {
    if (!lanes_) {
      lanes_.emplace(program_, job_.goal, job_.absolute, monitor_, team_).parameters_vary = job_.scales_parameters;
      for (u32 i = program_.states; i < program_.inputs; ++i) lanes_->values[i] = RealLanes::all(weight(i));
    }
    reset_range();
    for (size_t lane = 0; lane < kLanes; ++lane) {
      const size_t index = first + std::min(lane, count - 1);
      for (u32 i = 0; i < scaled_; ++i) lanes_->values[i].lanes()[lane] = weight(i) * factor(index, i);
    }
    if (lanes_->run(skip_zeros())) {
      if (job_.expected) return expect_lanes(first, count);
      for (size_t lane = 0; lane < count; ++lane) {
        write_reals(first + lane, lanes_->values->lanes() + lane, outputs_ ? lanes_->adjoints->lanes() + lane : nullptr, kLanes);
      }
      if (!left_range()) return;
    }
    for (size_t lane = 0; lane < count; ++lane) run_one(first + lane);
  }

  void add_expected() {
    for (size_t i = 0; i < expected_.size(); ++i) {
      for (size_t lane = 0; lane < kLanes; ++lane) job_.expected[i] += expected_[i].lanes()[lane];
    }
  }

 private:
  void expect_lanes(size_t first, size_t count) {
    const RealLanes ring;
    RealLanes::T inverse{};
    for (size_t lane = 0; lane < count; ++lane) {
      const double total = job_.values.mantissas[first + lane] = lanes_->values[program_.root()].lanes()[lane];
      inverse.lanes()[lane] = total == 0 ? 0 : 1 / total;
    }
    for (size_t i = 0; i < expected_.size(); ++i) {
      expected_[i] = ring.add(expected_[i], ring.multiply(ring.multiply(lanes_->values[i], lanes_->adjoints[i]), inverse));
    }
  }

  double signless(double x) const { return job_.absolute ? std::fabs(x) : x; }
  double weight(u32 input) const { return signless(job_.weights[input]); }
  double factor(size_t index, u32 state) const {
    return job_.factors ? signless(job_.factors[index * scaled_ + state]) : 1;
  }

  // Rounding must not take a probability above 1.
  double share(double x) const { return job_.negative ? x : std::min(x, 1.0); }

  // Where nothing cancels, an entry of value 0 adds nothing to any marginal.
  bool skip_zeros() const { return (job_.goal == kMarginals || job_.expected) && (job_.absolute || !(program_.is_signed || job_.negative)); }

  bool run_reals(size_t index) {
    if (!reals_) {
      reals_.emplace(program_, job_.goal, job_.absolute, monitor_, team_).parameters_vary = job_.scales_parameters;
      for (u32 i = program_.states; i < program_.inputs; ++i) reals_->values[i] = weight(i);
    }
    reset_range();
    for (u32 i = 0; i < scaled_; ++i) reals_->values[i] = weight(i) * factor(index, i);
    if (!reals_->run(skip_zeros())) return false;
    if (job_.expected) {
      const double total = job_.values.mantissas[index] = reals_->values[program_.root()];
      for (size_t i = 0; total != 0 && i < outputs_; ++i) expected_[i].lanes()[0] += reals_->values[i] * reals_->adjoints[i] / total;
      return true;
    }
    write_reals(index, reals_->values, reals_->adjoints, 1);
    return !left_range();
  }

  void write_reals(size_t index, const double* values, const double* adjoints, size_t stride) const {
    const double total = job_.values.mantissas[index] = values[program_.root() * stride];
    double* out = job_.derivatives.mantissas + index * outputs_;
    for (size_t i = 0; i < outputs_; ++i) {
      const double derivative = adjoints[i * stride];
      out[i] = job_.goal == kGradient ? derivative : total == 0 ? 0 : share(derivative * values[i * stride] / total);
    }
  }

  void run_wides(size_t index) {
    const Wides ring;
    reals_.reset();
    if (!wides_) wides_.emplace(program_, job_.goal, job_.absolute, monitor_, team_).parameters_vary = job_.scales_parameters;
    Wides::T *values = wides_->values, *adjoints = wides_->adjoints;
    set_wide_inputs(program_, job_, index, values);
    wides_->run(skip_zeros());
    const Wides::T total = values[program_.root()];
    program_.needed_wide.store(write_wide(job_.values, index, total), std::memory_order_relaxed);
    for (size_t i = 0; i < outputs_; ++i) {
      Wides::T x = adjoints[i];
      if (job_.goal == kMarginals || job_.expected) x = ring.is_zero(total) ? total : Wides::divide(ring.multiply(x, values[i]), total);
      if (job_.expected) {
        expected_[i].lanes()[0] += std::ldexp(x.mantissa, int(512 * std::max<i64>(x.level, -8)));
        continue;
      }
      double& written = job_.derivatives.mantissas[index * outputs_ + i];
      if (!write_wide(job_.derivatives, index * outputs_ + i, x) && job_.goal == kMarginals) written = share(written);
    }
  }

  // Returns whether the number needs its exponent.
  bool write_wide(const Floats& out, size_t position, Wides::T x) {
    int own;
    const double fraction = std::frexp(x.mantissa, &own);
    const i64 exponent = x.mantissa == 0 ? 0 : own + 512 * x.level;
    const bool fits = exponent >= -1021 && exponent <= 1024;
    out.mantissas[position] = fits ? std::ldexp(fraction, int(exponent)) : fraction;
    out.exponents[position] = fits ? 0 : exponent;
    wrote_exponent |= !fits;
    return !fits;
  }

  const Program& program_;
  const FloatJob& job_;
  Monitor& monitor_;
  Team* team_;
  const u32 scaled_;
  const size_t outputs_;
  std::vector<RealLanes::T> expected_;
  std::optional<Evaluator<Reals>> reals_;
  std::optional<Evaluator<RealLanes>> lanes_;
  std::optional<Evaluator<Wides>> wides_;
};

inline bool evaluate_floats(const Program& program, const FloatJob& job, Monitor& monitor) {
  if (job.goal != kValue) program.prepare_backward();
  monitor.expect(program.work * double(job.cases) * (job.goal == kValue ? 1 : 3));
  double entries = 0;
  for (const Tree& tree : program.trees) entries = std::max(entries, job.goal == kValue ? tree.peak : tree.entries);
  const double bytes = 8 * (entries + (job.goal == kValue ? 1 : 2) * double(program.size() + program.leaves));
  // Lanes and a thread for each case multiply the memory, so they are for circuits that have room.
  const double room = std::min(double(monitor.memory) / 4, 2e9);
  // Large tables that the reverse pass keeps are quicker a case at a time, which also skips all that its evidence rules out.
  const bool keeps_much = job.goal != kValue && 8 * entries * kLanes > 1e8;
  const bool lanes = job.cases >= 3 && !job.exponents && bytes * kLanes <= room && !keeps_much;
  const size_t stride = lanes ? kLanes : 1;
  const bool across = job.cases > stride && monitor.threads > 1 && bytes * stride * monitor.threads <= room &&
                      program.work * double(job.cases) > 2e5;
  if (lanes) monitor.expect(program.work * std::ceil(double(job.cases) / kLanes) * (job.goal == kValue ? 1 : 3));

  Team team(monitor);
  std::atomic<size_t> next{0};
  std::atomic<bool> wrote_exponent{false};
  std::mutex adding;
  const auto work = [&](int) {
    FloatWorker worker(program, job, monitor, across ? nullptr : &team);
    for (size_t first; (first = next.fetch_add(stride)) < job.cases;) {
      lanes ? worker.run_lanes(first, std::min(stride, job.cases - first)) : worker.run_one(first);
    }
    if (worker.wrote_exponent) wrote_exponent = true;
    const std::lock_guard<std::mutex> lock(adding);
    worker.add_expected();
  };
  across ? team.run(work) : work(0);
  return wrote_exponent;
}

inline std::vector<std::pair<double, i64>> values_at(const Program& program, const FloatJob& job,
                                                     const std::vector<u32>& nodes, Monitor& monitor) {
  Team team(monitor);
  Evaluator<Wides> evaluator(program, kValue, false, monitor, &team);
  std::fill_n(evaluator.values, program.size(), Wides::T{});
  set_wide_inputs(program, job, 0, evaluator.values);
  evaluator.run(false);
  std::vector<std::pair<double, i64>> found;
  for (u32 node : nodes) found.emplace_back(evaluator.values[node].mantissa, 512 * evaluator.values[node].level);
  return found;
}
