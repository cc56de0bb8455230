// Each state's share of a circuit's value in two more semirings, for eight cases at once.
//
// No weight may exceed 1. A product that underflows is then negligible beside a value in the range of doubles, so the
// processor's flags are not read. The caller takes another way for a case whose value is too small.

// The heaviest term takes the place of the sum. A state's share is then that of the best term that has it.
struct MaximumLanes : RealLanes {
  static constexpr bool kCanLeaveRange = false;

  T add(const T& a, const T& b) const { return {a.low > b.low ? a.low : b.low, a.high > b.high ? a.high : b.high}; }

  static T from(RealLanes::T weight, const RealLanes::T&) { return weight; }
  static double value(T x, size_t lane) { return x.lanes()[lane]; }
  static double share(T part, T whole, size_t lane) { return part.lanes()[lane] / whole.lanes()[lane]; }
};

// A weight, and that weight times a sum of costs (Eisner 2002). A state's share is then its covariance with that sum.
struct ExpectationLanes {
  struct T {
    RealLanes::T weight, moment;
  };
  static constexpr bool kCanLeaveRange = false;
  RealLanes lanes;

  T one() const { return {lanes.one(), RealLanes::all(0)}; }
  T number(u32 n) const { return {lanes.number(n), RealLanes::all(0)}; }
  T add(const T& a, const T& b) const { return {lanes.add(a.weight, b.weight), lanes.add(a.moment, b.moment)}; }
  T multiply(const T& a, const T& b) const {
    return {lanes.multiply(a.weight, b.weight),
            lanes.add(lanes.multiply(a.weight, b.moment), lanes.multiply(a.moment, b.weight))};
  }
  T negate(const T& a) const { return {lanes.negate(a.weight), lanes.negate(a.moment)}; }
  bool is_zero(const T& a) const { return lanes.is_zero(a.weight); }
  bool is_one(const T& a) const { return lanes.is_one(a.weight) && lanes.is_zero(a.moment); }

  static T from(const RealLanes::T& weight, const RealLanes::T& cost) {
    return {weight, RealLanes().multiply(weight, cost)};
  }
  static double value(T x, size_t lane) { return x.weight.lanes()[lane]; }
  static double share(T part, T whole, size_t lane) {
    const double total = value(whole, lane);
    return part.moment.lanes()[lane] / total - value(part, lane) / total * (whole.moment.lanes()[lane] / total);
  }
};

template <class Ring>
void shares_in(const Program& program, const FloatJob& job, const double* costs, Monitor& monitor) {
  Team team(monitor);
  std::atomic<size_t> next{0};
  const bool across =
      job.cases > kLanes && monitor.threads > 1 && program.work * double(job.cases) > 2e5 && program.work < 1e6;
  const auto work = [&](int) {
    const Ring ring{};
    Evaluator<Ring> evaluator(program, kMarginals, false, monitor, across ? nullptr : &team);
    for (u32 i = program.states; i < program.inputs; ++i)
      evaluator.values[i] = Ring::from(RealLanes::all(job.weights[i]), RealLanes::all(0));
    for (size_t first; (first = next.fetch_add(kLanes)) < job.cases;) {
      const size_t count = std::min<size_t>(kLanes, job.cases - first);
      for (u32 i = 0; i < program.states; ++i) {
        RealLanes::T weight{}, cost{};
        for (size_t lane = 0; lane < count; ++lane) {
          weight.lanes()[lane] = job.factors[(first + lane) * program.states + i];
          if (costs) cost.lanes()[lane] = costs[(first + lane) * program.states + i];
        }
        evaluator.values[i] = Ring::from(weight, cost);
      }
      evaluator.run(true);
      const typename Ring::T whole = evaluator.values[program.root()];
      for (size_t lane = 0; lane < count; ++lane) job.values.mantissas[first + lane] = Ring::value(whole, lane);
      for (u32 i = 0; i < program.states; ++i) {
        const typename Ring::T part = ring.multiply(evaluator.values[i], evaluator.adjoints[i]);
        for (size_t lane = 0; lane < count; ++lane) {
          job.derivatives.mantissas[(first + lane) * program.states + i] = Ring::share(part, whole, lane);
        }
      }
    }
  };
  across ? team.run(work) : work(0);
}

inline void evaluate_shares(const Program& program, const FloatJob& job, const double* costs, Monitor& monitor) {
  program.prepare_backward();
  monitor.expect(3 * program.work * std::ceil(double(job.cases) / kLanes));
  costs ? shares_in<ExpectationLanes>(program, job, costs, monitor)
        : shares_in<MaximumLanes>(program, job, costs, monitor);
}
