#include <gtest/gtest.h>

#include "solve/priors/tv.hpp"
#include "support/cases.hpp"

namespace proxtomo::test {

using reference::dot;
using reference::plus;

void check_projector(const MakeBackend& make, const Geometry& geometry, Index slices) {
  SCOPED_TRACE(testing::Message() << geometry.size << " pixels, " << geometry.columns << " columns, "
                                  << slices << " slices");
  const reference::Matrix matrix(geometry);
  const auto backend = make(geometry);
  std::vector<Floats> images, sinograms;
  for (unsigned i = 0; i < slices; ++i) {
    images.push_back(random_floats(geometry.pixels(), i));
    sinograms.push_back(random_floats(geometry.rays(), 100 + i));
  }
  const auto forward = project(*backend, images), back = back_project(*backend, sinograms);
  for (Index i = 0; i < slices; ++i) {
    EXPECT_LT(distance(forward[i], matrix.times(widened(images[i]))), 2e-5);
    EXPECT_LT(distance(back[i], matrix.transposed_times(widened(sinograms[i]))), 2e-5);
  }
  check_transpose(*backend);
}

void check_transpose(Backend& backend) {
  const Floats x = random_floats(backend.geometry().pixels(), 1, -1),
               y = random_floats(backend.geometry().rays(), 2, -1);
  const Vector rx = widened(project(backend, {x})[0]), rty = widened(back_project(backend, {y})[0]);
  EXPECT_LE(std::abs(dot(rx, widened(y)) - dot(widened(x), rty)),
            1e-5 * std::sqrt(dot(rx, rx) * dot(widened(y), widened(y))));
  // With y = Rx nothing cancels, so the two products themselves must agree.
  const Vector rtrx = widened(back_project(backend, {Floats(rx.begin(), rx.end())})[0]);
  EXPECT_NEAR(dot(widened(x), rtrx), dot(rx, rx), 1e-5 * dot(rx, rx));
}

void check_vector_kernels(const MakeBackend& make) {
  for (const Index size : {1, 5, 47}) {
    const Index n = size * size;
    const auto backend = make(half_turn(size, 2));
    const Floats a = random_floats(n, 1), b = random_floats(n, 2), c = random_floats(n, 3),
                 d = random_floats(n, 4);
    const Vector z = widened(a), y = widened(b), x = widened(c), g = widened(d);
    const Buffer dz = backend->upload(a), dy = backend->upload(b), dx = backend->upload(c),
                 dg = backend->upload(d);
    const Buffer out = backend->allocate(n);
    EXPECT_EQ(fetch(*backend, out.get(), n), Floats(n, 0));
    backend->fill({{out.get(), 3}}, n);
    EXPECT_EQ(fetch(*backend, out.get(), n), Floats(n, 3));
    backend->combine({{out.get(), 1, dz.get(), -2.5F, dy.get()}}, n);
    EXPECT_LT(distance(fetch(*backend, out.get(), n), plus(z, -2.5, y)), 1e-6);
    Floats clipped = fetch(*backend, out.get(), n);
    for (float& value : clipped) value = std::max(value, 0.0F);
    backend->clip({{out.get(), out.get()}}, n);
    EXPECT_EQ(fetch(*backend, out.get(), n), clipped);
    backend->multiply({{out.get(), dz.get(), dy.get()}}, n);
    EXPECT_NEAR(sum(fetch(*backend, out.get(), n)), dot(z, y), 1e-6 * n);
    // More slices than one launch takes.
    Each<Dot> products(33, {dz.get(), dy.get()});
    products.push_back({dx.get(), dg.get()});
    const std::vector<double> dots = backend->dot(products, n);
    EXPECT_NEAR(dots[31], dot(z, y), 1e-9 * n);
    EXPECT_NEAR(dots[33], dot(x, g), 1e-9 * n);
    backend->extrapolate({{out.get(), dz.get(), -0.5F, dx.get(), 2, dy.get()}}, n);
    EXPECT_LT(distance(fetch(*backend, out.get(), n), plus(plus(z, -0.5, plus(x, -1, z)), 2, plus(y, -1, z))),
              1e-6);
    const ImageSums sums = backend->image_sums({{dz.get(), dy.get(), dx.get(), dg.get()}})()[0];
    const double variation = backend->kernels<TvKernels>().variation({dz.get()})[0];
    const Vector step = plus(z, -1, y), back = plus(x, -1, z);
    EXPECT_LT(distance(Vector{sums.step_squared, sums.trial_squared, sums.gradient_back, sums.step_back,
                              sums.gradient_step, sums.move_squared, variation},
                       Vector{dot(step, step), dot(z, z), dot(g, back), dot(step, back), dot(g, step),
                              dot(back, back), reference::variation(z, size)}),
              1e-6);
  }
}

void check_data_kernels(const MakeBackend& make) {
  const Geometry geometry = half_turn(51, 43);
  const Index n = geometry.rays();
  const auto backend = make(geometry);
  for (const Model model : {Model::poisson, Model::least_squares}) {
    Sinogram data = noisy_sinogram(geometry, model, 1e4, 1);
    data.scale[7] = 0;
    data.counts[7] = data.dark[7] = 1;
    const SliceData problem(*backend, data, {});
    // The smallest step is where a plain difference of values would have no digit left.
    for (const float step : {1.0F, 0.1F, 1e-4F}) {
      const Vector moved = plus(widened(data.attenuation), 0.05, widened(random_floats(n, 1, -1)));
      const Floats y(moved.begin(), moved.end());
      Floats z = random_floats(n, 2, -step, step), x = random_floats(n, 3, -step, step);
      for (Index i = 0; i < n; ++i) {
        z[i] += y[i];
        x[i] += y[i];
      }
      const Buffer dz = backend->upload(z), dy = backend->upload(y), dx = backend->upload(x),
                   out = backend->allocate(n);
      const Vector slope = reference::data_derivative(data, widened(y));
      const auto f = [&](const Floats& at) { return reference::data_value(data, widened(at)); };
      const auto bregman = [&](const Floats& at) {
        return f(at) - f(y) - dot(slope, plus(widened(at), -1, widened(y)));
      };
      backend->derivative({{problem.term(), dy.get(), out.get()}});
      EXPECT_LT(distance(fetch(*backend, out.get(), n), slope), 2e-5);
      const RaySums sums = backend->ray_sums({{problem.term(), dz.get(), dy.get(), dx.get()}})()[0];
      EXPECT_NEAR(sums.value / f(z), 1, 1e-5);
      EXPECT_NEAR(sums.trial_distance / bregman(z), 1, 1e-5);
      EXPECT_NEAR(sums.current_distance / bregman(x), 1, 1e-5);
    }
  }
}

void check_prox(const MakeBackend& make, Index size) {
  const Index n = size * size;
  const auto backend = make(half_turn(size, 1));
  const Floats point = random_floats(n, 1), direction = random_floats(n, 2, -1);
  const Buffer dp = backend->upload(point), dd = backend->upload(direction), z = backend->allocate(n);
  const Vector moved = plus(widened(point), -0.5, widened(direction));
  Buffer warm = backend->allocate(2 * n);
  Vector kept(2 * n);
  for (const auto& [tv, steps, keeps] :
       {std::tuple{0.0F, 3, false}, {0.2F, 10, false}, {0.05F, 1, true}, {0.3F, 4, true}, {0.1F, 7, true}}) {
    Vector cold(2 * n);
    backend->kernels<TvKernels>().prox(
        {{dp.get(), dd.get(), 0.5F, tv, steps, keeps ? &warm : nullptr, z.get()}});
    EXPECT_LT(distance(fetch(*backend, z.get(), n),
                       reference::tv_prox(moved, size, tv, steps, keeps ? kept : cold)),
              1e-5)
        << size << " pixels, " << steps << " steps";
  }
}

void check_filter(const MakeBackend& make) {
  for (const Index columns : {1, 13, 270}) {
    const auto backend = make({5, columns, 0, {0, 1, 2}});
    const Floats in = random_floats(3 * columns, 1), taps = random_floats(columns, 2), scales{1, 2, 0.5F};
    Vector expected(in.size());
    for (Index i = 0; i < 3 * columns; ++i) {
      for (Index j = 0; j < columns; ++j)
        expected[i] += scales[i / columns] * taps[std::abs(i % columns - j)] * in[i - i % columns + j];
    }
    const Buffer from = backend->upload(in), to = backend->allocate(3 * columns),
                 image = backend->upload(Floats(25, 1));
    backend->filter_views({{from.get(), to.get()}}, taps, scales);
    EXPECT_LT(distance(fetch(*backend, to.get(), 3 * columns), expected), 1e-5);
    backend->keep_disc({{image.get(), 2.1F}});
    EXPECT_EQ(sum(fetch(*backend, image.get(), 25)), 13);
  }
}

}  // namespace proxtomo::test
