#pragma once

#include "solve/metric.hpp"

namespace proxtomo {

/// What one method leaves to the next. Each derives a type with the arrays of its own.
struct Slab {
  Problem problem;
  Arrays x, rx;  ///< the best image so far, and its projection
  Arrays prior_memory;
  double objective = kInfinity, prior_value = 0;  ///< at x
  double lipschitz = 1;
  std::optional<Metric> metric;    ///< for a smooth prior
  std::optional<double> tautness;  ///< of a smooth prior, if x is not to tell it
  Solution solution;
  bool has_start = false;  ///< x and rx came with it

  [[nodiscard]] Index size() const { return std::ssize(problem.slices); }
  [[nodiscard]] DataTerm term(Index slice) const { return problem.slices[slice].term(); }
};

template <class State>
std::vector<State*> addresses(std::vector<State>& states) {
  std::vector<State*> all;
  all.reserve(states.size());
  for (State& state : states) all.push_back(&state);
  return all;
}

/// make(slab, slice) for every slice of the slabs: the argument of a Backend call.
template <class State, class Make>
auto each(const std::vector<State*>& slabs, const Make& make) {
  Each<decltype(make(*slabs[0], Index{}))> batch;
  for (State* slab : slabs) {
    for (Index slice = 0; slice < slab->size(); ++slice) batch.push_back(make(*slab, slice));
  }
  return batch;
}

/// Adds up what such a call gives for each slice.
template <class State, class Sums>
std::vector<Sums> by_slab(const std::vector<State*>& slabs, const std::vector<Sums>& parts) {
  std::vector<Sums> totals;
  for (auto first = parts.begin(); const State* slab : slabs) {
    totals.push_back(std::accumulate(first, first + slab->size(), Sums{}));
    first += slab->size();
  }
  return totals;
}

/// What the methods share while they solve a batch of slabs. `Member`s point to Arrays of a State.
class Batch {
 public:
  Batch(Backend& backend, const SolverSettings& settings, const Monitor& monitor, const Ties* ties = nullptr)
      : backend_(backend),
        settings_(settings),
        monitor_(monitor),
        prior_(make_prior(backend, settings.prior, ties)) {}

  [[nodiscard]] Backend& backend() const { return backend_; }
  [[nodiscard]] const SolverSettings& settings() const { return settings_; }
  [[nodiscard]] Prior& prior() const { return *prior_; }
  [[nodiscard]] Index pixels() const { return backend_.geometry().pixels(); }
  [[nodiscard]] Index rays() const { return backend_.geometry().rays(); }
  [[nodiscard]] double seconds() const { return clock_.seconds(); }
  /// The voxels that move, in the objective's units. Their noise adds half of this to it.
  [[nodiscard]] double noise_worth(const Slab& slab) const {
    return settings_.noise_unit * slab.size() * std::min<double>(pixels(), kPi * square(settings_.support));
  }

  /// Zeroed, one for each slice.
  [[nodiscard]] Arrays images(const Slab& slab) const { return allocate(slab, pixels()); }
  [[nodiscard]] Arrays sinograms(const Slab& slab) const { return allocate(slab, rays()); }
  /// These may hold anything.
  [[nodiscard]] Arrays scratch(const Slab& slab, Index count) const {
    return allocate(slab, count, &Backend::scratch);
  }

  template <class State, class From, class To>
  void project(const std::vector<State*>& slabs, From images, To sinograms) {
    if (!slabs.empty()) backend_.project(planes(slabs, images), planes(slabs, sinograms));
    spend({slabs.begin(), slabs.end()}, 0.5);
  }
  template <class State, class From, class To>
  void back_project(const std::vector<State*>& slabs, From sinograms, To images) {
    if (!slabs.empty()) backend_.back_project(planes(slabs, sinograms), planes(slabs, images));
    spend({slabs.begin(), slabs.end()}, 0.5);
  }
  template <class State, class From, class To>
  void copy(const std::vector<State*>& slabs, From from, To to, Index count) const {
    backend_.combine(each(slabs,
                          [&](State& s, Index i) {
                            return Combine{(s.*to)[i], 1, (s.*from)[i], 0, (s.*from)[i]};
                          }),
                     count);
  }

  template <class State, class Member>
  [[nodiscard]] std::vector<double> prior_values(const std::vector<State*>& slabs, Member images) const {
    std::vector<const Arrays*> points;
    points.reserve(slabs.size());
    for (State* slab : slabs) points.push_back(&(slab->*images));
    return prior_->values(points);
  }
  template <class State, class Member>
  [[nodiscard]] Later<RaySums> data_values(const std::vector<State*>& slabs, Member sinograms) const {
    const Later<RaySums> parts = backend_.ray_sums(each(slabs, [&](State& s, Index i) {
      const float* sums = (s.*sinograms)[i];
      return RayTrial{s.term(i), sums, sums, sums};
    }));
    return [slabs, parts] { return by_slab(slabs, parts()); };
  }

  /// Sets `objective` and `prior_value` from x and rx.
  void evaluate(const std::vector<Slab*>& slabs) const;
  /// Counts `passes` for each of the slabs, and reports progress.
  void spend(const std::vector<Slab*>& slabs, double passes);

 private:
  template <class State, class Member>
  static std::vector<float*> planes(const std::vector<State*>& slabs, Member arrays) {
    return each(slabs, [&](State& slab, Index slice) { return (slab.*arrays)[slice]; });
  }
  [[nodiscard]] Arrays allocate(const Slab& slab, Index count,
                                Buffer (Backend::*make)(Index) = &Backend::allocate) const;

  Backend& backend_;
  const SolverSettings& settings_;
  const Monitor& monitor_;
  std::unique_ptr<Prior> prior_;
  Stopwatch clock_;
};

}  // namespace proxtomo
