#include "simulate/simulation.hpp"

#include "base/blur.hpp"
#include "base/threads.hpp"
#include "simulate/texture.hpp"
#include "volume/volume.hpp"

namespace proxtomo {
namespace {

/// The counts of one slice. A frame's mean is its beam, times exp(-sum), plus the dark.
std::vector<float> counts_of(const Simulation& simulation, Index slice, int stream, double photons,
                             const std::vector<float>& sums) {
  const Index columns = simulation.columns, frames = std::ssize(sums) / columns;
  std::vector<float> counts(sums.size());
  // Each run of frames has a generator of its own, so the counts do not depend on the threads.
  constexpr Index kRun = 16;
  parallel_for(usable_cores(), ceil_div(frames, kRun), [&](Index run) {
    const Index first = run * kRun;
    std::mt19937_64 random = seeded(simulation.seed, slice, static_cast<int>(stream + 8 * first));
    std::normal_distribution<double> normal;
    for (Index ray = first * columns; ray < std::min(first + kRun, frames) * columns; ++ray) {
      const double across = (ray % columns + 0.5) / columns - 0.5;
      const double expected =
          photons * (1.05 - 0.6 * square(across)) * std::exp(-sums[ray]) + simulation.dark;
      double drawn = expected;
      if (simulation.noise && expected > 100) {
        // The Cornish-Fisher form has the Poisson's first three moments, and is many times quicker.
        const double z = normal(random);
        drawn = std::round(expected + std::sqrt(expected) * z + (z * z - 1) / 6);
      } else if (simulation.noise && expected > 0) {
        drawn = std::poisson_distribution<int>(expected)(random);
      }
      counts[ray] = static_cast<float>(drawn);
    }
  });
  blur_lines(counts, columns, 1, simulation.blur);
  return counts;
}

std::vector<float> sums_of(const Simulation& simulation, Index slice) {
  std::optional<Texture> texture;
  if (simulation.object == Simulation::Object::texture)
    texture.emplace(simulation.size, slice, simulation.seed);
  std::vector<float> all;
  for (Index step = 0; step < simulation.steps; ++step) {
    const Geometry geometry = simulation.geometry(step);
    std::vector<float> sums = texture ? texture->ray_sums(geometry)
                                      : ray_sums(simulation.phantom(slice), geometry, simulation.subrays);
    if (simulation.steps > 1)
      std::ranges::transform(sums, ray_sums(simulation.changes(slice, step), geometry, simulation.subrays),
                             sums.begin(), std::plus());
    all.insert(all.end(), sums.begin(), sums.end());
  }
  return all;
}

void write_true_step(const Volume& volume, const Simulation& simulation, Index step) {
  BlurredSlices images(simulation.slices, simulation.blur, [&](Index slice) {
    std::vector<float> image = simulation.object == Simulation::Object::texture
                                   ? Texture(simulation.size, slice, simulation.seed).image()
                                   : rasterize(simulation.phantom(slice), simulation.size);
    if (simulation.steps > 1)
      std::ranges::transform(image, rasterize(simulation.changes(slice, step), simulation.size),
                             image.begin(), std::plus());
    for (const Index stride : {Index{1}, simulation.size})
      blur_lines(image, simulation.size, stride, simulation.blur);
    return image;
  });
  for (Index slice = 0; slice < simulation.slices; ++slice) {
    std::vector<float> image = images(slice);
    for (float& value : image) value *= static_cast<float>(1e4 / simulation.pixel_size.value_or(1e4));
    volume.write_slice(step * simulation.slices + slice, image);
    volume.write_record({.slice = step * simulation.slices + slice, .checksum = checksum_of(image)});
  }
}

void write_instrument(const h5::Handle& file, const Simulation& simulation) {
  if (!simulation.pixel_size) return;
  h5::set_attribute(h5::write_dataset(file, "/measurement/instrument/detector/actual_pixel_size_x",
                                      std::vector{*simulation.pixel_size}),
                    "units", std::string("um"));
  if (!simulation.fan) return;
  const h5::Handle fan = h5::create_group(file, "/measurement/instrument/fan_beam");
  h5::set_attribute(fan, "detector", std::string(simulation.fan->arc ? "arc" : "flat"));
  h5::set_attribute(fan, "source_distance", simulation.fan->source_to_axis);
  h5::set_attribute(fan, "detector_distance", simulation.fan->source_to_detector);
  h5::set_attribute(fan, "detector_spacing", simulation.fan->spacing);
  h5::set_attribute(fan, "grid", std::int64_t{simulation.size});
}

}  // namespace

Simulation Simulation::of_the_paper(Index size) {
  const Index columns = std::lround(693.0 * size / 485);
  return {.object = Object::head,
          .size = size,
          .columns = columns,
          .views = 180,
          .center = (columns - 1) / 2.0,
          .turn = 360,
          .photons = 1e6,
          .dark = 0,
          .subrays = 11,
          .pixel_size = 1e4 * kHeadField / size,
          .fan = FanBeam{true, 780, 1107.35, 0.533 * 693 / columns}};
}

std::vector<double> Simulation::angles(Index step) const {
  // The golden ratio puts each step's views into the widest gaps of those before.
  const double first = turn * (step + (interlaces ? std::fmod(step * std::numbers::phi, 1) / views : 0));
  return linspace(first, first + (turn - turn / views), views);
}

Phantom Simulation::changes(Index slice, Index step) const {
  return steps == 1 ? Phantom{}
                    : arrivals_phantom(size, (2 * slice + 1.0) / slices - 1, step / (steps - 1.0));
}

Geometry Simulation::geometry(Index step) const {
  const double first = angles(step)[0];
  Geometry result{size, columns, center,
                  linspace(radians(first), radians(first + (turn - turn / views)), views)};
  if (fan) {
    const double pixel = pixel_size.value() / 1000;
    result.fan = {fan->source_to_axis / pixel, fan->source_to_detector / pixel, fan->spacing / pixel,
                  fan->arc};
  }
  return result;
}

Phantom Simulation::phantom(Index slice) const {
  if (object == Object::disc) return disc_phantom(size);
  if (object == Object::head) return head_phantom(size, seed, slice).phantom;
  return grain_phantom(size, (2 * slice + 1.0) / slices - 1, seed);
}

void write_scan(const Path& path, const Simulation& simulation, const Monitor& monitor) {
  const h5::Handle file = h5::create_file(path);
  const auto create = [&](const char* name, Index frames) {
    h5::Handle dataset = h5::create_dataset(
        file, name, simulation.fits_16_bits() ? h5::native_type<std::uint16_t>() : h5::native_type<float>(),
        {frames, simulation.slices, simulation.columns});
    h5::set_attribute(dataset, "axes", std::string("theta:y:x"));
    h5::set_attribute(dataset, "units", std::string("counts"));
    return dataset;
  };
  const h5::Handle views = create("/exchange/data", simulation.steps * simulation.views),
                   flats = create("/exchange/data_white", simulation.flats),
                   darks = create("/exchange/data_dark", simulation.flats);
  std::vector<double> theta;
  for (Index step = 0; step < simulation.steps; ++step)
    std::ranges::copy(simulation.angles(step), std::back_inserter(theta));
  h5::set_attribute(h5::write_dataset(file, "/exchange/theta", theta), "units", std::string("degrees"));
  write_instrument(file, simulation);
  const std::vector<float> open_beam(simulation.flats * simulation.columns);
  const auto exposed = [&](int stream, double photons, bool with_sample) {
    return BlurredSlices(simulation.slices, simulation.blur, [&, stream, photons, with_sample](Index slice) {
      if (!with_sample) return counts_of(simulation, slice, stream, photons, open_beam);
      return counts_of(simulation, slice, stream, photons, sums_of(simulation, slice));
    });
  };
  std::array stacks{std::pair{views, exposed(2, simulation.photons, true)},
                    std::pair{flats, exposed(3, simulation.photons, false)},
                    std::pair{darks, exposed(4, 0, false)}};
  for (Index slice = 0; slice < simulation.slices; ++slice) {
    for (auto& [dataset, counts] : stacks) {
      std::vector<float> row = counts(slice);
      if (simulation.fits_16_bits())
        std::ranges::transform(row, row.begin(), [](float value) { return std::round(value); });
      h5::write(dataset, {0, slice, 0}, {std::ssize(row) / simulation.columns, 1, simulation.columns},
                row.data());
    }
    if (monitor) monitor(slice + 1.0);
  }
  h5::flush(file);
}

void write_truth(const Path& path, const Simulation& simulation) {
  VolumeHeader header{.slices = simulation.slices,
                      .box = Box::whole(simulation.size),
                      .center = simulation.center,
                      .pixel_size = simulation.pixel_size};
  for (Index step = 0; step < simulation.steps && simulation.steps > 1; ++step)
    header.timeline.steps.push_back({{step * simulation.views, (step + 1) * simulation.views}, 1.0 * step});
  create_volume(path, header);
  const Volume volume(path, true);
  for (Index step = 0; step < simulation.steps; ++step) write_true_step(volume, simulation, step);
  volume.mark_complete(true);
}

// No release has marked its scans, so they are known by how `write_scan` lays them out.
OutputKind simulated_scan_kind() {
  return {"a scan that simulate wrote",
          [](const Path& path) {
            if (!is_regular_file(path) || !h5::is_hdf5(path)) return false;
            const h5::Lock lock;
            const h5::Handle file = h5::open_file(path);
            const auto data = h5::try_open(file, "/exchange/data");
            if (!data || !h5::is_dataset(*data) || h5::text_attribute(*data, "units") != "counts")
              return false;
            H5D_fill_time_t fill{};
            h5::check(H5Pget_fill_time(h5::Handle(H5Dget_create_plist(*data)), &fill));
            const auto is_ours = [](const std::string& name) {
              return name == "exchange" || name == "measurement";
            };
            return fill == H5D_FILL_TIME_NEVER && std::ranges::all_of(h5::children(file), is_ours) &&
                   h5::children(h5::open(file, "exchange")).size() == 4 &&
                   !h5::has_link(file, "/measurement/sample");
          },
          "HDF5", "Name a file that ends in .h5"};
}

OutputKind truth_kind() {
  return {"a phantom that simulate wrote",
          [](const Path& path) { return Volume::is_volume(path) && Volume(path).header().job.empty(); },
          "HDF5", "Name a file that ends in .h5"};
}

}  // namespace proxtomo
