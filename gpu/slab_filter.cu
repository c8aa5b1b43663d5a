#include "gpu/launch.cuh"

namespace proxtomo::gpu {
namespace {

/// One slice's image between its own width and the filter's.
struct Resize {
  const float* from;
  float* to;
};

struct PadImage {
  SlabShape shape;
  const float* scale;
  __device__ void operator()(const Resize& one, Index i) const {
    const Index row = i / shape.period, column = i % shape.period, pixel = row * shape.size + column;
    one.to[i] =
        row < shape.size && column < shape.size ? (scale == nullptr ? 1 : scale[pixel]) * one.from[pixel] : 0;
  }
};

struct CropImage {
  SlabShape shape;
  const float* scale;
  __device__ void operator()(const Resize& one, Index i) const {
    one.to[i] = (scale == nullptr ? 1 : scale[i]) * one.from[i / shape.size * shape.period + i % shape.size];
  }
};

/// A thread makes this many of the slab's cosines or slices, from one reading of its column.
constexpr int kOutputs = 8;

struct Outputs {
  int first;
  std::array<Stiffness, kOutputs> stiffness;
};

struct Mixing {
  SlabShape shape;
  const float* cosines;
  const float2* in;
  float2* out;

  /// put(j, sum) for the j-th output at one frequency. The weight of an input in an output is at
  /// input * input_stride + output * output_stride.
  template <class Put>
  __device__ void mix(int first, Index i, int input_stride, int output_stride, const Put& put) const {
    std::array<float2, kOutputs> totals{};
    for (int k = 0; k < shape.slices; ++k) {
      const float2 value = in[k * shape.cells() + i];
#pragma unroll
      for (int j = 0; j < kOutputs; ++j) {
        const float weight = cosines[k * input_stride + min(first + j, shape.slices - 1) * output_stride];
        totals[j] = {fmaf(weight, value.x, totals[j].x), fmaf(weight, value.y, totals[j].y)};
      }
    }
#pragma unroll
    for (int j = 0; j < kOutputs; ++j) {
      if (first + j < shape.slices) out[(first + j) * shape.cells() + i] = put(j, totals[j]);
    }
  }
};

struct ToCosines : Mixing {
  bool smooths;
  std::array<float, Polish::kKnots> steps;
  __device__ void operator()(const Outputs& some, Index i) const {
    const int half = shape.period / 2 + 1, row = static_cast<int>(i / half);
    const auto period = static_cast<float>(shape.period);
    const float across = static_cast<float>(i % half) / period,
                down = static_cast<float>(min(row, shape.period - row)) / period;
    const float nu = sqrtf(across * across + down * down);
    float polish = 1;
    for (int knot = 0; knot < Polish::kKnots; ++knot) {
      const float climbed = fminf(fmaxf(2 * Polish::kKnots * nu - static_cast<float>(knot), 0), 1);
      polish += steps[knot] * (knot == 0 ? climbed * climbed : climbed);
    }
    const float a = sinpif(across), b = sinpif(down), l = 4 * (a * a + b * b);
    mix(some.first, i, shape.slices, 1, [&](int j, float2 sum) {
      const Stiffness& s = some.stiffness[j];
      const float ramp = s.ramp / fmaxf(nu, s.lowest);
      const float gain =
          polish * (smooths ? ramp : 1) /
          (period * period * (fmaxf(ramp, s.floor) + s.constant + l * (s.linear + l * s.quadratic)));
      return float2{gain * sum.x, gain * sum.y};
    });
  }
};

struct ToSlices : Mixing {
  __device__ void operator()(int first, Index i) const {
    mix(first, i, 1, shape.slices, [](int /*j*/, float2 sum) { return sum; });
  }
};

/// One slice through the steps.
struct SliceInTime {
  std::array<const float*, kMostSteps> in;
  std::array<float*, kMostSteps> out;
};

/// A thread holds its pixel of all steps in registers, so that the output may be the input.
struct ThroughTime {
  const float* matrix;
  int steps;
  __device__ void operator()(const SliceInTime& one, Index i) const {
    std::array<float, kMostSteps> values{};
#pragma unroll
    for (int k = 0; k < kMostSteps; ++k) {
      if (k < steps) values[k] = one.in[k][i];
    }
    for (int j = 0; j < steps; ++j) {
      float total = 0;
#pragma unroll
      for (int k = 0; k < kMostSteps; ++k) {
        if (k < steps) total = fmaf(matrix[j * steps + k], values[k], total);
      }
      one.out[j][i] = total;
    }
  }
};

}  // namespace

cudaError_t mix_steps(cudaStream_t stream, const MixSteps& block, const float* matrix, Index pixels) {
  Each<SliceInTime> batch(block.in.size() / block.steps);
  for (size_t i = 0; i < block.in.size(); ++i) {
    batch[i % batch.size()].in.at(i / batch.size()) = block.in[i];
    batch[i % batch.size()].out.at(i / batch.size()) = block.out[i];
  }
  return for_each(stream, batch, pixels, ThroughTime{matrix, static_cast<int>(block.steps)});
}

cudaError_t pad_slab(cudaStream_t stream, const FilterSlab& slab, SlabShape shape, float* padded) {
  const Index area = Index{shape.period} * shape.period;
  Each<Resize> batch;
  for (int k = 0; k < shape.slices; ++k) batch.push_back({slab.in[k], padded + k * area});
  return for_each(stream, batch, area, PadImage{shape, slab.scale});
}

cudaError_t divide_slab(cudaStream_t stream, const FilterSlab& slab, SlabShape shape, const float* cosines,
                        float* spectra, float* scratch) {
  auto *slices = reinterpret_cast<float2*>(spectra), *modes = reinterpret_cast<float2*>(scratch);
  Each<Outputs> batch;
  Each<int> firsts;
  for (int first = 0; first < shape.slices; first += kOutputs) {
    firsts.push_back(first);
    batch.push_back({first, {}});
    std::copy_n(&slab.stiffness[first], std::min(kOutputs, shape.slices - first),
                batch.back().stiffness.begin());
  }
  ToCosines divide{{shape, cosines, slices, modes}, slab.smooths, {}};
  for (int knot = 0; knot < Polish::kKnots; ++knot) divide.steps[knot] = slab.polish.step(knot);
  const cudaError_t status = for_each(stream, batch, shape.cells(), divide);
  if (status != cudaSuccess) return status;
  return for_each(stream, firsts, shape.cells(), ToSlices{{shape, cosines, modes, slices}});
}

cudaError_t crop_slab(cudaStream_t stream, const FilterSlab& slab, SlabShape shape, const float* padded) {
  Each<Resize> batch;
  for (int k = 0; k < shape.slices; ++k)
    batch.push_back({padded + Index{k} * shape.period * shape.period, slab.out[k]});
  return for_each(stream, batch, Index{shape.size} * shape.size, CropImage{shape, slab.scale});
}

}  // namespace proxtomo::gpu
