#include "base/error.hpp"
#include "base/text.hpp"
#include "scan/selection.hpp"
#include "survey/placing.hpp"
#include "survey/steps.hpp"
#include "survey/tall.hpp"

namespace proxtomo {
namespace {

std::vector<double> given_heights(const Request& request, Index scans) {
  std::vector<double> heights;
  for (const std::string& word : split(request.heights, ","))
    heights.push_back(parse_number(trimmed(word)).value_or(kNaN));
  if (std::ssize(heights) != scans || !(largest_of(heights) < kMostTallRows) || std::isnan(sum(heights)))
    reject("--heights cannot be '{}'. Give a number of rows for each of the {}, with commas between",
           request.heights, counted(scans, "scan"));
  return heights;
}

class StackSurvey {
 public:
  StackSurvey(const BandReader& reader, const Request& request, Notes& notes)
      : reader_(reader), scan_(reader.scan()), request_(request), notes_(notes), parts_(scan_.parts()) {}

  std::optional<Survey> run() {
    const std::optional<double> pixel = pixel_size(scan_, request_);
    const std::vector<double> positions = recorded_positions(scan_, request_);
    const bool is_stated = !positions.empty() || !request_.heights.empty();
    if (fan_beam(scan_, request_))
      reject("scans at different heights need a parallel beam. Reconstruct each by itself");
    if (is_stated && request_.time.is_forced())
      reject(
          "the scans are at different heights, and a series needs one. Leave the options of a series out, or "
          "give --heights off");
    if (!is_stated && !unaligned().differ_in_height()) return {};

    const Index lead = scan_with_sample();
    Survey survey = measure_pieces(lead);
    const Placing placing = placing_of(preparation_for(request_, survey), survey.pieces, true);
    std::vector<double> recorded;
    for (size_t i = 0; pixel && i < positions.size(); ++i) recorded.push_back(positions[i] / *pixel);
    const std::vector<Place> places =
        request_.heights.empty() ? placing.find(recorded, notes_)
                                 : placing.at(picked(given_heights(request_, count()), scan_.part_inputs));
    const auto [highest, lowest] = std::ranges::minmax(places, {}, &Place::height);
    if (request_.heights.empty() && lowest.height - highest.height < 1)
      reject(
          "the scans record different positions, but their views show the same height. For steps in time, or "
          "more counts, give --heights off");
    lay_out(places, lead, survey);
    const double first_row = survey.tower.heights[parts_[lead].begin];
    for (size_t i = 0; i < recorded.size(); ++i)
      survey.pieces[i].offset = places[i].height - places[lead].height - (recorded[i] - recorded[lead]);
    if (!recorded.empty()) survey.stage_height = *pixel * (recorded[lead] - first_row);
    survey.sample_slice += std::lround(first_row) / request_.bin;
    tell(survey);
    return survey;
  }

 private:
  [[nodiscard]] Index count() const { return std::ssize(parts_); }

  [[nodiscard]] Placing placing_of(const Preparation& common, const std::vector<Piece>& pieces,
                                   bool are_aligned) const {
    std::vector<double> directions;
    for (Index pick = 0; pick < kPicks; ++pick)
      directions.push_back(common.angles[(2 * pick + 1) * parts_[0].size() / (2 * kPicks)]);
    std::vector<Glance> glances;
    for (const Piece& piece : pieces) {
      const auto part = aligned_part(scan_, common, piece, piece.views);
      glances.emplace_back(part, Glance::picks_at(part.second.angles, directions), piece.lit,
                           common.calibration.center, reader_.threads());
    }
    return {std::move(glances), std::move(directions), scan_, are_aligned};
  }

  /// With nothing but its flats and darks.
  [[nodiscard]] std::pair<Scan, Piece> plain_piece(Range views) const {
    Scan part = part_of(scan_, views, scan_.angles);
    Notes unsaid;
    Piece piece{
        views,
        calibrate(part, request_, detector_rows(even_bands(scan_, request_.bin), request_.bin), unsaid),
        lit_rows(part, request_)};
    return {std::move(part), std::move(piece)};
  }

  /// The first few scans, before their axes are known. So many steps at one height make a series.
  [[nodiscard]] Placing unaligned() const {
    constexpr Index kFirstScans = 4;
    std::vector<Piece> pieces(std::min(kFirstScans, count()));
    for (size_t i = 0; i < pieces.size(); ++i) pieces[i] = plain_piece(parts_[i]).second;
    Preparation common{pieces[0].calibration, scan_.angles};
    common.calibration.center = request_.center.number.value_or((scan_.columns() - 1) / 2.0);
    return placing_of(common, pieces, false);
  }

  /// By the contrast in some rows of a few views.
  [[nodiscard]] Index scan_with_sample() const {
    constexpr Index kViews = 4;
    std::vector<BandFacts> facts;
    for (const Range views : parts_) {
      const auto [part, piece] = plain_piece(views);
      std::vector<Index> some(std::min(kViews, views.size()));
      for (Index i = 0; i < std::ssize(some); ++i) some[i] = i * views.size() / std::ssize(some);
      const auto [few, preparation] = glimpse(part, {piece.calibration, part.angles}, some);
      double contrast = 0;
      for (const Range band : even_bands(scan_, 1))
        contrast += facts_of(unfiltered_slice(few, preparation, band.begin), preparation, 1).contrast;
      facts.push_back({.contrast = contrast});
    }
    return static_cast<Index>(band_with_sample(facts));
  }

  /// What belongs to the camera, the beam's spectrum or the filter is the leading scan's in all, or a seam
  /// would show.
  [[nodiscard]] Request following(const Survey& lead) const {
    const Calibration& shared = lead.calibration;
    Request request = request_;
    request.input_kind = shared.kind;
    request.gain = shared.gain;
    request.hardening = shared.hardening;
    request.tilt = {degrees(std::atan(shared.tilt))};
    request.paganin = {{}, true};
    // A given centre is the leading scan's. If the views do not show it there, they are no guide for the
    // others.
    constexpr double kAsGiven = 1;
    request.center = {shared.center};
    if (lead.found_center && std::abs(*lead.found_center - shared.center) < kAsGiven) request.center = {};
    return request;
  }

  Survey measure_pieces(Index lead) {
    // Two surveys of one axis differ by less, and moving the views costs their outer columns.
    constexpr double kSameAxis = 0.08;
    const Survey leading = measure_scan(reader_.part(parts_[lead], scan_.angles), request_, {}, notes_);
    const Request request = following(leading);
    // A scan of the sample's tip has too little of it to tell dim air from matter.
    const AirRule air{1.25 * largest_of(leading.calibration.beam.level), leading.peak};
    Survey survey = leading;
    survey.angles.clear();
    survey.angle_changes = survey.calibration.shifts = survey.calibration.lifts = {};
    for (Index i = 0; i < count(); ++i) {
      const BandReader part = reader_.part(parts_[i], scan_.angles);
      Notes said;
      Survey own = i == lead ? leading : measure_scan(part, request, {}, said, air);
      if (said.has("no-center")) own.calibration.center = leading.calibration.center;
      const double moved = own.calibration.center - leading.calibration.center;
      survey.pieces.push_back({parts_[i], own.calibration, lit_rows(part.scan(), request_),
                               std::abs(moved) < kSameAxis ? 0 : moved});
      have_air_.push_back(own.has_air);
      std::ranges::copy(own.angles, std::back_inserter(survey.angles));
      // The volume lists these for all views.
      const auto list = [&](std::vector<float>& all, const std::vector<float>& some) {
        if (some.empty()) return;
        all.resize(scan_.views.size());
        std::ranges::copy(some, all.begin() + parts_[i].begin);
      };
      list(survey.angle_changes, own.angle_changes);
      list(survey.calibration.shifts, own.calibration.shifts);
      list(survey.calibration.lifts, own.calibration.lifts);
      survey.covered = {survey.covered[0] || own.covered[0], survey.covered[1] || own.covered[1]};
      for (Note& note : said.all) {
        if (note.code == "no-center" || notes_.has(note.code)) continue;
        note.words = fmt::format("in {}, {}", scan_.part_names[i], note.words);
        notes_.all.push_back(note);
      }
      notes_.has_named_cause |= said.has_named_cause;
    }
    return survey;
  }

  void lay_out(const std::vector<Place>& places, Index lead, Survey& survey) const {
    Tower& tower = survey.tower;
    double top = kInfinity, bottom = -kInfinity;
    for (Index i = 0; i < count(); ++i) {
      Piece& piece = survey.pieces[i];
      tower.heights.resize(piece.views.end, places[i].height);
      tower.views = std::max(tower.views, piece.views.size());
      top = std::min(top, places[i].height + piece.lit.begin);
      bottom = std::max(bottom, places[i].height + piece.lit.end);
      piece.slip = {places[i].slip[0] - places[lead].slip[0], places[i].slip[1] - places[lead].slip[1]};
      // With no air to go by, only the overlap shows that its beam differed from its flats.
      if (const auto level = static_cast<float>(places[i].level - places[lead].level);
          level != 0 && !have_air_[i]) {
        piece.calibration.beam.level.resize(piece.views.size());
        for (float& own : piece.calibration.beam.level) own += level;
      }
    }
    frame_tower(tower, top, bottom, places[lead].height, request_.bin);
  }

  void tell(const Survey& survey) const {
    std::vector<std::string> heights(count());
    double slip = 0;
    for (auto input = scan_.part_inputs.begin(); const Piece& piece : survey.pieces) {
      heights[*input++] = fmt::format("{:.2f}", survey.tower.heights[piece.views.begin]);
      slip = std::max(slip, std::hypot(piece.slip[0], piece.slip[1]));
    }
    notes_.infer("heights", "the scans are of one tall sample of {} rows, and begin at rows {} (--heights)",
                 survey.tower.rows, joined(heights, ","));
    if (slip > 0)
      notes_.infer("slip",
                   "the sample moved sideways between the scans, by up to {:.2g} pixels; moving it back",
                   slip);
  }

  const BandReader& reader_;
  const Scan& scan_;
  const Request& request_;
  Notes& notes_;
  std::vector<Range> parts_;
  std::vector<bool> have_air_;
};

}  // namespace

std::optional<Survey> measure_stack(const BandReader& reader, const Request& request, Notes& notes) {
  if (reader.scan().borders.empty() && !request.heights.empty() && request.heights != "off")
    reject("--heights is for several scans, and this is one. Name them all as inputs");
  return may_be_a_stack(reader.scan(), request) ? StackSurvey(reader, request, notes).run() : std::nullopt;
}

}  // namespace proxtomo
