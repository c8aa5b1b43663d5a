#pragma once

#include <map>
#include <optional>

#include "base/notes.hpp"
#include "geometry/geometry.hpp"
#include "scan/stack.hpp"

namespace proxtomo {

inline constexpr const char* kInputSeparator = "|";

/// What the user says about a scan; an empty field leaves it to the file.
struct ScanOptions {
  Path input;
  std::string later_inputs;  ///< with kInputSeparator between them
  std::string join;          ///< "on" or a count, if the input is a folder of scans

  std::string data_path, key_path, angles_path;
  std::string flats, darks, darks_of_flats;  ///< PATH[:DATASET], or "none"
  std::string angles;                        ///< FIRST:LAST or a text file
  std::string angle_unit;                    ///< "degrees" or "radians"
  std::string images;                        ///< "projections" or "sinograms"
  std::string views, skipped_views;          ///< A:B, and A:B[,C:D...]
  bool reverses_angles = false;
  std::string turn;  ///< of each frame: "left", "right" or "transpose"
};

/// A divergent beam; lengths are in millimetres.
struct FanBeam {
  bool arc = true;
  double source_to_axis = 0, source_to_detector = 0, spacing = 0;
};

/// A number that a file may state. One that cannot be understood is an error only where it is needed.
class Stated : public std::optional<double> {
 public:
  using optional::operator=;

  /// Takes what `reading` gives, or remembers its refusal.
  void read(const std::function<std::optional<double>()>& reading);
  /// Refuses if the reading did, with `option` as the cure.
  [[nodiscard]] std::optional<double> needed_for(const std::string& option) const;

 private:
  std::string refusal_;
};

/// A scan's frames and what its files say about them. Nothing is read until it is asked for.
struct Scan {
  std::string layout;
  Stack views, flats, darks;

  std::vector<double> angles;                    ///< radians, once `open_scan` is done
  std::string angle_unit;                        ///< as the file spells it
  double flat_exposure = 1;                      ///< relative to that of a view
  std::optional<double> flat_value, dark_value;  ///< stand in for frames that were not taken
  Stated pixel_size;                             ///< micrometres, at the sample
  Stated energy;                                 ///< keV
  Stated distance;  ///< millimetres, over which the beam propagates from sample to detector
  bool is_mirrored = false, is_upside_down = false;  ///< by the file; `open_scan` undoes it
  std::optional<FanBeam> fan;
  std::optional<Index> grid;  ///< the image size that goes with `pixel_size` in a fan beam

  std::optional<double> planned_views;  ///< where the files state how many there are to be
  bool has_own_angles = false;          ///< the file lists one for each view that it has
  bool has_ended = false;               ///< the file shows that no more views will come, though it has fewer
  std::optional<double> angle_range;    ///< degrees, where the files state only that
  Index return_views = 0;               ///< the last frames, if they were taken on the stage's way back
  bool has_guessed_angles = false;
  std::vector<double> monitor, monitor_of_flats;  ///< the beam's strength in each frame, if it is recorded
  std::map<std::string, std::vector<double>> translations;  ///< of the sample in each view, in micrometres
  std::string upright = "y_translation";  ///< which of those lifts it, by the file's convention
  std::vector<double> times;              ///< of each view, in seconds, if they are recorded
  std::optional<double> began, ended;     ///< seconds since 1970
  std::vector<Index> borders;  ///< where several scans were joined: the first view of each but the first
  std::vector<std::string> part_names;  ///< of those scans, for messages
  std::vector<Index>
      part_inputs;  ///< the place of each among the inputs, which their times may have reordered
  bool has_guessed_parts = false;   ///< the angles of each are a guess
  std::vector<Index> view_numbers;  ///< as the file counts them
  Index views_in_file = 0;
  std::vector<Index> slots;  ///< of the file's views among those that were taken, of which some may be lost
  /// From a caller of the library. The weight of each ray, as the file's views are; and the images to start
  /// from, as the job's slices are.
  Stack weights, first_images;
  Path input;                  ///< empty for frames in memory
  Stack as_stored;             ///< the frames of the views, before any option turns or selects them
  std::vector<Path> left_out;  ///< images that lie among the views, and are not of the scan
  Stack darks_of_flats;        ///< where the flats had another exposure, and so have their own
  std::string sample;          ///< its name

  [[nodiscard]] Index rows() const { return views.layout().rows; }
  [[nodiscard]] Index columns() const { return views.layout().columns; }
  /// The views of each scan that was joined.
  [[nodiscard]] std::vector<Range> parts() const;
  /// Which of those has the view.
  [[nodiscard]] Index part_with(Index view) const {
    return std::ranges::upper_bound(borders, view) - borders.begin();
  }
  [[nodiscard]] std::vector<Path> files() const;
  /// For what is made from it in that folder.
  [[nodiscard]] Readers readers(const Path& folder) const;
  /// For the views in the file, if the stage went in even steps.
  [[nodiscard]] std::vector<double> even_angles(double first, double last) const;
};

Scan open_scan(const ScanOptions& options, Notes& notes);
/// The second half of `open_scan`: applies the options for flats, darks and angles, and checks the whole.
void complete_scan(Scan& scan, const ScanOptions& options, Notes& notes);

/// The value of --flats or --darks as its one place, or as BEFORE and AFTER.
std::vector<std::string> field_places(const std::string& text);
/// "PATH[:DATASET]" as its two parts. A path that exists is taken whole, whatever it holds.
std::pair<Path, std::string> split_dataset(const std::string& text);

}  // namespace proxtomo
