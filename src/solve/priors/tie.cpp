#include "solve/priors/tie.hpp"

namespace proxtomo {
namespace {

std::array<Index, 3> with_neighbours(Index slice, Index slices) {
  return {std::max<Index>(slice - 1, 0), slice, std::min(slice + 1, slices - 1)};
}

/// The factor of one slice in the slope along the axis at another.
float axial_factor(Index of, Index at, Index slices) {
  if (at < 0 || at >= slices || slices == 1) return 0;
  const auto [below, own, above] = with_neighbours(at, slices);
  return static_cast<float>(Index{of == above} - Index{of == below}) / static_cast<float>(above - below);
}

std::array<const float*, 3> flow_of(const Arrays& flow, Index pair) {
  if (flow.size() == 0) return {};
  return {flow[3 * pair], flow[3 * pair + 1], flow[3 * pair + 2]};
}

class TiedPrior final : public SmoothPrior {
 public:
  TiedPrior(Backend& backend, std::unique_ptr<SmoothPrior> in_space, const Ties& ties)
      : backend_(backend),
        kernels_(backend.kernels<TieKernels>()),
        in_space_(std::move(in_space)),
        ties_(ties),
        pairs_(std::ssize(backend.steps()) - 1),
        slices_(ties.held.size() / pairs_) {}

  void add_gradients(const std::vector<Gradient>& blocks) override {
    in_space_->add_gradients(blocks);
    // Only the forces of two pairs are held at once.
    std::array<Arrays, 2> forces;
    for (Arrays& some : forces) {
      while (some.size() < slices_) some.buffers.push_back(backend_.scratch(backend_.geometry().pixels()));
    }
    for (const auto& [point, total] : blocks) {
      for (Index step = 0; step <= pairs_; ++step) {
        std::swap(forces[0], forces[1]);
        if (step < pairs_) find_forces(*point, step, forces[1]);
        add_forces(forces, step, *total);
      }
    }
  }

  std::vector<Comparison> compare(const std::vector<Pair>& blocks) override {
    std::vector<Comparison> results = in_space_->compare(blocks);
    for (auto result = results.begin(); const auto& [z, y] : blocks) {
      Each<TiePair> batch(pairs_ * slices_);
      for (Index i = 0; i < pairs_ * slices_; ++i)
        batch[i] = {tied_slice(*z, ties_.flow, slices_, i / slices_, i % slices_),
                    tied_slice(*y, ties_.flow, slices_, i / slices_, i % slices_), ties_.held[i]};
      const std::vector<TieSums> parts = kernels_.compare(batch);
      const TieSums sums = std::accumulate(parts.begin(), parts.end(), TieSums{});
      result->value += ties_.strength * sums.squares / 2;
      (result++)->distance += ties_.strength * sums.distance / 2;
    }
    return results;
  }

  double tautness(const Arrays& block) override { return in_space_->tautness(block); }

  void add_stiffness(Stiffness& stiffness, double along_axis, double tautness) const override {
    in_space_->add_stiffness(stiffness, along_axis, tautness);
  }

  /// Less than where they hold, since the voxels that are loosened would otherwise move too slowly.
  [[nodiscard]] double tie() const override { return 0.7 * ties_.strength * ties_.usual_held; }

 private:
  void find_forces(const Arrays& point, Index pair, const Arrays& forces) {
    Each<TieForce> batch(slices_);
    for (Index slice = 0; slice < slices_; ++slice)
      batch[slice] = {tied_slice(point, ties_.flow, slices_, pair, slice), static_cast<float>(ties_.strength),
                      ties_.held[pair * slices_ + slice], forces[slice]};
    kernels_.forces(batch);
  }

  void add_forces(const std::array<Arrays, 2>& forces, Index step, const Arrays& total) {
    Each<TieGradient> batch(slices_);
    for (Index slice = 0; slice < slices_; ++slice) {
      TieGradient& one = batch[slice];
      const auto [below, own, above] = with_neighbours(slice, slices_);
      for (const Index side : {0, 1}) {
        if (const Index pair = step - 1 + side; pair >= 0 && pair < pairs_)
          one.pairs[side] = {{forces[side][below], forces[side][own], forces[side][above]},
                             flow_of(ties_.flow, pair)};
      }
      for (const Index k : {0, 1, 2}) one.axial[k] = axial_factor(slice, slice - 1 + k, slices_);
      one.total = total[step * slices_ + slice];
    }
    kernels_.add_gradients(batch);
  }

  Backend& backend_;
  TieKernels& kernels_;
  std::unique_ptr<SmoothPrior> in_space_;
  const Ties& ties_;
  Index pairs_, slices_;
};

}  // namespace

TiedSlice tied_slice(const Arrays& block, const Arrays& flow, Index slices, Index pair, Index slice) {
  const std::array around = with_neighbours(slice, slices);
  const auto in_step = [&](Index step) -> std::array<const float*, 3> {
    return {block[step * slices + around[0]], block[step * slices + slice], block[step * slices + around[2]]};
  };
  return {in_step(pair), in_step(pair + 1), axial_factor(around[2], slice, slices), flow_of(flow, pair)};
}

std::unique_ptr<SmoothPrior> with_ties(Backend& backend, std::unique_ptr<SmoothPrior> in_space,
                                       const Ties& ties) {
  return std::make_unique<TiedPrior>(backend, std::move(in_space), ties);
}

}  // namespace proxtomo
