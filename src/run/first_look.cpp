#include "run/first_look.hpp"

namespace proxtomo {
namespace {

constexpr Index kSheetSide = 512, kThumbnailSide = 128;

Picture fitted(const Picture& picture, Index side) {
  return enlarged(shrunk(picture, side), std::max<Index>(1, side / std::max(picture.width, picture.height)));
}

std::vector<Range> shown_among(Range all) {
  std::vector<Range> shown;
  for (const double place : {0.25, 0.5, 0.75}) {
    const Index slice = all.begin + floor_index(place * all.size());
    if (shown.empty() || shown.back().begin != slice) shown.push_back({slice, slice + 1});
  }
  return shown;
}

}  // namespace

FirstLook first_look(Input input, Request request) {
  request.backend = Request::Processor::cpu;
  const Purpose purpose{.is_tuned = false, .slices = shown_among(slices_to_read(input.scan, request))};
  World world;
  SettledJob job = settle(world, std::move(input), request, purpose);
  const std::vector<Range> shown = shown_among(job.plan.slices);
  FirstLook look{.plan = job.plan, .warnings = job.findings.notes.warnings()};
  const Plan& quick = job.plan = job.plan.quick(Filter::hann);

  std::vector<Picture> pictures;
  std::vector<std::string> labels, caption{fmt::format("first look by {}, with the centre at column {}",
                                                       quick.geometry.fan ? "a few iterations" : "FBP",
                                                       quick.preparation.calibration.center)};
  for (const auto [slice, end] : shown) {
    const std::vector<float> image = image_of({}, job, quick.image_of(slice, quick.timeline.count() / 2));
    const Picture whole = shade(image, quick.box.width(), fit_window(image)),
                  large = fitted(whole, kSheetSide);
    if (pictures.size() == shown.size() / 2) look.thumbnail = fitted(whole, kThumbnailSide);
    pictures.push_back(with_scale_bar(large, quick.pixel_size.value_or(1) * quick.box.width() / large.width,
                                      quick.pixel_size ? "um" : "px"));
    labels.push_back(fmt::format("slice {}", slice));
  }
  for (const std::string& warning : look.warnings) caption.push_back("warning: " + warning);
  look.sheet = with_caption(contact_sheet(pictures, labels, std::ssize(pictures)), caption);
  return look;
}

}  // namespace proxtomo
