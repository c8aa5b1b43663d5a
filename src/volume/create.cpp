#include "base/text.hpp"
#include "volume/volume.hpp"

namespace proxtomo {
namespace {

template <class T>
void create_filled(hid_t group, const std::string& name, const h5::Shape& size, T value) {
  const h5::Handle dataset = h5::create_dataset(group, name, h5::native_type<T>(), size);
  if (size.size() < 2)
    return h5::write(dataset, h5::Shape(size.size()), size,
                     std::vector<T>(size.empty() ? 1 : size[0], value).data());
  const Index rows = std::clamp<Index>((1 << 20) / size[1], 1, size[0]);
  const std::vector<T> block(rows * size[1], value);
  for (Index row = 0; row < size[0]; row += rows)
    h5::write(dataset, {row, 0}, {std::min(rows, size[0] - row), size[1]}, block.data());
}

void create_process(const h5::Handle& file, const VolumeHeader& header) {
  const h5::Handle process = h5::create_group(h5::create_group(file, "process"), "proxtomo");
  describe_part(process, header);
  h5::set_attribute(process, "version", std::string(PROXTOMO_VERSION));
  h5::set_attribute(process, "center", header.center);
  h5::set_attribute(process, "job", header.job);
  for (const auto& [level, words, codes] : kStoredNotes) {
    h5::set_attribute(process, words, joined(header.notes.at(level, &Note::words), "\n"));
    h5::set_attribute(process, codes, joined(header.notes.at(level, &Note::code), "\n"));
  }

  h5::set_attribute(process, "input_fingerprint", header.input_fingerprint);
  h5::set_attribute(process, "input_stamp", header.input_stamp);
  if (header.pixel_size) h5::set_attribute(process, "pixel_size_um", *header.pixel_size);
  if (header.held_out) {
    h5::set_attribute(process, "held_out_error", header.held_out->error);
    h5::set_attribute(process, "held_out_error_fbp", header.held_out->fbp_error);
    h5::set_attribute(process, "held_out_filter", header.held_out->filter);
    if (const auto ratio = header.held_out->error_over_fbp)
      h5::set_attribute(process, "error_over_fbp", *ratio);
  }
  for (const auto& [name, values] : {std::pair{"misfit_by_view", &header.misfit.by_view},
                                     {"misfit_by_column", &header.misfit.by_column},
                                     {"shifts", &header.shifts},
                                     {"lifts", &header.lifts},
                                     {"angle_changes", &header.angle_changes}}) {
    if (!values->empty()) h5::write_dataset(process, name, *values);
  }
  if (!header.angles.empty()) h5::write_dataset(process, "angles", header.angles);
  std::vector<std::int64_t> step_views;
  for (const TimeStep& step : header.timeline.steps)
    step_views.insert(step_views.end(), {step.views.begin, step.views.end});
  if (header.is_series()) h5::write_dataset(process, "step_views", step_views, {header.timeline.count(), 2});
  std::vector<double> places;
  for (const auto& [first, end, offset, center, right, up] : header.pieces)
    places.insert(places.end(), {first, end, offset, center, right, up});
  if (!places.empty()) h5::write_dataset(process, "pieces", places, {std::ssize(header.pieces), 6});
  if (!header.survey.empty()) h5::write_dataset(process, "survey", header.survey);
  for (const auto& [name, text] :
       {std::pair{"scan", header.scan}, {"label", header.label}, {"sample", header.sample}}) {
    if (!text.empty()) h5::set_attribute(process, name, text);
  }
  if (const FbpRegion& region = header.region; region.side > 0) {
    const h5::Handle values =
        h5::write_dataset(process, "fbp_region", region.values, {region.side, region.side});
    for (const auto& [name, value] :
         {std::pair{"slice", region.slice}, {"top", region.top}, {"left", region.left}})
      h5::set_attribute(values, name, std::int64_t{value});
    h5::set_attribute(values, "filter", region.filter);
  }
  const h5::Shape slices{header.images()};
  create_filled<std::uint8_t>(process, "complete", {}, 0);
  create_filled<std::uint8_t>(process, "done", slices, 0);
  for (const char* name : {"checksum", "input_checksum"})
    create_filled<std::uint32_t>(process, name, slices, 0);
  for (const char* name : {"iterations", "stop", "rank"})
    create_filled<std::int32_t>(process, name, slices, 0);
  create_filled<std::int64_t>(process, "masked", slices, 0);
  create_filled<double>(process, "passes", slices, 0);
  for (const char* name : {"objective", "lipschitz", "eta"})
    create_filled(process, name, {header.images(), header.iterations}, kNaN);
  create_filled(process, "start_objective", {header.images(), kTracedStartSteps}, kNaN);
  create_filled(process, "rank_seconds", {kTimedRanks, 4}, kNaN);
}

}  // namespace

void describe_part(const h5::Handle& process, const VolumeHeader& header) {
  const h5::Lock lock;
  for (const auto& [name, value] : {std::pair<const char*, std::int64_t>{"format_version", header.format()},
                                    {"first_slice", header.first_slice},
                                    {"first_row", header.box.rows.begin},
                                    {"first_column", header.box.columns.begin}}) {
    if (H5Aexists(process, name) > 0) h5::check(H5Adelete(process, name));
    h5::set_attribute(process, name, value);
  }
}

void describe_for_viewers(const h5::Handle& file, const VolumeHeader& header) {
  const h5::Handle exchange = h5::open(file, "exchange"), data = h5::open(exchange, "data"),
                   entry = h5::create_group(file, "entry");
  const auto set_text = [](hid_t object, const char* name, const std::string& text) {
    h5::set_attribute(object, name, text);
  };
  std::vector<std::string> axes{"z", "y", "x"};
  if (header.is_series()) {
    axes.insert(axes.begin(), "t");

    set_text(h5::write_dataset(exchange, "t", header.timeline.times()), "units", header.timeline.unit());
  }
  set_text(data, "axes", joined(axes, ":"));
  set_text(data, "units", header.units());
  set_text(data, "long_name", "attenuation");
  set_text(data, "interpretation", "image");
  const double step = header.step();
  const std::array origin = header.origin();
  h5::set_attribute(data, "origin", origin);
  const auto along = [](double first, double gap, Index count) {
    return linspace(first, first + gap * (count - 1), count);
  };
  for (const auto& [name, values] : {std::pair{"z", along(origin[0], step, header.slices)},
                                     {"y", along(origin[1], -step, header.height())},
                                     {"x", along(origin[2], step, header.width())}}) {
    set_text(h5::write_dataset(exchange, name, values), "units", header.pixel_size ? "um" : "pixel");
  }
  set_text(exchange, "NX_class", "NXdata");
  set_text(exchange, "signal", "data");
  h5::set_attribute(exchange, "axes", axes);
  set_text(entry, "NX_class", "NXentry");
  set_text(entry, "default", "data");
  set_text(file, "default", "entry");
  const h5::Lock lock;
  h5::check(H5Lcreate_hard(file, "exchange", entry, "data", H5P_DEFAULT, H5P_DEFAULT));
}

void create_volume(const Path& path, const VolumeHeader& header) {
  const h5::Handle file = h5::create_file(path);
  create_process(file, header);
  h5::create_dataset(
      file, "/exchange/data", h5::native_type<float>(),
      header.with_step(header.timeline.count(), {header.slices, header.height(), header.width()}));
  describe_for_viewers(file, header);
  h5::flush(file);
}

}  // namespace proxtomo
