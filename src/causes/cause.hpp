#pragma once

#include <functional>
#include <optional>

#include "causes/evidence.hpp"

namespace proxtomo::causes {

/// What the sample gives on one ray.
struct Ray {
  double value;     ///< the attenuation
  double measured;  ///< the same before hardening is undone
  double depth;     ///< that of the scan's thick parts
  double slope;     ///< of `value` by `measured`
  double across;    ///< its change for a pixel to the right
  double along;     ///< its change for a radian of the turn
  double offset;    ///< in pixels to the right of the axis
  double place;     ///< -1 at the detector's left edge and 1 at its right
  double height;    ///< in rows from the middle
};

/// One way in which a fault acts on the views.
struct Effect {
  /// What one unit of it adds to a ray's attenuation, to first order.
  double (*pattern)(const Ray&);
  /// Has the cleaning take it out, given its size in each view. Without one it can only be named.
  void (*mend)(const Scene&, const Series& sizes, Preparation&) = nullptr;
  /// Takes off the final sizes what no view can show. `all` has every mend, and takes any change of the
  /// centre.
  void (*settle)(Series& sizes, Preparation& all) = nullptr;
  /// It is the same in all views, so that only slow waves show it, and many other things give those too.
  bool is_steady = false;
};

/// An effect's size in each view is some mix of the `courses`. Each is as large as such a fault might well
/// be: the fit takes that as its prior, and so ignores a mix that the views cannot show.
struct Term {
  const Effect* effect;
  std::vector<Series> courses;
  double each_view = 0;            ///< without courses, each view has a size of its own, of about this
  std::optional<Index> band = {};  ///< if it is confined to one
};

struct Advice {
  std::string finding;  ///< with its size
  std::string cure;     ///< for when it is not mended
};

/// One form of a cause. Where a form has a free place, as a jump has its view, each place is an Explanation
/// with the same name.
struct Explanation {
  std::string name;
  std::vector<Term> terms;
  /// From each term's fitted sizes. Nothing if the fault is too small to harm the image.
  std::function<std::optional<Advice>(const Scene&, const std::vector<Series>& sizes)> advice;
  std::optional<Index> place = {};
  /// Whether nature gives such sizes.
  std::function<bool(const Scene&, const std::vector<Series>& sizes)> can_be = {};
};

struct Cause {
  const char* option;  ///< that turns its mend off
  const char* remedy;  ///< what its mend does, for the log
  /// Whether the user has left it to us.
  bool (*is_open)(const Scene&);
  /// Places are tried at these views.
  std::vector<Explanation> (*forms)(const Scene&, const std::vector<Index>& views);
  bool moves_rays = false;  ///< so that its mend should make the image sharper
};

extern const Cause kTiltedAxis, kMovingSample, kWrongAngles, kFadingBeam, kLeaningBeam, kMovingBeam,
    kBeamHardening, kSwellingSample;

/// Every fit leaves the centre free, since any other fault may have drawn it aside.
Explanation wrong_center(const Scene& scene);

/// The patterns that several causes share.
inline double shifted_right(const Ray& ray) { return -ray.across; }
inline double dimmed(const Ray& ray) { return ray.slope; }
/// Pixels, in the mean. A smaller shift blurs less than a pixel does.
inline constexpr double kLeastShift = 0.2;
/// The whole beam grows weaker.
extern const Effect kDimming;

/// `size` times Legendre's polynomials in time, of the degrees in a range.
std::vector<Series> slow_courses(const Scene& scene, Range degrees, double size);
/// 0 before a view, and `size` from it on.
Series step_course(const Scene& scene, Index view, double size);
/// Those of the views at which a step is tried.
std::vector<Index> step_places(const std::vector<Index>& views);
inline double span_of(const Series& sizes) { return std::ranges::max(sizes) - std::ranges::min(sizes); }
/// For a list that may be empty so far.
void add_to(std::vector<float>& values, const Series& sizes);
/// Takes the best curve c + a cos + b sin off `values`, and gives c.
double remove_orbit(Series& values, const Series& angles);

}  // namespace proxtomo::causes
