#include "volume/volume.hpp"

#include "base/failure.hpp"
#include "base/text.hpp"
#include "hdf5/links.hpp"

namespace proxtomo {
namespace {

constexpr const char* kProcess = "/process/proxtomo";

Notes notes_in(hid_t process) {
  Notes notes;
  for (const auto& [level, words, codes] : kStoredNotes) {
    const std::vector<std::string> lines = split(h5::text_attribute(process, words).value_or(""), "\n");
    std::vector<std::string> names = split(h5::text_attribute(process, codes).value_or(""), "\n");
    names.resize(lines.size());
    for (size_t i = 0; i < lines.size(); ++i) {
      if (!lines[i].empty()) notes.all.push_back({level, names[i], lines[i]});
    }
  }
  return notes;
}

Timeline timeline_in(hid_t file, hid_t process) {
  const std::vector<double> views = h5::read_numbers(process, "step_views"),
                            times = h5::read_numbers(file, "/exchange/t");
  Timeline timeline;
  for (size_t step = 0; views.size() == 2 * times.size() && step < times.size(); ++step)
    timeline.steps.push_back({{std::lround(views[2 * step]), std::lround(views[2 * step + 1])}, times[step]});
  timeline.is_in_seconds =
      !timeline.steps.empty() && h5::text_attribute(h5::open(file, "/exchange/t"), "units") == "s";
  return timeline;
}

}  // namespace

void VolumeHeader::narrow_to(Range some, const Box& part) {
  const auto [z, y, x] = origin();
  const Box inner = part.within(box);
  given_origin = {z + step() * some.begin, y - step() * inner.rows.begin, x + step() * inner.columns.begin};
  first_slice += some.begin;
  slices = some.size();
  box = part;
}

bool Volume::is_volume(const Path& path) {
  return is_regular_file(path) && h5::is_hdf5(path) && h5::has_link(h5::open_file(path), kProcess);
}

OutputKind Volume::output_kind() {
  return {"a proxtomo volume",
          [](const Path& path) {
            try {
              return is_volume(path);
            } catch (const InputError&) {
              return first_bytes(path, 1 << 16).find("input_fingerprint") != std::string::npos;
            }
          },
          "HDF5", "Name a file that ends in .h5; proxtomo export turns it into TIFF or Zarr"};
}

void Volume::close() {
  records_.clear();
  data_ = {};
  file_.close_file();
}

Volume::Volume(const Path& path, bool writable, const h5::Handle& access)
    : file_(h5::open_file(path, writable, access)) {
  if (!h5::has_link(file_, kProcess))
    reject("{} is not a proxtomo volume. Give a file that recon wrote", path.string());
  const h5::Handle process = h5::open(file_, kProcess);
  const auto integer = [&](const char* name) {
    return std::llround(h5::number_attribute(process, name).value_or(0));
  };
  if (integer("format_version") > kBoxFormat) {
    reject("{} has format {}, and this proxtomo reads up to {}. Use a newer one", path.string(),
           integer("format_version"), kBoxFormat);
  }
  data_ = h5::open(file_, "/exchange/data");
  h5::Shape size = h5::shape(data_);
  const Timeline timeline = timeline_in(file_, process);
  if (size.size() == 4 && size[0] == std::ssize(timeline.steps)) size.erase(size.begin());
  bool sound = size.size() == 3 && std::ranges::min(size) > 0 && size[0] <= 1 << 20 &&
               std::max(size[1], size[2]) <= 1 << 17 &&
               (size[1] == size[2] || integer("format_version") == kBoxFormat);
  for (const std::string name : kSliceRecords) {
    const h5::Shape rows = h5::shape(records_[name] = h5::open(process, name));
    sound = sound && !rows.empty() && rows[0] == size[0] * timeline.count();
  }
  if (!sound)
    reject("the datasets of {} disagree in shape, so it is damaged. Make it again with recon --overwrite",
           path.string());
  for (const char* name : {"complete", "rank_seconds"}) records_[name] = h5::open(process, name);
  header_ = {
      size[0],
      {Range{0, size[1]}.moved(integer("first_row")), Range{0, size[2]}.moved(integer("first_column"))},
      h5::shape(records_["objective"]).back(),
      integer("first_slice"),
      h5::number_attribute(process, "center").value_or(0),
      h5::number_attribute(process, "pixel_size_um"),
      h5::text_attribute(process, "job").value_or(""),
      notes_in(process),
      integer("input_fingerprint"),
      integer("input_stamp")};
  for (const auto& [name, values] : {std::pair{"misfit_by_view", &header_.misfit.by_view},
                                     {"misfit_by_column", &header_.misfit.by_column},
                                     {"shifts", &header_.shifts},
                                     {"lifts", &header_.lifts},
                                     {"angle_changes", &header_.angle_changes}})
    std::ranges::copy(h5::read_numbers(process, name), std::back_inserter(*values));
  header_.timeline = timeline;
  if (const std::vector<double> first = h5::numbers_attribute(data_, "origin"); first.size() == 3)
    header_.given_origin = {first[0], first[1], first[2]};
  const std::vector<double> places = h5::read_numbers(process, "pieces");
  for (size_t i = 0; i + 5 < places.size(); i += 6)
    header_.pieces.push_back(
        {places[i], places[i + 1], places[i + 2], places[i + 3], places[i + 4], places[i + 5]});
  header_.scan = h5::text_attribute(process, "scan").value_or("");
  header_.label = h5::text_attribute(process, "label").value_or("");
  header_.sample = h5::text_attribute(process, "sample").value_or("");
  header_.angles = h5::read_numbers(process, "angles");
  if (const auto survey = h5::try_open(process, "survey"))
    header_.survey = h5::read_all<std::uint8_t>(*survey);
  if (const auto error = h5::number_attribute(process, "held_out_error")) {
    header_.held_out = {*error, h5::number_attribute(process, "held_out_error_fbp").value_or(kNaN),
                        h5::text_attribute(process, "held_out_filter").value_or("")};
    if (const std::vector<double> ends = h5::numbers_attribute(process, "error_over_fbp"); ends.size() == 2)
      header_.held_out->error_over_fbp = {ends[0], ends[1]};
  }
}

std::string gain_in_words(std::array<double, 2> error_over_fbp) {
  // The estimate is good to no more than steps of five, and is rounded outwards.
  const auto most = static_cast<int>(5 * std::ceil(20 * (1 - error_over_fbp[0]) - 1e-6)),
             least = static_cast<int>(5 * std::floor(20 * (1 - error_over_fbp[1]) + 1e-6));
  if (error_over_fbp[1] < 1) {
    return fmt::format("about {} to {} % less error than the best FBP",
                       least > 0 ? least : std::lround(100 * (1 - error_over_fbp[1])), most);
  }
  if (most <= 0) return fmt::format("about {} to {} % more error than the best FBP", -most, -least);
  return fmt::format("no sure gain over the best FBP: from {} % less error to {}", most,
                     least == 0 ? "the same" : fmt::format("{} % more", -least));
}

std::string Volume::version() const {
  return h5::text_attribute(h5::open(file_, kProcess), "version").value_or("");
}

Readers Volume::readers(const Path& folder) const {
  std::vector<Path> files = h5::linked_files(h5::file_of(file_));
  files.push_back(h5::file_of(file_));
  return readers_of(files, folder);
}

FbpRegion Volume::fbp_region() const {
  const auto dataset = h5::try_open(h5::open(file_, kProcess), "fbp_region");
  if (!dataset) return {};
  const auto integer = [&](const char* name) {
    return std::lround(h5::number_attribute(*dataset, name).value_or(-1));
  };
  const h5::Shape size = h5::shape(*dataset);
  FbpRegion region{integer("slice"), integer("top"), integer("left"), size.empty() ? 0 : size[0],
                   h5::text_attribute(*dataset, "filter").value_or("")};
  if (size != h5::Shape(2, region.side) || std::min({region.slice, region.top, region.left}) < 0 ||
      region.slice >= header_.images() || region.top + region.side > header_.height() ||
      region.left + region.side > header_.width())
    return {};
  region.values = h5::read_all<float>(*dataset);
  return region;
}

Index Volume::finished() const { return std::ranges::count(done(), 1); }

bool Volume::is_complete() const {
  return column<std::uint8_t>("complete").at(0) != 0 && finished() == header_.images();
}

std::vector<double> Volume::history(const std::string& name, Index slice) const {
  std::vector<double> values =
      h5::read<double>(records_.at(name), {slice, 0}, {1, h5::shape(records_.at(name)).back()});
  std::erase_if(values, [](double value) { return std::isnan(value); });
  return values;
}

std::vector<RankTimes> Volume::times() const {
  const std::vector<double> table = column<double>("rank_seconds");
  std::vector<RankTimes> all;
  for (size_t i = 0; i + 3 < table.size() && !std::isnan(table[i]); i += 4)
    all.push_back({table[i], table[i + 1], table[i + 2], table[i + 3]});
  return all;
}

std::vector<float> Volume::read_slice(Index slice) const {
  return read_block({slice, 0, 0}, {1, header_.height(), header_.width()});
}

std::vector<float> Volume::read_block(const h5::Shape& start, const h5::Shape& count,
                                      const h5::Shape& stride) const {
  return h5::read<float>(
      data_, header_.with_step(start[0] / header_.slices, {start[0] % header_.slices, start[1], start[2]}),
      header_.with_step(1, count), stride.empty() ? stride : header_.with_step(1, stride));
}

void Volume::write_slice(Index slice, std::span<const float> image) const {
  // MPI counts in int, so a transfer stays well under 2 GiB.
  const Index height = header_.height(), width = header_.width(),
              rows = std::max<Index>(1, (Index{1} << 27) / width);
  for (Index row = 0; row < height; row += rows)
    h5::write(data_, header_.with_step(slice / header_.slices, {slice % header_.slices, row, 0}),
              header_.with_step(1, {1, std::min(rows, height - row), width}), &image[row * width]);
}

void Volume::write_record(const SliceRecord& record) const {
  const auto put = [&](const char* name, auto value) {
    h5::write(records_.at(name), {record.slice}, {1}, &value);
  };
  for (const auto& [name, member] :
       {std::pair{"objective", &Step::objective}, {"lipschitz", &Step::lipschitz}, {"eta", &Step::eta}}) {
    std::vector<double> values(header_.iterations, kNaN);
    std::ranges::transform(record.trace, values.begin(), member);
    h5::write(records_.at(name), {record.slice, 0}, {1, header_.iterations}, values.data());
  }
  std::vector<double> start = record.start_objectives;
  start.resize(kTracedStartSteps, kNaN);
  h5::write(records_.at("start_objective"), {record.slice, 0}, {1, kTracedStartSteps}, start.data());
  put("iterations", static_cast<std::int32_t>(record.trace.size()));
  put("stop", static_cast<std::int32_t>(record.stop));
  put("rank", record.rank);
  put("masked", std::int64_t{record.masked});
  put("passes", record.passes);
  put("input_checksum", record.input_checksum);
  put("checksum", record.checksum);
  put("done", std::uint8_t{1});
}

void Volume::mark_undone(Index slice) const {
  const std::uint8_t no = 0;
  h5::write(records_.at("done"), {slice}, {1}, &no);
}

void Volume::mark_complete(bool complete) const {
  const std::uint8_t value = complete ? 1 : 0;
  h5::write(records_.at("complete"), {}, {}, &value);
}

Index Volume::place_of_token() const {
  const h5::Handle& times = records_.at("rank_seconds");
  const h5::Lock lock;
  const haddr_t place = H5Dget_offset(times);
  h5::check(place == HADDR_UNDEF ? -1 : 0);
  return static_cast<Index>(place) + (4 * h5::shape(times)[0] - 1) * Index{sizeof(double)};
}

void Volume::write_times(const std::vector<RankTimes>& times) const {
  std::vector<double> table;
  for (const RankTimes& rank : times)
    table.insert(table.end(), {rank.read, rank.compute, rank.write, rank.wait});
  // The last row is the token's.
  table.resize(4 * (kTimedRanks - 1), kNaN);
  h5::write(records_.at("rank_seconds"), {0, 0}, {kTimedRanks - 1, 4}, table.data());
}

VolumeProgress progress_of(const Path& path) {
  VolumeProgress progress;
  Failure::of([&] {
    if (!is_regular_file(path)) return;
    // HDF5 would not let another thread open the file for writing meanwhile.
    const h5::Lock lock;
    const Volume volume(path);
    progress = {volume.finished(), volume.header().images(), volume.is_complete(),
                volume.header().notes.warnings()};
  });
  return progress;
}

std::string unfinished_notice(const Volume& volume) {
  const Index finished = volume.finished(), slices = volume.header().images();
  if (volume.is_complete()) return {};
  return fmt::format("the volume is unfinished: {} of {} slices are done{}. Run its job again with --resume",
                     finished, slices, finished == slices ? ", but they have not been checked" : "");
}

}  // namespace proxtomo
