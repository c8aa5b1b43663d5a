#include <fmt/ranges.h>

#include <algorithm>
#include <stdexcept>

#include "base/error.hpp"
#include "base/text.hpp"
#include "library/options.hpp"

namespace proxtomo {
namespace {

class CallerSource final : public Source {
 public:
  CallerSource(FrameReader reader, const std::string& name)
      : Source({name,
                {},
                static_cast<Index>(reader.frames),
                static_cast<Index>(reader.rows),
                static_cast<Index>(reader.columns),
                reader.integer}),
        reader_(std::move(reader)) {}

  void read(Range frames, Range rows, float* out) const override {
    reader_.read(frames.begin, frames.size(), rows.begin, rows.size(), out);
  }

 private:
  FrameReader reader_;
};

Stack stack_of(FrameReader reader, const std::string& name) {
  Stack stack;
  stack.add_all(std::make_shared<CallerSource>(std::move(reader), name));
  return stack;
}

FrameReader reader_of(const Frames& frames, std::span<const float> values, const std::string& name) {
  const size_t rows = frames.rows, columns = frames.columns;
  if (rows < 1 || rows > kMostRows || columns < 1 || columns > kMostColumns ||
      values.size() % (rows * columns) != 0)
    throw std::invalid_argument(
        fmt::format("{} are not whole frames of {} x {}. Check the rows and columns", name, rows, columns));
  return {values.size() / (rows * columns), rows, columns, false,
          [=](size_t first, size_t count, size_t top, size_t height, float* out) {
            for (size_t frame = first; frame < first + count; ++frame)
              out = std::copy_n(&values[(frame * rows + top) * columns], height * columns, out);
          }};
}

void require_shape(const Stack& stack, const char* name, std::array<Index, 3> wanted) {
  if (stack.empty()) return;
  const std::array shape{stack.size(), stack.layout().rows, stack.layout().columns};
  if (shape != wanted)
    reject("the shape of {} is ({}). Give ({})", name, fmt::join(shape, ", "), fmt::join(wanted, ", "));
}

constexpr std::string_view kFindingsBegin = "proxtomo " PROXTOMO_VERSION "\n";

SettledJob settle_with(Input input, Request request, Extras extras, const Watcher& watcher) {
  Scan& scan = input.scan;
  scan.weights = stack_of(std::move(extras.weights), "the weights");
  scan.first_images = stack_of(std::move(extras.start), "the starting image");
  require_shape(scan.weights, "the weights", {scan.views_in_file, scan.rows(), scan.columns()});
  if (!scan.weights.empty() && (!scan.borders.empty() || may_be_a_helix(scan, request)))
    reject("weights are for one scan at one height. Leave them out");
  if (!scan.first_images.empty() && request.solver.method == Method::fbp)
    reject("FBP takes no starting image. Use an iterative --method");
  Purpose purpose;
  if (!extras.findings.empty()) {
    if (!extras.findings.starts_with(kFindingsBegin))
      reject("the findings are not of this version of proxtomo. Open the scan anew");
    purpose.begun = findings_in(unpack<VolumeHeader>(extras.findings.substr(kFindingsBegin.size())));
  } else if (Volume::is_volume(extras.begun)) {
    purpose.begun = findings_in(Volume(request.output = extras.begun).header());
  }
  World world(library_caller(watcher));
  SettledJob job = settle(world, std::move(input), request, purpose);
  require_shape(job.scan.first_images, "the starting image",
                {job.plan.images(), job.plan.size, job.plan.size});
  return job;
}

void solve_chosen(const SettledJob& job, const std::vector<Index>& chosen, std::span<float> out,
                  const Watcher& watcher) {
  const size_t pixels = job.plan.box.pixels();
  std::map<Index, size_t> places;
  for (const Index slice : chosen) places.emplace(slice, places.size());
  if (out.size() != chosen.size() * pixels)
    reject("{} values are not {} whole slices of {} x {}. Check the size", out.size(), chosen.size(),
           job.plan.box.height(), job.plan.box.width());
  if (places.size() < chosen.size()) reject("a slice is asked for twice. Ask for it once");
  solve_here(library_caller(watcher), job, chosen, [&](Index slice, std::span<const float> image) {
    std::ranges::copy(image, &out[places.at(slice) * pixels]);
  });
}

void solve_to_memory(const SettledJob& job, size_t first, std::span<float> out, const Watcher& watcher) {
  const size_t count = out.size() / job.plan.box.pixels(), slices = job.plan.images();
  if (first > slices || count > slices - first)
    reject("cannot solve {} slices from {}: there are {}. Ask for fewer", count, first, slices);
  solve_chosen(job, indices({static_cast<Index>(first), static_cast<Index>(first + count)}), out, watcher);
}

Index in_scan(const Plan& plan, size_t slice) {
  if (std::cmp_greater_equal(slice, plan.images()))
    throw std::invalid_argument(
        fmt::format("there is no slice {}. Ask for one below {}", slice, plan.images()));
  return plan.slices.begin + static_cast<Index>(slice) % plan.slices.size();
}

/// InputError is not among the installed names.
template <class Work>
auto with_public_errors(const Work& work) {
  try {
    return work();
  } catch (const InputError& error) {
    throw std::invalid_argument(abridged(error.what()));
  }
}

}  // namespace

struct Reconstruction::State : SettledJob {
  explicit State(SettledJob job) : SettledJob(std::move(job)) {}

  std::vector<std::string> warnings = findings.notes.warnings(), inferred = findings.notes.inferred();
};

Reconstruction::Reconstruction(const std::filesystem::path& input, const Options& options)
    : Reconstruction(input, options, {}) {}

Reconstruction::Reconstruction(const std::filesystem::path& input, const Options& options,
                               const Watcher& watcher)
    : Reconstruction(input, options, watcher, {}) {}

Reconstruction::Reconstruction(const std::filesystem::path& input, const Options& options,
                               const Watcher& watcher, Extras extras) {
  with_public_errors([&] {
    Arguments given = given_in(options);
    Notes notes = unused_options(given);
    given.set("input", input.string());
    const Request request = request_of(given);
    Scan scan = open_scan(request.scan, notes);
    state_ =
        std::make_shared<State>(settle_with({std::move(scan), notes}, request, std::move(extras), watcher));
  });
}

Reconstruction::Reconstruction(const Frames& frames, const Options& options)
    : Reconstruction(LazyFrames{{frames.degrees.begin(), frames.degrees.end()},
                                reader_of(frames, frames.views, "the views"),
                                reader_of(frames, frames.flats, "the flats"),
                                reader_of(frames, frames.darks, "the darks")},
                     options, {}) {}

Reconstruction::Reconstruction(LazyFrames frames, const Options& options, const Watcher& watcher)
    : Reconstruction(std::move(frames), options, watcher, {}) {}

Reconstruction::Reconstruction(LazyFrames frames, const Options& options, const Watcher& watcher,
                               Extras extras) {
  with_public_errors([&] {
    const Arguments given = given_in(options);
    Notes notes = unused_options(given);
    Request request = request_of(given);
    request.scan.input = "the array in memory";
    Scan scan{"memory",
              stack_of(std::move(frames.views), "the views"),
              stack_of(std::move(frames.flats), "the flats"),
              stack_of(std::move(frames.darks), "the darks"),
              std::move(frames.degrees),
              "degrees"};
    complete_scan(scan, request.scan, notes);
    request.scan.input.clear();
    state_ =
        std::make_shared<State>(settle_with({std::move(scan), notes}, request, std::move(extras), watcher));
  });
}

std::size_t Reconstruction::slices() const { return state_->plan.slices.size(); }
std::vector<double> Reconstruction::times() const { return state_->plan.timeline.times(); }
std::string Reconstruction::time_unit() const { return state_->plan.timeline.unit(); }
std::size_t Reconstruction::size() const { return state_->plan.size; }
std::size_t Reconstruction::rows() const { return state_->plan.box.height(); }
std::size_t Reconstruction::columns() const { return state_->plan.box.width(); }
std::array<double, 3> Reconstruction::origin() const { return state_->plan.origin(); }
std::string Reconstruction::units() const {
  return VolumeHeader{.pixel_size = state_->plan.pixel_size}.units();
}
std::string Reconstruction::job() const { return job_text(state_->plan.request); }
const std::vector<std::string>& Reconstruction::warnings() const { return state_->warnings; }
std::vector<std::string> Reconstruction::warning_codes() const {
  return state_->findings.notes.warning_codes();
}
std::string Reconstruction::findings() const {
  return std::string(kFindingsBegin) + pack(header_for(*state_));
}
const std::vector<std::string>& Reconstruction::inferred() const { return state_->inferred; }
const std::string& Reconstruction::device() const { return state_->placement.device.description; }

std::string Reconstruction::setting(const std::string& name) const {
  return with_public_errors([&] { return arguments_of(state_->plan.request).text(name); });
}

std::optional<HeldOutErrors> Reconstruction::held_out() const {
  return held_out_in(state_->findings.held_out);
}

std::optional<ErrorOverFbp> Reconstruction::error_over_fbp() const {
  return error_over_fbp_in(state_->findings.held_out);
}

std::vector<float> Reconstruction::solve(std::size_t first, std::size_t count, int threads) const {
  return with_public_errors([&] {
    if (std::cmp_greater(count, state_->plan.images()) || threads < 1)
      reject("cannot solve {} slices on {} threads. There are {} slices, and it takes at least one thread",
             count, threads, state_->plan.images());
    std::vector<float> volume(count * rows() * columns());
    SettledJob job = *state_;
    job.placement.device.threads = threads;
    solve_to_memory(job, first, volume, {});
    return volume;
  });
}

void Reconstruction::solve_into(std::size_t first, std::span<float> out, const Watcher& watcher) const {
  with_public_errors([&] { solve_to_memory(*state_, first, out, watcher); });
}

void Reconstruction::solve_into(std::span<const std::size_t> chosen, std::span<float> out,
                                const Watcher& watcher) const {
  for (const size_t slice : chosen) in_scan(state_->plan, slice);
  with_public_errors([&] { solve_chosen(*state_, {chosen.begin(), chosen.end()}, out, watcher); });
}

void Reconstruction::write(const std::filesystem::path& volume, bool overwrite,
                           const Watcher& watcher) const {
  with_public_errors([&] {
    Request request = state_->request;
    request.output = volume;
    request.resumes = !overwrite && Volume::is_volume(volume);
    request.overwrites = !request.resumes;
    check_volume_output(request, state_->scan);
    OutputClaim claim(volume);
    World world(library_caller(watcher));
    write_volume(world, *state_, request, &claim);
  });
}

std::pair<std::size_t, std::size_t> Reconstruction::slab_of(std::size_t slice) const {
  const Plan& plan = state_->plan;
  const Index height = plan.slabs.height, first = in_scan(plan, slice) / height * height - plan.slices.begin;
  const size_t before = slice - slice % slices();
  return {before + std::max<Index>(first, 0), before + std::min(first + height, plan.slices.size())};
}

std::pair<std::size_t, std::size_t> Reconstruction::window_of(std::size_t step) const {
  const Plan& plan = state_->plan;
  const size_t height = plan.is_tied() ? plan.windows.height : 1, first = step / height * height;
  return {first, std::min<size_t>(first + height, plan.timeline.count())};
}

CleanedViews Reconstruction::cleaned_views(std::size_t slice) const {
  const Index number = in_scan(state_->plan, slice);
  return with_public_errors([&] {
    const Plan& plan = state_->plan;
    const auto step = static_cast<Index>(slice / slices());
    const CleanSlice clean =
        read_slices(state_->scan, plan, {number, number + 1}, {step, step + 1})(number)[0];
    CleanedViews views{
        plan.is_tall() ? clean.angles : picked(plan.preparation.angles, indices(plan.views_of(step))),
        clean.row.attenuation};
    for (double& angle : views.degrees) angle = degrees(angle);
    return views;
  });
}

}  // namespace proxtomo
