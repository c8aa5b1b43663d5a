#pragma once

#include "scan/series.hpp"
#include "scan/stack.hpp"

/// What a few rows of a few frames say of a series. One that cannot be read shows nothing.
namespace proxtomo {

/// A few rows from top to bottom of a frame, or all if those would have them inflated anyway.
std::vector<float> some_rows(const Source& source, Index frame);

/// Whether shadows move through its frames, as in views. A sample that is faint or round shows none.
bool shows_turning(const ImageSeries& series);
/// Whether `next` takes up the turn where `series` left it.
bool is_continued_by(const ImageSeries& series, const ImageSeries& next);
/// Whether most of a frame is brighter than nearly all of a view, which no dark is.
bool outshines(const ImageSeries& series, const ImageSeries& views);

}  // namespace proxtomo
