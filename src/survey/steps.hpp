#pragma once

#include "causes/mending.hpp"
#include "clean/edges.hpp"
#include "survey/band_reader.hpp"
#include "survey/bands.hpp"
#include "survey/survey.hpp"

/// The steps of `survey_scan`, in its order.
namespace proxtomo {

/// Decides between one volume and a series, and measures the scan for that.
Survey measure_in_time(const BandReader& reader, const Request& request, Notes& notes);
/// All that follows. A sample with `steps` changes, so only faults that are the same in all views are looked
/// for.
Survey measure_scan(const BandReader& reader, const Request& request, std::vector<Range> steps, Notes& notes,
                    AirRule known = {});

/// The kind of input, the flats and darks to use, and the levels of bad rays, from some bands of rows.
Calibration calibrate(const Scan& scan, const Request& request, const std::vector<Range>& rows, Notes& notes);
void report_bad_rays(const Scan& scan, const Calibration& calibration, const Overview& overview,
                     const BandMeans& means, Notes& notes);

/// A scan without angles is taken for a half turn, unless its views show more. Then this gives their axis
/// too.
std::optional<double> guess_angles(const Scan& scan, const Request& request, BandMeans& means, Survey& survey,
                                   Notes& notes);
/// Guessed angles that have been mended keep their start, since their mean was a mere guess.
void keep_start(double first, std::vector<double>& mended, Notes& notes);
/// Finds how the beam differs from the flats, for --drift, and takes that off the `means`. Air beside the
/// sample is the best witness, then air above it, and then the scan's monitor.
Edges follow_beam(const BandReader& reader, const Request& request, const Overview& overview,
                  BandMeans& means, Survey& survey, Notes& notes, AirRule rule = {});

/// What the steps so far have seen.
struct Sighting {
  std::vector<Range> bands;
  BandMeans means;
  Edges edges;
  std::optional<double> center;
  std::vector<Range> steps = {};  ///< of views, if the sample changes
  double outer_length = 0;        ///< Paganin's, by the fringes of the sample's outline
};

/// All steps up to here.
Sighting look_at_bands(const BandReader& reader, const Request& request, Survey& survey, Notes& notes,
                       AirRule known = {});
/// Paganin's length: the request's, or else from the fringes. `slice_with` gives a slice of sample, cleaned
/// with a filter of that length.
double find_filter(const Scan& scan, const Request& request, double outer_length, Notes& notes,
                   const std::function<std::pair<Row, Preparation>(double)>& slice_with);
/// The band nearest the middle, of those with at least half of the most contrast.
size_t band_with_sample(const std::vector<BandFacts>& bands);
/// Or the detector's middle, if it is in too much doubt.
void take_center(causes::Estimate found, Index columns, Calibration& calibration, Notes& notes);

/// Settles the axis, the angles, the motion and the hardening, from the request or else from the bands, and
/// warns of each fault that is left. Lifts may narrow the bands.
void mend_scan(const BandReader& reader, const Request& request, Sighting& seen, Survey& survey,
               Notes& notes);

/// The axis of a sample that changes, from each of its steps. `start` is that of the means.
/// Where the steps do not show it, it stays `rough`.
causes::Estimate center_through_steps(const Scan& scan, const Request& request, const Sighting& seen,
                                      const Preparation& start, causes::Estimate rough);

/// A half acquisition needs both sides.
bool needs_whole_turns(const Survey& survey);

/// The shifts, lifts and hardening that the request gives.
void take_given_mends(const Scan& scan, const Request& request, Calibration& calibration, Notes& notes);

}  // namespace proxtomo
