#pragma once

#include "causes/evidence.hpp"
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

/// For a scan without angles: whether its views go through a full turn, and if so, the angle of the last.
std::optional<double> end_of_full_turn(const Scan& scan, const BandMeans& means);
/// Warns if the scan has several turns and the sample changes between them, with the option for each.
void warn_if_changing(const Scan& scan, const BandMeans& means, Notes& notes);

/// Finds how the beam differs from the flats, for --drift, and takes that off the `means`. Air beside the
/// sample is the best witness, and the scan's monitor the next.
Edges follow_beam(const Scan& scan, const Request& request, BandMeans& means, Calibration& calibration,
                  Notes& notes);

/// Settles the centre, the tilt and the shifts of `preparation`, from the request or else from the bands.
/// Gives the centre that the bands show, if it was looked for. The `means` are left upright and in place.
std::optional<double> locate_axis(const BandReader& reader, const Request& request,
                                  const std::vector<Range>& bands, BandMeans& means, Preparation& preparation,
                                  Notes& notes);
/// One for each view of the file, or for each that is in use.
std::vector<float> read_shifts(const Path& file, const Scan& scan, Notes& notes);
/// How far each view is to the right of its place, for an axis near column `center`. By reprojection: each
/// view is moved to match the projection of an image that is made from all, from coarse to fine.
std::vector<double> align_views(const Sinograms& sinograms, const std::vector<double>& angles, double center,
                                int threads);

causes::Evidence evidence_of(const Scan& scan, const BandMeans& means, const Calibration& calibration,
                             const Edges& edges);
/// Takes the coefficients of --hardening, or fits them, and straightens the `means` with them.
void settle_hardening(const Scan& scan, const Request& request, const Edges& edges, BandMeans& means,
                      Calibration& calibration, Notes& notes);
/// Warns of each fault that the views still show after all corrections.
void diagnose(const Scan& scan, const Request& request, const Edges& edges, const BandMeans& means,
              const Calibration& calibration, Notes& notes);

}  // namespace proxtomo
