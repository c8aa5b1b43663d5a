#pragma once

#include <functional>

#include "solve/solver.hpp"
#include "support/reference.hpp"

/// Small problems, and the means to run them on any backend.
namespace proxtomo::test {

using Floats = std::vector<float>;
using reference::Vector;

Floats random_floats(Index count, unsigned seed, float low = 0, float high = 1);
inline Vector widened(const Floats& values) { return {values.begin(), values.end()}; }

/// |a - b| / |b|
template <class A, class B>
double distance(const A& a, const B& b) {
  double error = a.size() == b.size() ? 0 : kInfinity, norm = 1e-60;
  for (size_t i = 0; i < std::min(a.size(), b.size()); ++i) {
    error += square(static_cast<double>(a[i]) - b[i]);
    norm += square(b[i]);
  }
  return std::sqrt(error / norm);
}

Geometry half_turn(Index size, Index views);
Geometry fan_beam(Index size, Index views, bool arc);
/// Odd and tiny sizes, axes off the middle and off the detector, views at 0, 45 and 90 degrees.
std::vector<Geometry> awkward_geometries();

Sinogram noisy_sinogram(const Geometry& geometry, Model model, double photons, unsigned seed);

Floats fetch(Backend& backend, const float* array, Index count);
/// The images of a slab follow each other.
Arrays uploaded(Backend& backend, const Floats& slab);
Floats downloaded(Backend& backend, const Arrays& arrays);
std::vector<Floats> project(Backend& backend, const std::vector<Floats>& images);
std::vector<Floats> back_project(Backend& backend, const std::vector<Floats>& sinograms);

struct Solved {
  Floats image;
  Solution solution;
};
std::vector<Solved> solve(Backend& backend, const SolverSettings& settings,
                          const std::vector<Sinogram>& sinograms);
/// As one slab, whose slices follow each other in the image.
Solved solve_slab(Backend& backend, const SolverSettings& settings, const std::vector<Sinogram>& sinograms);

/// A few interlaced steps, with a pause.
Solved solve_tied(Backend& backend, const SolverSettings& settings, Model model, int threads = 1);

/// Each holds a backend's kernels against the reference, with GoogleTest expectations.
using MakeBackend = std::function<std::unique_ptr<Backend>(const Geometry&)>;
void check_projector(const MakeBackend& make, const Geometry& geometry, Index slices);
void check_transpose(Backend& backend);
void check_vector_kernels(const MakeBackend& make);
void check_data_kernels(const MakeBackend& make);
void check_prox(const MakeBackend& make, Index size);
void check_filter(const MakeBackend& make);
void check_hyperbolic(const MakeBackend& make, Index size, Index slices);
void check_ties(const MakeBackend& make, Index size, Index slices, Index steps, bool moves);
void check_steps(const MakeBackend& make, const Geometry& geometry);
void check_slab_filter(const MakeBackend& make, Index size, Index slices);

}  // namespace proxtomo::test
