#include <algorithm>
#include <stdexcept>

#include "base/error.hpp"
#include "base/node.hpp"
#include "job/recon_options.hpp"
#include "pipeline/budget.hpp"
#include "pipeline/settling.hpp"
#include "proxtomo/proxtomo.hpp"

namespace proxtomo {
namespace {

class MemorySource final : public Source {
 public:
  MemorySource(Layout layout, std::span<const float> values) : Source(std::move(layout)), values_(values) {}

  void read(Range frames, Range rows, float* out) const override {
    for (const Index frame : indices(frames)) {
      out = std::copy_n(&values_[(frame * layout().rows + rows.begin) * layout().columns],
                        rows.size() * layout().columns, out);
    }
  }

 private:
  std::span<const float> values_;
};

Stack stack_of(const Frames& frames, std::span<const float> values, const std::string& name) {
  const auto rows = static_cast<Index>(frames.rows), columns = static_cast<Index>(frames.columns);
  if (rows < 1 || rows > kMostRows || columns < 1 || columns > kMostColumns ||
      std::ssize(values) % (rows * columns) != 0) {
    reject("{} are not whole frames of {} x {}. Check the rows and columns", name, rows, columns);
  }
  Stack stack;
  stack.add_all(std::make_shared<MemorySource>(
      Source::Layout{name, {}, std::ssize(values) / (rows * columns), rows, columns}, values));
  return stack;
}

Arguments job_for(const Options& options) {
  Arguments job(result_options());
  for (const auto& [name, value] : options) job.set(name, value);
  if (job.given("job")) job.add_job_file(job.text("job"));
  return with_preset(job);
}

/// InputError is not among the installed names.
template <class Work>
auto with_public_errors(const Work& work) {
  try {
    return work();
  } catch (const InputError& error) {
    throw std::invalid_argument(error.what());
  }
}

}  // namespace

struct Reconstruction::State {
  State(Scan opened, const Arguments& job, Notes so_far)
      : scan(std::move(opened)),
        notes(std::move(so_far)),
        survey(survey_scan(scan, job, notes)),
        plan(make_plan(scan, job, survey, notes)) {
    apply(tune_plan(scan, plan, survey, 1), scan, plan, notes);
  }
  Scan scan;
  Notes notes;
  Survey survey;
  Plan plan;
};

Reconstruction::Reconstruction(const std::filesystem::path& input, const Options& options) {
  with_public_errors([&] {
    Arguments job = job_for(options);
    job.set("input", input.string());
    Notes notes;
    Scan scan = open_scan(scan_options(job), notes);
    state_ = std::make_shared<State>(std::move(scan), job, notes);
  });
}

Reconstruction::Reconstruction(const Frames& frames, const Options& options) {
  with_public_errors([&] {
    Arguments job = job_for(options);
    job.set("input", "the array in memory");
    Scan scan{"memory",
              stack_of(frames, frames.views, "the views"),
              stack_of(frames, frames.flats, "the flats"),
              stack_of(frames, frames.darks, "the darks"),
              {frames.degrees.begin(), frames.degrees.end()},
              "degrees"};
    Notes notes;
    complete_scan(scan, scan_options(job), notes);
    job.unset("input");
    state_ = std::make_shared<State>(std::move(scan), job, notes);
  });
}

std::size_t Reconstruction::slices() const { return state_->plan.slices.size(); }
std::size_t Reconstruction::size() const { return state_->plan.size; }
std::string Reconstruction::units() const {
  return VolumeHeader{.pixel_size = state_->plan.pixel_size}.units();
}
std::string Reconstruction::job() const { return state_->plan.resolved.job_text(); }
const std::vector<std::string>& Reconstruction::warnings() const { return state_->notes.warnings; }

std::vector<float> Reconstruction::solve(std::size_t first, std::size_t count, int threads) const {
  return with_public_errors([&] {
    if (first > slices() || count > slices() - first || threads < 1) {
      reject(
          "cannot solve {} slices from {} on {} threads. There are {} slices, and it takes at least one "
          "thread",
          count, first, threads, slices());
    }
    std::vector<float> volume;
    volume.reserve(count * size() * size());
    const Device device{.threads = threads};
    const Range wanted{static_cast<Index>(first), static_cast<Index>(first + count)};
    solve_now(
        state_->scan, state_->plan, device,
        fit_batch(state_->scan, state_->plan, device, usable_memory(), wanted.size()), wanted,
        [&](const FinishedSlice& slice) { std::ranges::copy(slice.fetch(), std::back_inserter(volume)); });
    return volume;
  });
}

}  // namespace proxtomo
