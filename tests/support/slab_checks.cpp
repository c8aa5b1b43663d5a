#include <gtest/gtest.h>

#include "support/cases.hpp"

namespace proxtomo::test {
namespace {

/// The filter's response to one pixel, at each offset, by the sum over all frequencies.
Vector point_response(const Stiffness& s, bool smooths, const Polish& polish, Index size) {
  const Index period = filter_period(size);
  Vector response(size * size);
  for (Index k = 0; k < period * period; ++k) {
    const double across = std::remainder(1.0 * (k % period) / period, 1),
                 down = std::remainder(std::floor(1.0 * k / period) / period, 1);
    const double l = 4 - 2 * std::cos(2 * kPi * across) - 2 * std::cos(2 * kPi * down),
                 ramp = s.ramp / std::max<double>(std::hypot(across, down), s.lowest);
    const double gain = polish.at(std::hypot(across, down)) * (smooths ? ramp : 1) /
                        (std::max<double>(ramp, s.floor) + s.constant + s.linear * l + s.quadratic * l * l);
    for (Index y = 0; y < size; ++y) {
      for (Index x = 0; x < size; ++x)
        response[y * size + x] += gain * std::cos(2 * kPi * (across * x + down * y)) / square(period);
    }
  }
  return response;
}

}  // namespace

Arrays uploaded(Backend& backend, const Floats& slab) {
  Arrays arrays;
  for (size_t first = 0, pixels = backend.geometry().pixels(); first < slab.size(); first += pixels)
    arrays.buffers.push_back(backend.upload(std::span(slab).subspan(first, pixels)));
  return arrays;
}

Floats downloaded(Backend& backend, const Arrays& arrays) {
  Floats slab;
  for (const float* slice : arrays.pointers())
    std::ranges::copy(fetch(backend, slice, backend.geometry().pixels()), std::back_inserter(slab));
  return slab;
}

void check_hyperbolic(const MakeBackend& make, Index size, Index slices) {
  SCOPED_TRACE(testing::Message() << size << " pixels, " << slices << " slices");
  const Hyperbolic settings{3, 0.4, 1.7, 0.6, true};
  const Index n = size * size * slices;
  const auto backend = make(half_turn(size, 1));
  const auto owned = make_prior(*backend, settings);
  auto& prior = dynamic_cast<SmoothPrior&>(*owned);
  const Floats y = random_floats(n, 1, -0.5F), before = random_floats(n, 2);
  const Vector gradient = reference::hyperbolic_gradient(widened(y), size, settings);
  const auto value = [&](const Floats& at) { return reference::hyperbolic(widened(at), size, settings); };

  // The same slab twice in one call must not couple the two.
  const Arrays point = uploaded(*backend, y), copy = uploaded(*backend, y),
               total = uploaded(*backend, before), other = uploaded(*backend, before);
  prior.add_gradients({{&copy, &other}, {&point, &total}});
  EXPECT_LT(distance(downloaded(*backend, total), reference::plus(widened(before), 1, gradient)), 1e-5);
  EXPECT_EQ(downloaded(*backend, total), downloaded(*backend, other));

  // The smaller step is where a plain difference of values would have no digit left.
  for (const float step : {1.0F, 1e-3F}) {
    Floats z = random_floats(n, 3, -step, step);
    std::ranges::transform(z, y, z.begin(), std::plus());
    const Arrays trial = uploaded(*backend, z);
    const SmoothPrior::Comparison sums = prior.compare({{&point, &point}, {&trial, &point}})[1];
    const double bregman =
        value(z) - value(y) - reference::dot(gradient, reference::plus(widened(z), -1, widened(y)));
    EXPECT_NEAR(sums.value, value(z), 1e-5 * value(z));
    EXPECT_NEAR(sums.distance, bregman, 1e-3 * bregman + 1e-12);
  }
}

void check_slab_filter(const MakeBackend& make, Index size, Index slices) {
  SCOPED_TRACE(testing::Message() << size << " pixels, " << slices << " slices");
  const Index pixels = size * size;
  const auto backend = make(half_turn(size, 1));
  const Floats in = random_floats(pixels * slices, 1, -1);
  const auto cosine = [&](Index slice, Index mode) {
    return std::sqrt((mode == 0 ? 1.0 : 2.0) / slices) * std::cos(kPi * mode * (slice + 0.5) / slices);
  };
  // The last has no scale and one stiffness, as the polish of a job does.
  for (const auto& [smooths, is_plain] : {std::pair{false, false}, {true, false}, {false, true}}) {
    const Floats scale = is_plain ? Floats(pixels, 1) : random_floats(pixels, 2);
    const Polish polish = smooths ? Polish{} : Polish{{1.1F, 0.9F, 1.6F, 2, 1, 0.5F, 0, 0.3F}};
    std::vector<Stiffness> modes;
    Vector expected(in.size());
    for (Index mode = 0; mode < slices; ++mode) {
      modes.push_back({2, 0.03F, 6, is_plain ? 1 : 0.5F * static_cast<float>(mode), 1.5F, 0.3F});
      const Vector response = point_response(modes.back(), smooths, polish, size);
      Vector mixed(pixels);
      for (Index i = 0; i < std::ssize(in); ++i)
        mixed[i % pixels] += cosine(i / pixels, mode) * scale[i % pixels] * in[i];
      for (Index to = 0; to < pixels; ++to) {
        double total = 0;
        for (Index from = 0; from < pixels; ++from)
          total += mixed[from] *
                   response[std::abs(to / size - from / size) * size + std::abs(to % size - from % size)];
        for (Index slice = 0; slice < slices; ++slice)
          expected[slice * pixels + to] += cosine(slice, mode) * scale[to] * total;
      }
    }
    const Arrays slab = uploaded(*backend, in);
    const Buffer factors = backend->upload(scale);
    backend->filter_slab({slab.pointers<const float*>(), slab.pointers(), is_plain ? nullptr : factors.get(),
                          modes, smooths, polish});
    EXPECT_LT(distance(downloaded(*backend, slab), expected), 1e-5);
  }
}

}  // namespace proxtomo::test
