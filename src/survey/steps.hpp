#pragma once

#include "clean/edges.hpp"
#include "survey/band_reader.hpp"
#include "survey/bands.hpp"
#include "survey/survey.hpp"

/// The steps of `survey_scan`, in its order.
namespace proxtomo {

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
/// Warns if the scan has several turns and the sample changes between them, with the option for each.
void warn_if_changing(const Scan& scan, const BandMeans& means, Notes& notes);

/// Finds how the beam differs from the flats, for --drift, and takes that off the `means`. Air beside the
/// sample is the best witness, then air above it, and then the scan's monitor.
Edges follow_beam(const BandReader& reader, const Request& request, const Overview& overview,
                  BandMeans& means, Survey& survey, Notes& notes);

/// What the steps so far have seen.
struct Sighting {
  std::vector<Range> bands;
  BandMeans means;
  Edges edges;
  std::optional<double> center;
};

/// Settles the axis, the angles, the motion and the hardening, from the request or else from the bands, and
/// warns of each fault that is left. Lifts may narrow the bands.
void mend_scan(const BandReader& reader, const Request& request, Sighting& seen, Survey& survey,
               Notes& notes);

/// The shifts, lifts and hardening that the request gives.
void take_given_mends(const Scan& scan, const Request& request, Calibration& calibration, Notes& notes);

}  // namespace proxtomo
